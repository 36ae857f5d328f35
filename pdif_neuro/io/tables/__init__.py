"""Spikes in text files and workbooks."""
