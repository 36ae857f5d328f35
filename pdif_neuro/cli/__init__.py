"""The ``pdif`` command: it parses, calls the library and prints."""
