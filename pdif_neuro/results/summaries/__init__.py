"""A network summed up by unit, by group of units and by distance, in a session or a study."""
