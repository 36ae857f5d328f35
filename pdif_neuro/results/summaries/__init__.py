"""A network summed up by unit, group, distance, motif and covariate, in a session or a study."""
