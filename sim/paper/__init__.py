"""The results of the paper, computed again."""
