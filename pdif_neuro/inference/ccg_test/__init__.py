"""Our rule: a test on each pair's cross-correlogram (CCG). ``rule.py`` reads as its steps."""
