"""From a path to its bytes, text or sheets, before any format is known."""
