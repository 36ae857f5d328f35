"""Matrices with a row or a column of samples for each unit: traces, or counts in bins."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, warn
from pdif_neuro.base.times import UNITS_PER_SECOND, format_time, seconds, seconds_array
from pdif_neuro.io.arrays.signals import threshold_crossings
from pdif_neuro.io.arrays.trials import Trial, clock_offsets, trials_source
from pdif_neuro.io.options.time_units import SAMPLES, hertz
from pdif_neuro.io.source import Options, Source, is_instance, loaded_source
from pdif_neuro.io.tables.cell_values import take_decimal
from pdif_neuro.io.tables.headers import one_column, stated_unit
from pdif_neuro.io.tables.spikes import chosen_sheet, open_spike_file
from pdif_neuro.io.tables.unit_lines import matrix_of
from pdif_neuro.recording import assemble

_TIME = ("time", "timestamp", "timestamps", "times", "frame")
_AXES = ("rows", "columns")
# The longer axis is surely time if it is this many times the other, and that one is short.
_PLAINLY_LONGER, _MANY_UNITS = 4, 1000
# Raw fluorescence and sample numbers are whole too, but seldom 0, and larger than counts.
_MIN_EMPTY_SHARE, _MAX_RATE, _SPARE_COUNTS = 0.05, 1000.0, 20
_GIVE_AXIS = "units_in='rows' or 'columns' (--units-in)"


def open_sampled(matrix: Any, options: Options) -> Source:
    """Open traces, given a threshold, or else counts. The first sample is at 0 s."""
    if not hasattr(matrix, "shape"):
        raise PdifTypeError("traces and counts must be one matrix of numbers; name that variable")
    needs = PdifValueError(
        f"an array of shape {matrix.shape} is read as continuous signals, which need threshold "
        "and sampling_rate (--threshold, --sampling-rate), or as counts in bins, which are small "
        "whole numbers and need only the rate. Give spike times as a list of arrays, as an .npz "
        "file with times and ids, or as Phy's whole folder"
    )
    if "sampling_rate" not in options or len(matrix.shape) != 2:
        raise needs
    period = 1 / hertz(options.pop("sampling_rate"))
    if "threshold" not in options and not _are_counts(matrix, period):
        raise needs
    axis = _unit_axis(matrix, options)
    note = f"each of the {matrix.shape[axis]:,} {_AXES[axis]} is read as one unit's "
    if "threshold" in options:
        traces = matrix if axis else matrix.T
        source = loaded_source(
            threshold_crossings(traces, options, sampling_period=period), "traces"
        )
        return replace(source, notes=(note + "trace", *source.notes))
    source = _open_counts(matrix.T if axis else matrix, 0.0, period, "counts")
    return replace(source, notes=(note + f"spike counts in bins of {format_time(period)}",))


def open_table(path: Path, options: Options) -> Source:
    """Open a text file or a workbook: of spikes or, if the options say so, of samples."""
    if not wants_samples(options):
        return open_spike_file(path, options)
    table, mark = chosen_sheet(path, options)[0].table(), take_decimal(options)
    cells = table.cells
    values = matrix_of(table.origin, cells.to_numpy().tolist(), cells.index, mark)
    if not table.has_header:
        return open_sampled(values, options)
    options.setdefault("units_in", "columns")
    return open_frame(pd.DataFrame(values, columns=cells.columns), options)


def wants_samples(options: Options) -> bool:
    """Tell whether the options ask for traces or counts, of an input that may hold spikes."""
    return "threshold" in options or "units_in" in options


def open_frame(frame: pd.DataFrame, options: Options) -> Source:
    """Open a table of traces or counts. A column of times is no unit, but the traces' clock."""
    time = one_column(frame, _TIME)
    if time is None:
        return open_sampled(frame, options)
    if "threshold" not in options or (unit := stated_unit(time) or "s") == SAMPLES:
        raise PdifValueError(f"the column '{time}' would be read as a unit; leave it out")
    times = seconds_array(frame[time], time) / UNITS_PER_SECOND[unit]
    options.pop("units_in", None)
    if "sampling_rate" in options:
        rate = hertz(options.pop("sampling_rate"))
        if not np.isclose(rate * np.median(np.diff(times)), 1, rtol=0.05):
            raise PdifValueError(
                f"the column '{time}', read in {unit}, does not step at {rate:g} Hz; name it with "
                "its unit, like 'time (ms)', or leave it out"
            )
    recording = threshold_crossings(frame.drop(columns=time), options, timestamps=times)
    return loaded_source(recording, "traces")


def _are_counts(matrix: Any, period: float) -> bool:
    values = matrix.tocsr().data if hasattr(matrix, "tocsr") else np.asarray(matrix)
    if values.dtype.kind not in "biuf" or np.ma.is_masked(matrix):
        return False
    values = values[values != 0]
    small = (values > 0) & (values <= _SPARE_COUNTS + _MAX_RATE * period)
    is_sparse = 0 < len(values) <= (1 - _MIN_EMPTY_SHARE) * np.prod(matrix.shape, dtype=float)
    return bool(is_sparse and small.all() and not np.any(values % 1))


def _unit_axis(matrix: Any, options: Options) -> int:
    """Return the axis of the units: the one that is named, or else the shorter."""
    if "units_in" in options:
        if (given := options.pop("units_in")) not in _AXES:
            raise PdifValueError(f"units_in must be 'rows' or 'columns', not {given!r}")
        return _AXES.index(given)
    if is_instance(matrix, "xarray", "DataArray") and "time" in matrix.dims:
        return 1 - matrix.dims.index("time")
    short, long = sorted(matrix.shape)
    if short == long:
        raise PdifValueError(
            f"the array has {short:,} rows and as many columns; say where the units are, with "
            + _GIVE_AXIS
        )
    axis = matrix.shape.index(short)
    if long < _PLAINLY_LONGER * short or short > _MANY_UNITS:
        warn(
            f"the array is read as {short:,} units in its {_AXES[axis]}, of {long:,} samples "
            f"each, but could be the reverse; say where the units are, with {_GIVE_AXIS}"
        )
    return axis


def open_binned(binned: Any) -> Source:
    """Open a ``BinnedSpikeTrain``, or a list with one for each trial."""
    parts = list(binned) if isinstance(binned, list | tuple) else [binned]
    if not all(is_instance(part, "elephant", "BinnedSpikeTrain") for part in parts):
        raise PdifTypeError("the list mixes BinnedSpikeTrains with other things; give only those")
    sizes = [seconds(part.bin_size, "bin_size") for part in parts]
    starts = [seconds(part.t_start, "t_start") for part in parts]
    counts = [part.sparse_matrix.tocsr() for part in parts]
    if len({part.shape[0] for part in counts}) > 1 or np.ptp(sizes) > 1e-9 * sizes[0]:
        raise PdifValueError(
            "the BinnedSpikeTrains differ in their bin size or their number of rows; give one "
            "for each trial, all with the same bins and the same units in the same order"
        )
    if len(parts) == 1:
        return _open_counts(counts[0], starts[0], sizes[0], "BinnedSpikeTrain")
    return _open_trials(counts, starts, sizes[0])


def _spike_times(counts: Any, row: int, start: float, bin_size: float) -> np.ndarray:
    """Return the spikes of one row of a CSR matrix, each at the middle of its bin."""
    own = slice(*counts.indptr[row : row + 2])
    return start + bin_size * (np.repeat(counts.indices[own], counts.data[own].astype(int)) + 0.5)


def _open_counts(matrix: Any, start: float, bin_size: float, format: str) -> Source:
    from scipy.sparse import csr_matrix

    counts = csr_matrix(matrix if hasattr(matrix, "tocsr") else np.asarray(matrix, np.int32))
    rows = range(counts.shape[0])
    recording = assemble(
        (_spike_times(counts, row, start, bin_size) for row in rows),
        rows,
        t_start=start,
        t_stop=start + bin_size * counts.shape[1],
        origin={"bin_size": bin_size},
        check_seconds=False,
    )
    return loaded_source(recording, format)


def _open_trials(counts: Sequence, starts: Sequence[float], bin_size: float) -> Source:
    rows = range(counts[0].shape[0])
    trials = [
        Trial(
            start,
            start + bin_size * part.shape[1],
            {row: partial(_spike_times, part, row, start, bin_size) for row in rows},
        )
        for part, start in zip(counts, starts, strict=True)
    ]
    offsets = clock_offsets(trials)
    segments = pd.DataFrame(
        [(trial.start, trial.stop) for trial in trials], columns=["start_time", "stop_time"]
    ).add(0.0 if offsets is None else offsets, axis=0)
    n_spikes = sum(np.asarray(part.sum(axis=1), np.int64).ravel() for part in counts)
    return trials_source(
        "BinnedSpikeTrain",
        trials,
        pd.DataFrame({"n_spikes": n_spikes}),
        tables={"segments": segments.assign(segment=range(len(trials)))},
        default_events=("segments",),
        origin={"bin_size": bin_size},
    )
