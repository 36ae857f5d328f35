"""Objects of Python and of other packages, as an input or as the value of an option."""
