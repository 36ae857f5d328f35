"""The public entry points: they read whatever was given, then call the layers below."""
