"""Binning, counting, and the information measures made from the counts."""
