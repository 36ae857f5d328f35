"""The size of known edges in parts of a recording, with their shape held fixed."""
