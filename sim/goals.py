"""A measured figure, the goal that it is held to, and a table of them beside peers."""

import math
from typing import NamedTuple

import pandas as pd


class Goal(NamedTuple):
    """A bound on a figure. A text names the method whose figure is the bound."""

    relation: str
    bound: float | str

    def met(self, value: float, others: dict[str, float]) -> bool | None:
        """Tell whether the value meets the goal, or None if the other method was not run."""
        bound = others.get(self.bound) if isinstance(self.bound, str) else self.bound
        if bound is None or math.isnan(bound):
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


def figure_table(
    name: str, ours: list[Figure], peers: dict[str, list[Figure]], label: str
) -> pd.DataFrame:
    """Return a row for each of our figures, headed ``label``, with its goal and the peers'."""
    theirs = {peer: {f.measure: float(f.value) for f in found} for peer, found in peers.items()}
    rows = []
    for measure, value, goal in ours:
        beside = {peer: values[measure] for peer, values in theirs.items() if measure in values}
        met = {True: "yes", False: "NO", None: ""}[goal and goal.met(value, beside)]
        rows.append([name, measure, float(value), str(goal or ""), met, *map(beside.get, peers)])
    table = pd.DataFrame(rows, columns=["set", "measure", label, "goal", "met", *peers])
    return table.astype(dict.fromkeys([label, *peers], float))


def print_goals(table: pd.DataFrame, label: str) -> None:
    """Say how many goals are met, and list the others."""
    held = table[table["met"] != ""]
    print(f"\n{(held['met'] == 'yes').sum()} of {len(held)} goals are met.")
    missed = held.loc[held["met"] == "NO", ["set", "measure", label, "goal"]]
    for name, measure, value, goal in missed.to_numpy():
        print(f"Missed: {name}: {measure} is {value:.4g}, not {goal}")
