"""The methods that the paper compares with PDIF."""
