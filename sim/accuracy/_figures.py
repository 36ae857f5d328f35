"""What a study reports, and the goal that each figure is held to."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sim.accuracy._methods import Method


class Goal(NamedTuple):
    """A bound on a figure. A text names the method whose figure is the bound."""

    relation: str
    bound: float | str

    def met(self, value: float, others: dict[str, float]) -> bool | None:
        """Tell whether the value meets the goal, or None if the other method was not run."""
        bound = others.get(self.bound) if isinstance(self.bound, str) else self.bound
        if bound is None:
            return None
        return bool(value >= bound if self.relation == "≥" else value <= bound)

    def __str__(self) -> str:
        return f"{self.relation} {self.bound}"


def at_least(bound: float | str) -> Goal:
    return Goal("≥", bound)


def at_most(bound: float) -> Goal:
    return Goal("≤", bound)


class Figure(NamedTuple):
    """One measured number."""

    measure: str
    value: float
    goal: Goal | None = None


class Size(NamedTuple):
    """Whether to run a small version, and how many seeds simulated data get."""

    quick: bool = False
    n_seeds: int = 5


# A study gives its figures for one method. Those that only our test can give come last.
Study = Callable[[Method], Iterator[Figure]]


def percent(part: float, whole: float) -> float:
    """Return a share in percent, and 0 of nothing."""
    return 100 * float(part) / whole if whole else 0.0
