"""The output of spike sorters."""
