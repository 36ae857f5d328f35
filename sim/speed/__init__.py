"""Time, memory and file sizes, beside peers measured in the same run."""
