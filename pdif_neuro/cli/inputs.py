"""The flags that say how to read an input, shared by the commands that take one."""

import os
import re
from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer

from pdif_neuro.base.errors import PdifValueError

# Anything else in --units is a list of ids.
_COMPARISON = re.compile(r"[<>=&|~]|\b(?:and|or|not|in)\b")
_TIMES = ("t_start", "t_stop", "refractory")


def _flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(
        name, metavar=metavar, help=text, rich_help_panel="Reading the input", show_default=False
    )


@dataclass(frozen=True)
class InputOptions:
    """One field for each option of :func:`pdif_neuro.read`, as it is typed."""

    units: Annotated[
        str | None,
        _flag(
            "--units",
            "CHOICE",
            "Ids (3,7,12), a condition on unit columns (\"snr > 4 and area == 'VISp'\"), or all.",
        ),
    ] = None
    conditions: Annotated[
        str | None,
        _flag(
            "--conditions",
            "NAMES|FILE",
            "Names that pdif info lists (a,b), a CSV or TSV file of intervals, "
            "or all for the whole recording as one.",
        ),
    ] = None
    group_by: Annotated[
        str | None,
        _flag(
            "--group-by",
            "COLUMN",
            "One condition for each value in this column of an interval table (or TABLE.COLUMN).",
        ),
    ] = None
    presentations: Annotated[
        bool,
        _flag("--presentations", None, "Allen: single presentations in place of whole blocks."),
    ] = False
    events: Annotated[
        str | None,
        _flag(
            "--events",
            "FILE|TABLE",
            "Stimulus onsets: a file of times, or a table that pdif info lists (or TABLE.COLUMN).",
        ),
    ] = None
    no_events: Annotated[
        bool, _flag("--no-events", None, "Ignore the input's own stimulus onsets.")
    ] = False
    exclude: Annotated[
        str | None,
        _flag(
            "--exclude",
            "WHAT",
            "Time to leave out: a file of intervals, a table or condition that pdif info lists, "
            "10s..12s, or artefacts. Join several with commas.",
        ),
    ] = None
    sync: Annotated[
        str | None,
        _flag(
            "--sync",
            "FILES",
            "Each input's file of sync pulse times, in their order (a.txt,b.txt). "
            "All are put on the first's clock.",
        ),
    ] = None
    clean: Annotated[
        bool, _flag("--clean", None, "Take out noise and duplicates, and merge split units.")
    ] = False
    t_start: Annotated[
        str | None, _flag("--t-start", "TIME", "Start of the recording, like 0s.")
    ] = None
    t_stop: Annotated[
        str | None, _flag("--t-stop", "TIME", "End of the recording, like 600s or 10min.")
    ] = None
    sampling_rate: Annotated[
        str | None,
        _flag("--sampling-rate", "RATE", "For times in samples, traces and counts, like 30kHz."),
    ] = None
    time_unit: Annotated[
        str | None,
        _flag("--time-unit", "UNIT", "s, ms or us, for spike times that state no unit."),
    ] = None
    decimal: Annotated[
        str | None,
        _flag("--decimal", "MARK", "The decimal mark of text tables (. or ,) if it is unclear."),
    ] = None
    variables: Annotated[
        str | None,
        _flag(
            "--variables",
            "NAMES",
            "The spikes' variables in a .mat, .npz or HDF5 file (times,ids), a sheet, or NWB "
            "tables of units.",
        ),
    ] = None
    threshold: Annotated[
        float | None,
        _flag("--threshold", "LEVEL", "Read a continuous signal: upward crossings are spikes."),
    ] = None
    refractory: Annotated[
        str | None, _flag("--refractory", "TIME", "Ignore crossings this soon after a spike.")
    ] = None
    series: Annotated[
        str | None, _flag("--series", "NAME", "Which continuous signal, if the file has several.")
    ] = None
    units_in: Annotated[
        str | None,
        _flag("--units-in", "rows|columns", "Where a matrix of traces or counts has its units."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the flags that were given, as keyword arguments for ``read``."""
        from pdif_neuro.base.times import parse_time

        given = {
            field.name: value
            for field in fields(self)
            if (value := getattr(self, field.name)) is not None and value is not False
        }
        for name in given.keys() & _TIMES:
            given[name] = parse_time(given[name], "--" + name.replace("_", "-"))
        if self.units is not None:
            given["units"] = unit_choice(self.units)
        if self.conditions is not None:
            given["conditions"] = _condition_choice(self.conditions)
        if self.exclude is not None:
            given["exclude"] = _exclusion_choice(self.exclude)
        if self.sync is not None:
            given["sync"] = _items(self.sync)
        if self.variables is not None:
            given["variables"] = _items(self.variables) if "," in self.variables else self.variables
        if given.pop("no_events", False):
            if self.events is not None:
                raise PdifValueError("--events and --no-events contradict each other; give one")
            given["events"] = False
        if self.sampling_rate is not None:
            given["sampling_rate"] = _hertz(self.sampling_rate)
        return given


def unit_choice(text: str) -> str | list[str]:
    """Split typed ids at commas. One word stays text: it may be an id, a column or ``all``."""
    if _COMPARISON.search(text) or not ("," in text or text.strip().lstrip("-").isdigit()):
        return text.strip()
    return _items(text.strip("[]() "))


def _condition_choice(text: str) -> str | list[str]:
    from pdif_neuro.io.options.conditions import names_a_file

    return _items(text) if "," in text and not names_a_file(text) else text


def _exclusion_choice(text: str) -> str | list:
    """Split names, paths and intervals like ``10s..12s`` at commas."""
    from pdif_neuro.base.times import parse_time

    if os.path.exists(text):  # noqa: PTH110 (no error if too long)
        return text
    parts = [
        [parse_time(time, "--exclude") for time in item.split("..", 1)]
        if re.fullmatch(r"-?\d[^/\\]*\.\.-?\d[^/\\]*", item)
        else item
        for item in _items(text)
    ]
    return parts[0] if len(parts) == 1 else parts


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _hertz(text: str) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*(?:(k?)hz)?\s*", text, re.I)
    if not match:
        raise PdifValueError(f"--sampling-rate '{text}' is no rate; write it like 30000 or 30kHz")
    return float(match[1]) * (1e3 if match[2] else 1.0)
