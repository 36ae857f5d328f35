"""Numbers in sentences and tables."""

import math


def figure(value: float, form: str = ".2f") -> str:
    """Format a number, or say that there is none."""
    return "n/a" if math.isnan(value) else format(value, form)


def counted(number: int, noun: str) -> str:
    """Write ``1 unit`` or ``1,200 units``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
