"""Readers of NWB files and objects, Allen sessions among them."""
