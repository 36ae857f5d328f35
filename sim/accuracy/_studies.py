"""What a study is: a function from a method to its figures."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sim.accuracy._methods import Method
from sim.goals import Figure


class Size(NamedTuple):
    """Whether to run a small version, and how many seeds simulated data get."""

    quick: bool = False
    n_seeds: int = 5


# A study gives its figures for one method. Those that only our test can give come last.
Study = Callable[[Method], Iterator[Figure]]


def percent(part: float, whole: float) -> float:
    """Return a share in percent, and 0 of nothing."""
    return 100 * float(part) / whole if whole else 0.0
