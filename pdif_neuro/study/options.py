"""The options that all sessions of a study share, checked once before any work."""

import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.api.analysis import reconstruct
from pdif_neuro.api.planning import AUTO, make_plan
from pdif_neuro.api.reading import read
from pdif_neuro.base.errors import PdifTypeError, unknown_name
from pdif_neuro.base.selection import columns_used, select_rows
from pdif_neuro.inference.plan import Plan
from pdif_neuro.recording import Recording

_NEED_THE_DATA = ("sources", "targets")
_STAND_IN_DURATION = 86_400.0  # s: longer than any sample


@dataclass(frozen=True, eq=False)
class StudyOptions:
    """Keywords for :func:`pdif_neuro.read`, and those for the analysis of what it returns."""

    reading: dict[str, Any]
    analysis: dict[str, Any]

    def plan(self, path: Path, n_threads: int) -> Plan:
        """Read one session and plan its analysis."""
        # Conditions given as intervals are checked more strictly, which the plan must know.
        conditions = self.reading.get("conditions")
        return make_plan(
            read(path, **self.reading),
            conditions=conditions if _are_intervals(conditions) else None,
            n_jobs=n_threads,
            **self.analysis,
        )

    def as_text(self) -> str | None:
        """Return the options as JSON, or ``None`` if one has no faithful text."""
        try:
            return json.dumps(
                [sorted(self.reading.items()), sorted(self.analysis.items())], default=_plain
            )
        except TypeError:
            return None

    @property
    def files(self) -> list[Path]:
        """The files that options name, such as a table of conditions."""
        named = (value for value in self.reading.values() if isinstance(value, str | Path))
        return [Path(value).expanduser() for value in named if _is_file(value)]


def check_options(options: Mapping[str, Any]) -> StudyOptions:
    """Sort keywords into those of reading and of analysis, and refuse what no session allows."""
    for_reading, for_analysis = _keywords(read), _keywords(reconstruct)
    for name in options:
        if name not in for_reading | for_analysis:
            raise PdifTypeError(
                str(unknown_name("option", name, sorted(for_reading | for_analysis)))
            )
    reading = {name: value for name, value in options.items() if name in for_reading}
    analysis = {name: value for name, value in options.items() if name not in for_reading}

    stand_in = Recording.from_arrays([0.25, 0.5], [0, 1], t_start=0.0, t_stop=_STAND_IN_DURATION)
    fixed = {
        name: value
        for name, value in analysis.items()
        if name not in _NEED_THE_DATA
        and not (isinstance(value, str) and value == AUTO and _may_be_auto(name))
    }
    # One seed for the study, also where random_state is a generator or None.
    analysis["random_state"] = make_plan(stand_in, **fixed).settings.random_state
    if _are_intervals(reading.get("conditions")):
        stand_in.with_conditions(reading["conditions"])
    for name in ("units", *_NEED_THE_DATA):
        _check_syntax(options.get(name), name)
    return StudyOptions(reading, analysis)


def _keywords(function: Any) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def _may_be_auto(name: str) -> bool:
    return name in ("target_history", "source_history", "delay")


def _are_intervals(conditions: Any) -> bool:
    return isinstance(conditions, Mapping)


def _check_syntax(units: Any, name: str) -> None:
    """Refuse a comparison that cannot be parsed, whatever columns a session has."""
    if isinstance(units, str) and not columns_used(units) and set(units) & set("<>="):
        select_rows(pd.DataFrame(), units, name)


def _is_file(value: str | Path) -> bool:
    try:
        return Path(value).expanduser().is_file()
    except (OSError, RuntimeError):  # text that is too long for a path, or no home's name
        return False


def _plain(value: Any) -> Any:
    if hasattr(value, "dimensionality"):
        return [str(value.dimensionality), value.magnitude.tolist()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError
