"""The options that all sessions of a study share, checked once before any work."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.api.analysis import reconstruct
from pdif_neuro.api.planning import check_settings, make_plan
from pdif_neuro.api.reading import read
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, unknown_name
from pdif_neuro.base.options import Options, options_among
from pdif_neuro.base.selection import columns_used, select_rows
from pdif_neuro.base.times import seconds
from pdif_neuro.core.settings import DEFAULT_BIN_SIZE
from pdif_neuro.inference.plan import Plan
from pdif_neuro.io.objects.given_times import given_events, given_exclusions, tabled_conditions
from pdif_neuro.io.options.conditions import names_a_file
from pdif_neuro.io.options.time_units import ticks_per_second
from pdif_neuro.recording import named_intervals

_CHOICES_OF_UNITS = ("units", "sources", "targets")
_MAY_BE_FILES = ("conditions", "events", "exclude")


@dataclass(frozen=True, eq=False)
class StudyOptions:
    """Keywords for :func:`pdif_neuro.read`, and those for the analysis of what it returns."""

    reading: dict[str, Any]
    analysis: dict[str, Any]

    def plan(self, path: Path, n_threads: int) -> Plan:
        """Read one session and plan its analysis."""
        return make_plan(read(path, **self.reading), n_jobs=n_threads, **self.analysis)

    def as_text(self) -> str | None:
        """Return the options as JSON, or ``None`` if one has no faithful text."""
        try:
            return json.dumps(sorted((self.reading | self.analysis).items()), default=_plain)
        except TypeError:
            return None

    @property
    def files(self) -> list[Path]:
        """The files that options name, such as a table of conditions."""
        parts = (v if isinstance(v, list) else [v] for v in self.reading.values())
        return [part for part in chain.from_iterable(parts) if isinstance(part, Path)]


def check_options(options: Mapping[str, Any]) -> StudyOptions:
    """Sort keywords into those of reading and of analysis, and refuse what no session allows."""
    for_reading = _keywords(read)
    known = sorted(for_reading | _keywords(reconstruct))
    for name, value in options.items():
        if name not in known:
            raise PdifTypeError(str(unknown_name("option", name, known)))
        if name in _CHOICES_OF_UNITS:
            _check_syntax(value, name)
    analysis = {name: value for name, value in options.items() if name not in for_reading}
    checked = Options(**options_among(analysis))
    if checked.bin_size is None and options.get("threshold") is None:  # traces have their own bins
        checked = replace(checked, bin_size=DEFAULT_BIN_SIZE)
    settings, _ = check_settings(checked)
    return StudyOptions(
        _for_reading({name: value for name, value in options.items() if name in for_reading}),
        # One seed for the study, also where random_state is a generator or None.
        analysis | {"random_state": settings.random_state},
    )


def _keywords(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def _check_syntax(units: Any, name: str) -> None:
    """Refuse a comparison that cannot be parsed, whatever columns a session has."""
    if isinstance(units, str) and not columns_used(units) and set(units) & set("<>="):
        select_rows(pd.DataFrame(), units, name)


def _for_reading(options: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    start, stop = (
        seconds(given[name], name) if name in given else default
        for name, default in (("t_start", -np.inf), ("t_stop", np.inf))
    )
    if stop <= start:
        raise PdifValueError(f"t_stop {stop:g} s is not after t_start {start:g} s; swap them")
    ticks_per_second(dict(given))
    for name in _MAY_BE_FILES:
        # A list of conditions holds only names, but exclusions may mix paths, names and intervals.
        if name == "exclude" and isinstance(given.get(name), list | tuple):
            given[name] = [_absolute(part) for part in given[name]]
        elif name in given:
            given[name] = _absolute(given[name])
    given_events(given.get("events"), dict(given))
    given_exclusions(given.get("exclude"), dict(given))
    conditions = given.get("conditions")
    intervals = tabled_conditions(conditions, given.get("group_by"), dict(given)) or conditions
    if isinstance(intervals, Mapping):
        named_intervals(intervals)
    return given


def _absolute(value: Any) -> Any:
    """Make a path absolute, since workers start in another folder."""
    is_array = isinstance(value, str) and value.lower().endswith(".npy")
    return Path(value).expanduser().absolute() if is_array or names_a_file(value) else value


def _plain(value: Any) -> Any:
    if hasattr(value, "dimensionality"):
        return [str(value.dimensionality), value.magnitude.tolist()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError
