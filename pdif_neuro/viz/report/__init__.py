"""The HTML report: one file, filled from a result alone."""
