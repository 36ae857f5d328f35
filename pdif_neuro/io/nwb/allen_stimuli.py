"""The stimulus tables of an Allen session: its kind, and the conditions that the paper takes."""

from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.io.options.conditions import BOUNDS, bounds_of
from pdif_neuro.io.source import IntervalTable

TABLE_SUFFIX = "_presentations"
CODING, BEHAVIOR, OTHER = "Visual Coding", "Visual Behavior", "Neuropixels"
_CODING_TYPES = ("brain_observatory", "functional_connectivity")
# For each session type of Visual Coding, the conditions and the stimuli that make them up.
_BRAIN_OBSERVATORY = {
    "drifting_gratings": ["drifting_gratings"],
    "static_gratings": ["static_gratings"],
    "natural_scenes": ["natural_scenes"],
    "natural_movie": ["natural_movie_one", "natural_movie_three"],
}
_FUNCTIONAL_CONNECTIVITY = {
    name: [name]
    for name in (
        "drifting_gratings_75_repeats",
        "natural_movie_one_more_repeats",
        "dot_motion",
        "spontaneous",
    )
}
_BEHAVIOR_BLOCKS = {"active": 0, "passive": 5}


def stimulus_conditions(
    tables: dict[str, IntervalTable], session_type: str, single: bool
) -> tuple[str, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the kind of session, its default conditions, and the intervals of each stimulus.

    With ``single`` these are the presentations, and else whole blocks.
    """
    shown = _presentations(tables)
    stimuli = {str(name): _intervals(rows, single) for name, rows in shown.groupby("stimulus")}
    if session_type.startswith("OpenScope"):
        return OTHER, stimuli, stimuli
    if shown["has_task"].any():
        # Gabors and flashes are not active either, so the replay is told by its images.
        images = shown[shown["stimulus"].isin(shown["stimulus"][shown["active"]])]
        blocks = {name: images[images["block"] == n] for name, n in _BEHAVIOR_BLOCKS.items()}
        if found := {name: _intervals(rows, single) for name, rows in blocks.items() if len(rows)}:
            return BEHAVIOR, found, stimuli
    elif not session_type or session_type.startswith(_CODING_TYPES):
        own_stimuli = _FUNCTIONAL_CONNECTIVITY.keys() - {"spontaneous"}
        plan = _FUNCTIONAL_CONNECTIVITY if own_stimuli & stimuli.keys() else _BRAIN_OBSERVATORY
        parts = {name: [stimuli[p] for p in among if p in stimuli] for name, among in plan.items()}
        if found := {name: np.concatenate(when) for name, when in parts.items() if when}:
            return CODING, found, stimuli
    return OTHER, stimuli, stimuli


def onset_tables(names: Any) -> tuple[str, ...]:
    """Return the names of the tables whose rows are presentations of a stimulus."""
    return tuple(n for n in names if n.endswith(TABLE_SUFFIX) and n != f"spontaneous{TABLE_SUFFIX}")


def _presentations(tables: dict[str, IntervalTable]) -> pd.DataFrame:
    """Return every presentation's times, stimulus, block and whether the mouse was in the task."""
    parts = [
        pd.DataFrame(bounds_of(table), columns=BOUNDS).assign(
            stimulus=name.removesuffix(TABLE_SUFFIX),
            block=pd.to_numeric(_column(table, "stimulus_block", np.nan), errors="coerce"),
            has_task="active" in table,
            active=np.asarray(_column(table, "active", False)) == np.True_,
        )
        for name, table in tables.items()
        if name.endswith(TABLE_SUFFIX)
    ]
    return pd.concat(parts, ignore_index=True)


def _column(table: IntervalTable, name: str, default: Any) -> np.ndarray:
    return np.asarray(table[name]) if name in table else np.full(len(table["start_time"]), default)


def _intervals(shown: pd.DataFrame, single: bool) -> np.ndarray:
    """Return presentations one by one, or each block from its first to its last."""
    if single:
        # An omitted image has no stop time in some releases, and nothing was shown.
        return bounds_of(shown.dropna(subset=list(BOUNDS)))
    blocks = shown.groupby("block").agg({"start_time": "min", "stop_time": "max"})
    return np.concatenate([bounds_of(blocks), bounds_of(shown[shown["block"].isna()])])
