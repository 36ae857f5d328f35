"""What the options of ``read`` do to any input."""
