"""One adapter for each format, and the result files."""
