"""Faults of a recording that pass for connections: sorting errors, artefacts and stimuli."""
