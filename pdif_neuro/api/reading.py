"""Whatever a user has, as a :class:`Recording`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.times import seconds
from pdif_neuro.base.wording import counted
from pdif_neuro.io.condition_tables import tabled_conditions
from pdif_neuro.io.conditions import choose_conditions, group_columns, other_conditions
from pdif_neuro.io.formats import existing_path, open_source, reading
from pdif_neuro.io.source import Source, choose_units
from pdif_neuro.recording import Recording

if TYPE_CHECKING:
    import xarray as xr


def read(
    data: Any,
    *,
    units: Any = None,
    conditions: Any = None,
    group_by: str | None = None,
    presentations: bool = False,
    t_start: Any = None,
    t_stop: Any = None,
    sampling_rate: Any = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    threshold: Any = None,
    refractory: Any = None,
    series: str | None = None,
) -> Recording:
    """Read spike times, with their unit table and conditions, from a path or an object.

    An option that does not apply to the input is refused, never ignored.

    Parameters
    ----------
    data : path or object
        An NWB file (Allen sessions included), a Phy or Kilosort folder, ``.npz``, a CSV or TSV
        table, ``.npy`` traces, or any file that Neo reads. Or a list or dict of spike-time arrays,
        ``(times, ids)``, a DataFrame, or an object of Neo, Elephant, pynwb, allensdk, pynapple or
        SpikeInterface.
    units : str or sequence, optional
        Unit ids, a condition on the unit columns like ``"snr > 4 and area == 'VISp'"``, or
        ``"all"``. By default all are read, except that Allen sessions keep the paper's units
        (``"paper"``; ``"sdk"`` is allensdk's filter) and Phy's noise clusters are left out.
    conditions : optional
        Names (epoch tags or labels, interval tables, Allen stimuli); a mapping from name to
        ``(start, stop)`` pairs in seconds; a table of intervals (a CSV or TSV path, a DataFrame,
        a Neo ``Epoch``, a pynapple ``IntervalSet``); or ``"all"`` for the whole recording as one.
        By default, the input's own.
    group_by : str, optional
        Make a condition of each value in this column of an interval table, given as
        ``"column"`` or ``"table.column"``.
    presentations : bool, optional
        For Allen sessions, use single stimulus presentations in place of whole blocks.
    t_start, t_stop : float, optional
        Seconds. They cut the span that the input states, or set it where it states none; the
        recording otherwise runs from the first spike that is read to the last.
    sampling_rate : float, optional
        In Hz, for times that are sample numbers and for plain arrays of traces.
    time_unit : {"s", "ms", "us"}, optional
        The unit of spike times in arrays and tables that state none. By default seconds.
    decimal : {".", ","}, optional
        The decimal mark of text tables, needed only where their numbers leave it open.
    threshold : float or array_like, optional
        Read a continuous signal: each upward crossing of this level, in the signal's physical
        unit, is a spike. See :func:`binarize`.
    refractory : float, optional
        Seconds after a crossing in which further ones are ignored.
    series : str, optional
        The name of the continuous signal, if the input has several.

    Returns
    -------
    Recording
        Its ``conditions`` are those to analyse, and its ``notes`` say what was left out.
    """
    options = {
        "presentations": presentations or None,
        "t_start": t_start,
        "t_stop": t_stop,
        "sampling_rate": sampling_rate,
        "time_unit": time_unit,
        "decimal": decimal,
        "threshold": threshold,
        "refractory": refractory,
        "series": series,
    }
    untouched = all(value is None for value in (units, conditions, group_by, *options.values()))
    if isinstance(data, Recording) and untouched:
        return data
    with _choices(data, units=units, conditions=conditions, group_by=group_by, **options) as chosen:
        source = chosen.source
        recording = source.load(chosen.rows, chosen.t_start, chosen.t_stop)
        lost = int(
            source.units["n_spikes"].iloc[chosen.rows].sum() - recording.units["n_spikes"].sum()
        )
        outside = (f"left out {counted(lost, 'spike')} outside the recorded time",) * (lost > 0)
        recording = replace(
            recording,
            conditions={},
            other_conditions=other_conditions(source),
            origin={"name": "", **source.origin, "format": source.format},
            notes=chosen.notes + outside,
        )
    whole = [recording.t_start, recording.t_stop]
    named = {name: whole if when is None else when for name, when in chosen.conditions.items()}
    return recording.with_conditions(named) if named else recording


@dataclass(frozen=True, eq=False)
class _Choices:
    source: Source
    rows: np.ndarray
    conditions: dict[str, Any]
    t_start: Any
    t_stop: Any
    notes: tuple[str, ...]


@contextmanager
def _choices(
    data: Any, *, units: Any = None, conditions: Any = None, group_by: Any = None, **given: Any
) -> Iterator[_Choices]:
    """Open the input, and check every option against it before any spikes are loaded."""
    options = {name: value for name, value in given.items() if value is not None}
    table_options = dict(options)
    tabled = tabled_conditions(conditions, group_by, table_options)
    if tabled is not None:
        conditions, group_by = tabled, None
    with open_source(data, options) as source:
        t_start, t_stop = options.pop("t_start", None), options.pop("t_stop", None)
        if unused := [name for name in options if name in table_options]:
            flags = listing(f"{name} (--{name.replace('_', '-')})" for name in unused)
            raise PdifValueError(f"{flags} does not apply to {source.format} input; leave it out")
        rows, kept = choose_units(source, units)
        named = choose_conditions(source, conditions, group_by)
        yield _Choices(source, rows, named, t_start, t_stop, (*source.notes, *kept))


@dataclass(frozen=True, eq=False)
class Description:
    """What an input holds, and what of it would be analysed."""

    name: str
    format: str
    units: pd.DataFrame  # all of the input's
    chosen: np.ndarray  # ids
    n_spikes: int  # of the chosen units, over the whole input
    span: tuple[float, float] | None  # None where only the spikes would tell
    conditions: dict[str, np.ndarray]  # empty for the whole recording as one
    other_conditions: dict[str, np.ndarray]
    group_columns: dict[str, list[str]]  # for each interval table
    notes: tuple[str, ...]


def describe(data: Any, **options: Any) -> Description:
    """Look at an input with the options of :func:`read`. No spikes of an NWB file are loaded."""
    with _choices(data, **options) as chosen:
        source = chosen.source
        named = {name: when for name, when in chosen.conditions.items() if when is not None}
        others = other_conditions(source)
        return Description(
            str(source.origin.get("name", "")),
            source.format,
            source.units,
            source.units.index[chosen.rows].to_numpy(),
            int(source.units["n_spikes"].iloc[chosen.rows].sum()),
            _cut_span(source.span, chosen.t_start, chosen.t_stop),
            {name: iv.merge(iv.as_intervals(when, name)) for name, when in named.items()},
            {name: when for name, when in others.items() if name not in named},
            {name: group_columns(table) for name, table in source.tables.items()},
            chosen.notes,
        )


def _cut_span(span: Any, t_start: Any, t_stop: Any) -> tuple[float, float] | None:
    start, stop = span or (-np.inf, np.inf)
    start = start if t_start is None else max(start, seconds(t_start, "t_start"))
    stop = stop if t_stop is None else min(stop, seconds(t_stop, "t_stop"))
    if stop <= start:
        raise PdifValueError("t_start and t_stop leave none of the recording; change them")
    return (float(start), float(stop)) if np.isfinite([start, stop]).all() else None


def read_allen_session(
    session_id: int,
    cache_dir: str | os.PathLike,
    *,
    project: str = "visual_coding",
    offline: bool = False,
    **options: Any,
) -> Recording:
    """Get an Allen Neuropixels session by its id, through allensdk's project cache.

    This needs the ``allen`` extra. A session that is not in the cache is downloaded (2 to 3 GB).

    Parameters
    ----------
    session_id : int
        The ecephys session id.
    cache_dir : path
        The cache's folder; for Visual Coding, the one with ``manifest.json``.
    project : {"visual_coding", "visual_behavior"}, optional
    offline : bool, optional
        Use only what the cache holds, and never the network.
    **options
        Those of :func:`read`, such as ``units`` and ``conditions``. The SDK hides no units here.

    Returns
    -------
    Recording
    """
    from pdif_neuro.io.nwb.allen_sdk import fetch_session

    session_id = whole_number(session_id, "session_id")
    inspect.signature(read).bind(None, **options)  # a mistyped option, before gigabytes come
    return read(
        fetch_session(session_id, Path(cache_dir).expanduser(), project, offline), **options
    )


def read_weights(path: str | os.PathLike) -> xr.DataArray:
    """Read the true weights that are stored with a simulated recording.

    Parameters
    ----------
    path : path
        An NWB file from :func:`write_nwb` or ``pdif simulate``, or an ``.npz`` with ``weights``.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``, labelled by unit id; 0 for no edge, negative for inhibition.
    """
    import xarray as xr

    from pdif_neuro.io.nwb.files import stored_weights

    path = existing_path(path)
    with reading(path):
        if path.suffix.lower() == ".npz":
            with np.load(path) as file:
                found = (read(path).unit_ids, file["weights"]) if "weights" in file else None
        else:
            found = stored_weights(path)
        if found is None:
            raise PdifValueError(f"{path} holds no true weights; only simulated recordings do")
        ids, weights = found
        return xr.DataArray(weights, coords=[("source", ids), ("target", ids)], name="weight")
