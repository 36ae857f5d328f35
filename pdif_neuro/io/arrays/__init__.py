"""NumPy's arrays and files: spike times, named variables, and sampled signals."""
