"""Print the accuracy of the test beside its goals and beside other methods.

Name parts or sets to run only those: ``python -m sim.accuracy wiring stark_ca1 --no-peers``.
docs/accuracy.md explains each part. The peers' outputs are cached, and the test's never.
"""

import logging
import warnings
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

import pdif_neuro as pn
from sim.accuracy import (
    _calibration,
    _cases,
    _conditions,
    _hybrids,
    _invariance,
    _neuropixels,
    _real,
    _stimulus,
    _traps,
    _wiring,
)
from sim.accuracy._galleries import draw_galleries
from sim.accuracy._methods import PEERS, Method, NotRunError, other_checkout, test
from sim.accuracy._studies import Size, Study
from sim.goals import Figure, figure_table, print_goals
from sim.harness import checkout, parser, write_table


class Part(NamedTuple):
    """A table's studies by name, and the methods that are shown beside the test."""

    studies: Callable[[Size], dict[str, Study]]
    beside: tuple[str, ...] = ()
    row_for_each_set: bool = False


EVERY_PEER = ("other", *PEERS)
PARTS = {
    "wiring": Part(_wiring.studies, EVERY_PEER),
    "real": Part(_real.studies, EVERY_PEER),
    "neuropixels": Part(_neuropixels.studies, ("other",)),
    "invariance": Part(_invariance.studies, ("other",)),
    "hybrids": Part(_hybrids.studies, EVERY_PEER),
    "cases": Part(_cases.studies, EVERY_PEER),
    "traps": Part(_traps.studies),
    "unconnected": Part(_calibration.unconnected_studies, row_for_each_set=True),
    "slow": Part(_calibration.slow_studies, row_for_each_set=True),
    "fast": Part(_calibration.fast_studies, row_for_each_set=True),
    "stimulus": Part(_stimulus.studies, row_for_each_set=True),
    "conditions": Part(_conditions.studies),
}


def figures_of(study: Study, method: Method, label: str) -> list[Figure]:
    """Return the figures that a method can give, and say why if it stops early."""
    figures = []
    try:
        # Afresh for each study, since importing Elephant changes the filters.
        with warnings.catch_warnings(action="ignore", category=pn.PdifWarning):
            for figure in study(method):
                figures.append(figure)
    except NotRunError as reason:
        if str(reason):
            print(f"Not run: {label}, since {reason}.", flush=True)
    return figures


def measure(studies: dict[str, Study], peers: dict[str, Method]) -> pd.DataFrame:
    """Return a row for each figure, with its goal and the peers' values."""
    tables = []
    for name, study in studies.items():
        if ours := figures_of(study, test, name):
            theirs = {p: figures_of(study, run, f"{p} on {name}") for p, run in peers.items()}
            tables.append(figure_table(name, ours, theirs, "test"))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Give each set one row, for a part in which all sets have the same measures."""
    wide = table.pivot(index="set", columns="measure", values="test")
    wide = wide.loc[table["set"].unique(), table["measure"].unique()]
    held = table[table["goal"] != ""]
    goals = (held["measure"] + " " + held["goal"]).groupby(held["set"]).agg("; ".join)
    met = held["met"].groupby(held["set"]).min()  # "NO" sorts first
    if len(held):
        wide = wide.assign(goal=goals, met=met).fillna({"goal": "", "met": ""})
    return wide.reset_index()


def chosen_studies(names: list[str], size: Size) -> dict[str, dict[str, Study]]:
    """Return the studies by part: those of the named parts that begin with a named set."""
    parts = [name for name in PARTS if name in names] or list(PARTS)
    sets = tuple(name for name in names if name not in PARTS)
    offered = {part: PARTS[part].studies(size) for part in parts}
    known = dict.fromkeys(name for studies in offered.values() for name in studies)
    for name in sets:
        if not any(full.startswith(name) for full in known):
            raise SystemExit(f"no part or set is called {name}; choose from {[*PARTS, *known]}")
    return {
        part: {name: study for name, study in studies.items() if name.startswith(sets or "")}
        for part, studies in offered.items()
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("names", nargs="*", help=f"parts ({', '.join(PARTS)}) and sets")
    arguments.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    arguments.add_argument("--no-peers", dest="peers", action="store_const", const=[])
    arguments.add_argument("--against", type=checkout, help="another checkout, shown as 'other'")
    arguments.add_argument("--seeds", type=int, default=Size().n_seeds, help="of simulated data")
    arguments.add_argument("--markdown", action="store_true", help="print the tables as Markdown")
    arguments.add_argument(
        "--galleries", action="store_true", help="draw the real recordings' calls"
    )
    options = arguments.parse_args()
    logging.disable(logging.WARNING)  # Elephant logs a line for each train
    size = Size(options.quick, 1 if options.quick else options.seeds)
    methods = {name: PEERS[name] for name in options.peers}
    if options.against:
        methods["other"] = other_checkout(options.against)
    tables = []
    for part, studies in chosen_studies(options.names, size).items():
        beside = PARTS[part].beside
        table = measure(studies, {name: methods[name] for name in beside if name in methods})
        if len(table):
            tables.append(table.assign(set=f"{part}, " + table["set"]))
            shown = side_by_side(table) if PARTS[part].row_for_each_set else table
            write_table(shown, options.out, f"accuracy_{part}", markdown=options.markdown)
        if part in ("real", "neuropixels") and options.galleries and len(table):
            with warnings.catch_warnings(action="ignore", category=pn.PdifWarning):
                for name in table["set"].unique() if part == "real" else _neuropixels.SESSIONS:
                    draw_galleries(name, options.out)
    if tables:
        print_goals(pd.concat(tables), "test")


if __name__ == "__main__":
    main()
