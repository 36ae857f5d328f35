"""Readers of Neo and Elephant objects, and of the files that Neo opens."""
