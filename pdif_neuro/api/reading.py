"""Whatever a user has, as a :class:`Recording`."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.paths import existing_path, reading
from pdif_neuro.base.times import seconds
from pdif_neuro.base.types import Conditions, FilePath, SpikeData, Time, Times, Units
from pdif_neuro.base.warning_log import logged_warnings
from pdif_neuro.base.wording import counted
from pdif_neuro.io.formats import open_input
from pdif_neuro.io.objects.given_times import (
    given_events,
    given_exclusions,
    given_pulses,
    tabled_conditions,
)
from pdif_neuro.io.options.conditions import choose_conditions, group_columns, other_conditions
from pdif_neuro.io.options.events import Onsets, choose_onsets, describe_onsets, with_onsets
from pdif_neuro.io.options.exclusion import Exclusion, choose_exclusions, without
from pdif_neuro.io.source import Source, choose_units
from pdif_neuro.recording import Recording

if TYPE_CHECKING:
    import xarray as xr
    from quantities import Quantity


def read(
    data: SpikeData,
    *,
    units: Units | None = None,
    conditions: Conditions | FilePath | pd.DataFrame | None = None,
    group_by: str | None = None,
    presentations: bool = False,
    events: Times | Mapping[str, Times] | FilePath | pd.DataFrame | bool | None = None,
    exclude: ArrayLike | FilePath | pd.DataFrame | Sequence[FilePath] | None = None,
    sync: Mapping[Any, Times | FilePath] | Sequence[Times | FilePath] | None = None,
    clean: bool = False,
    t_start: Time | None = None,
    t_stop: Time | None = None,
    sampling_rate: float | Quantity | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    variables: str | Sequence[str] | None = None,
    threshold: ArrayLike | None = None,
    refractory: Time | None = None,
    series: str | None = None,
    units_in: Literal["rows", "columns"] | None = None,
) -> Recording:
    """Read spike times, with their unit table and conditions, from a path or an object.

    An option that does not apply to the input is refused, never ignored.

    Parameters
    ----------
    data : path or object
        An NWB file (Allen sessions, Zarr and URLs included); a sorter's output (Phy, ALF,
        Neuroscope, SpikeInterface, ...); a MATLAB or NumPy file; a text table, a workbook or a
        folder with a file for each unit; NEST or SONATA spikes; or any file that Neo reads. Or a
        list or dict of spike-time arrays, ``(times, ids)``, a DataFrame, or an object of Neo,
        Elephant, pynwb, allensdk, pynapple or SpikeInterface. A list or dict of paths or
        recordings is read as probes on one clock, with the unit column ``probe``.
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
    events : optional
        When stimuli began, so that the test can allow for the units' responses: times in seconds;
        a mapping or a list of each stimulus's times; a table (a path, a DataFrame, a Neo Event);
        or the name of one of the input's tables, as ``"table"`` or ``"table.column"``. By default
        Allen presentations, NWB ``trials``, or the starts of Neo segments. ``False`` for none.
    exclude : optional
        Time to leave out: ``(start, stop)`` pairs in seconds; a table of intervals; the name of
        one of the input's tables or conditions; ``"artefacts"``, for the instants at which far
        more of the chosen units fire than their rates allow; or a list of paths and names.
    sync : mapping or sequence, optional
        For several inputs, the times of the pulses that they all recorded, by name or in their
        order: seconds on each one's own clock, as an array, a file or a table. Every input is
        mapped onto the first's clock, on which the other options' times lie.
    clean : bool, optional
        Mend noise, duplicates and split units among the chosen units, as :func:`clean` does.
    t_start, t_stop : float, optional
        Seconds. They cut the span that the input states, or set it where it states none; the
        recording otherwise runs from the first spike that is read to the last.
    sampling_rate : float, optional
        In Hz, for times that are sample numbers and for a matrix of traces or, without
        ``threshold``, of spike counts in bins.
    time_unit : {"s", "ms", "us"}, optional
        The unit of spike times in arrays and tables that state none, and in NWB files that break
        the standard. By default seconds. Times in other options are always seconds.
    decimal : {".", ","}, optional
        The decimal mark of text tables, needed only where their numbers leave it open.
    variables : str or sequence of str, optional
        What holds the spikes, where that is unclear: variables of a MATLAB, ``.npz`` or HDF5
        file, a workbook's sheet, or an NWB file's tables of units.
    threshold : float or array_like, optional
        Read a continuous signal: each upward crossing of this level, in the signal's physical
        unit, is a spike. See :func:`binarize`.
    refractory : float, optional
        Seconds after a crossing in which further ones are ignored.
    series : str, optional
        The name of the continuous signal, if the input has several.
    units_in : {"rows", "columns"}, optional
        Where a matrix of traces or counts has its units. By default along its shorter axis.

    Returns
    -------
    Recording
        Its ``conditions`` are those to analyse, and its ``notes`` say what was left out.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> trains = {"a": [0.5, 1.2, 2.1, 3.3], "b": [0.7, 2.2, 4.5]}
    >>> rec = pn.read(trains, events=[1.0, 2.0, 3.0], exclude=[(2.0, 2.15)])
    >>> rec.spike_times("a"), rec.events
    (array([0.5, 1.2, 3.3]), array([1., 2., 3.]))
    """
    options = {
        "units": units,
        "conditions": conditions,
        "group_by": group_by,
        "presentations": presentations or None,
        "events": events,
        "exclude": exclude,
        "sync": sync,
        "t_start": t_start,
        "t_stop": t_stop,
        "sampling_rate": sampling_rate,
        "time_unit": time_unit,
        "decimal": decimal,
        "variables": variables,
        "threshold": threshold,
        "refractory": refractory,
        "series": series,
        "units_in": units_in,
    }
    if isinstance(data, Recording) and all(value is None for value in options.values()):
        return _cleaned(data) if clean else data
    with logged_warnings() as issued:
        with _choices(data, **options) as chosen:
            recording = _loaded(chosen)
        recording = _without_exclusions(recording, chosen)
        recording = _cleaned(recording) if clean else recording
        whole = [recording.t_start, recording.t_stop]
        named = {name: whole if when is None else when for name, when in chosen.conditions.items()}
        recording = recording.with_conditions(named) if named else recording
    earlier = data.warnings if isinstance(data, Recording) else recording.warnings
    return replace(recording, warnings=tuple(dict.fromkeys([*earlier, *issued])))


def _loaded(chosen: _Choices) -> Recording:
    """Read the chosen units' spikes, and add the onsets and what is known of the input."""
    source = chosen.source
    recording = source.load(chosen.rows, chosen.t_start, chosen.t_stop)
    lost = int(source.units["n_spikes"].iloc[chosen.rows].sum() - recording.units["n_spikes"].sum())
    outside = (f"left out {counted(lost, 'spike')} outside the recorded time",) * (lost > 0)
    recording = replace(
        recording,
        conditions={},
        other_conditions=other_conditions(source),
        origin={"name": "", **source.origin, "format": source.format},
        notes=source.notes,
    )
    if chosen.onsets is not None:
        recording = with_onsets(recording, chosen.onsets, is_cut=chosen.is_cut)
    elif chosen.events_off and recording.events is not None:
        notes = (*recording.notes, "the stimulus onsets are ignored")
        recording = replace(recording, events=None, event_labels=None, notes=notes)
    return replace(recording, notes=(*recording.notes, *chosen.unit_notes, *outside))


def _without_exclusions(recording: Recording, chosen: _Choices) -> Recording:
    for part in chosen.exclusions:
        intervals = _artefacts(recording) if part.intervals is None else part.intervals
        recording = without(recording, part.name, intervals, is_cut=chosen.is_cut)
    return recording


def _cleaned(recording: Recording) -> Recording:
    from pdif_neuro.inference.quality.cleaning import cleaned

    return cleaned(recording)


def _artefacts(recording: Recording) -> np.ndarray:
    from pdif_neuro.inference.quality.artefacts import find_artefacts

    return find_artefacts(recording)


@dataclass(frozen=True, eq=False)
class _Choices:
    source: Source
    rows: np.ndarray
    conditions: dict[str, Any]
    onsets: Onsets | None
    events_off: bool
    exclusions: list[Exclusion]
    t_start: Any  # None if the input's reader has applied it already
    t_stop: Any
    is_cut: bool
    unit_notes: list[str]


@contextmanager
def _choices(data: Any, **given: Any) -> Iterator[_Choices]:
    """Open the input, and check every option against it before any spikes are loaded."""
    units, conditions, group_by, events, exclude = (
        given.pop(name, None) for name in ("units", "conditions", "group_by", "events", "exclude")
    )
    options = {name: value for name, value in given.items() if value is not None}
    is_cut = "t_start" in options or "t_stop" in options
    # An option such as decimal may be meant for one of these tables, and not for the input.
    left = [dict(options) for _ in range(4)]
    tabled = tabled_conditions(conditions, group_by, left[0])
    events, exclude = given_events(events, left[1]), given_exclusions(exclude, left[2])
    if "sync" in options:
        options["sync"] = given_pulses(options["sync"], left[3])
    if tabled is not None:
        conditions, group_by = tabled, None
    with open_input(data, options) as source:
        t_start, t_stop = options.pop("t_start", None), options.pop("t_stop", None)
        if unused := [name for name in options if all(name in others for others in left)]:
            flags = listing(f"{name} (--{name.replace('_', '-')})" for name in unused)
            raise PdifValueError(f"{flags} does not apply to {source.format} input; leave it out")
        rows, kept = choose_units(source, units)
        yield _Choices(
            source,
            rows,
            choose_conditions(source, conditions, group_by),
            choose_onsets(source, events),
            events is False,
            choose_exclusions(source, exclude),
            t_start,
            t_stop,
            is_cut,
            kept,
        )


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
    event_names: list[str]  # of the lists of instants, which only events= can name
    notes: tuple[str, ...]


def describe(data: Any, **options: Any) -> Description:
    """Look at an input with the options of :func:`read`. No spikes of an NWB file are loaded."""
    options.pop("clean", None)  # that needs the spikes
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
            [name for name, table in source.extra_tables.items() if "stop_time" not in table],
            (*source.notes, *chosen.unit_notes, *_timing_notes(chosen)),
        )


def _timing_notes(chosen: _Choices) -> Iterator[str]:
    """Say what is known of the onsets and the excluded time without the spikes."""
    if chosen.onsets is not None and len(chosen.onsets.times) > 1:
        yield describe_onsets(chosen.onsets)
    for part in chosen.exclusions:
        if part.intervals is None:
            yield "artefacts will be looked for in the spikes, and left out"
        else:
            length = iv.total_length(iv.merge(part.intervals))
            yield f"{length:,.4g} s will be left out: {part.name}"


def _cut_span(span: Any, t_start: Any, t_stop: Any) -> tuple[float, float] | None:
    start, stop = span or (-np.inf, np.inf)
    start = start if t_start is None else max(start, seconds(t_start, "t_start"))
    stop = stop if t_stop is None else min(stop, seconds(t_stop, "t_stop"))
    if stop <= start:
        raise PdifValueError("t_start and t_stop leave none of the recording; change them")
    return (float(start), float(stop)) if np.isfinite([start, stop]).all() else None


def read_allen_session(
    session_id: int,
    cache_dir: FilePath,
    *,
    project: Literal["visual_coding", "visual_behavior"] = "visual_coding",
    offline: bool = False,
    **options: Any,
) -> Recording:
    """Get an Allen Neuropixels session by its id, from the folder of an allensdk project cache.

    A session's file that is there is read directly, and never changed. Any other is downloaded
    (2 to 3 GB), which needs the ``allen`` extra.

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

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> made_up = pn.sim.point_process(duration=20.0, conditions=["natural_scenes"], random_state=0)
    >>> _ = pn.write_synthetic_session(made_up.recording, "cache/session_1/session_1.nwb")
    >>> list(pn.read_allen_session(1, "cache", offline=True).conditions)
    ['natural_scenes']
    """
    from pdif_neuro.io.nwb.allen_cache import get_session

    session_id = whole_number(session_id, "session_id")
    inspect.signature(read).bind(None, **options)  # a mistyped option, before gigabytes come
    return read(get_session(session_id, Path(cache_dir).expanduser(), project, offline), **options)


def read_weights(path: FilePath) -> xr.DataArray:
    """Read the true weights that are stored with a simulated recording.

    Parameters
    ----------
    path : path
        An NWB file from :func:`write_nwb` or ``pdif simulate``, or an ``.npz`` with ``weights``.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``, labelled by unit id; 0 for no edge, negative for inhibition.

    Examples
    --------
    >>> import numpy as np
    >>> import pdif_neuro as pn
    >>> np.savez("pair.npz", times=[0.1, 0.2], ids=[3, 7], weights=[[0, 0.5], [0, 0]])
    >>> pn.read_weights("pair.npz").sel(source=3, target=7).item()
    0.5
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
