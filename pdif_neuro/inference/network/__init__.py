"""Stages that need all pairs at once."""
