"""From measures to networks: the two rules for calling edges, and the checks."""
