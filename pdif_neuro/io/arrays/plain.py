"""Plain arrays: one for each unit, a time and an id for each spike, or an ``.npz`` file."""

import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing
from pdif_neuro.base.files.unpacking import check_unpacked_size
from pdif_neuro.io.arrays.sampled import open_sampled
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.arrays.variables import open_variables
from pdif_neuro.io.options.conditions import group_intervals
from pdif_neuro.io.options.time_units import in_seconds, ticks_per_second
from pdif_neuro.io.source import Options, Source, loaded_source, take_span, take_variables
from pdif_neuro.io.tables.layouts import trains_in_matrix, trains_source
from pdif_neuro.recording import Recording, assemble

# With a t_stop alone, a first spike within this share of it shows that the clock ran from 0.
_EARLY = 0.01


def open_trains(trains: Mapping | Sequence, options: Options) -> Source:
    """Open a list or a dict of spike-time arrays, or the pair ``(times, ids)``."""
    if isinstance(trains, Mapping):
        if {"times", "ids"} <= set(trains):
            return open_named_arrays(trains, options)
        unit_ids, trains = list(trains), list(trains.values())
    elif _is_times_and_ids(trains):
        return open_named_arrays({"times": trains[0], "ids": trains[1]}, options)
    else:
        unit_ids = list(range(len(trains)))
    for unit, train in zip(unit_ids, trains, strict=True):
        if isinstance(train, str | Path) or not hasattr(train, "__len__"):
            raise PdifTypeError(
                f"expected an array of spike times for each unit, but unit {unit} is "
                f"{train!r:.60}; give a list or dict of arrays, or one path"
            )
    ticks = ticks_per_second(options)
    scaled = (in_seconds(train, ticks) for train in trains)
    return loaded_source(assemble(scaled, unit_ids, **take_span(options)), "arrays")


def _is_times_and_ids(pair: Sequence) -> bool:
    """Tell ``(times, ids)`` from the trains of two units."""
    try:
        times, ids = (np.asarray(part) for part in pair)
    except ValueError:
        return False
    if ids.ndim != 1 or times.shape != ids.shape:
        return False
    if ids.dtype.kind not in "iuf":
        return True
    return bool(np.all(ids == np.round(ids))) and len(np.unique(ids)) < len(ids)


def open_npy(path: Path, options: Options) -> Source:
    """Open an ``.npy`` file: a matrix of spike times, of traces or of counts."""
    values = load_npy(path)
    if "threshold" not in options and (trains := trains_in_matrix(values)):
        return trains_source(trains, "npy", options)
    return open_sampled(values, options)


def open_npz(path: Path, options: Options) -> Source:
    """Open an ``.npz`` file with ``times`` and ``ids``, or with the arrays that are named."""
    if not zipfile.is_zipfile(path):
        raise PdifValueError(f"{path} is damaged, cut short or no NumPy file; save it again")
    names = take_variables(options)
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        wanted = names or ["times", "ids"]
        sizes = {part.filename.removesuffix(".npy"): part.file_size for part in file.zip.infolist()}
        size = sum(sizes.get(name, 0) for name in wanted)
        check_unpacked_size(path, size, "if you trust it, save it again with np.savez")
        if not set(wanted) <= set(file):
            raise PdifValueError(
                f"{path} holds the arrays {listing(file) or 'none'}; it needs 'times' (seconds) "
                "and 'ids', with one entry for each spike, or their names as variables "
                "(--variables)"
            )
        try:
            if names:
                named = {name: np.squeeze(file[name]) for name in names}
                return open_variables(named, names, path, "npz", options, first_id=0)
            return replace(open_named_arrays(file, options), format="npz")
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            raise PdifValueError(
                f"{path} holds pickled objects, which can run code and are never loaded; "
                "save plain arrays, with text as ids.astype(str)"
            ) from None


def open_named_arrays(arrays: Mapping[str, Any], options: Options) -> Source:
    """Open ``times`` and ``ids``, with the span, epochs and unit columns that stand beside them."""
    ticks = ticks_per_second(options)
    times, ids = in_seconds(_flat(arrays["times"]), ticks), _flat(arrays["ids"])
    span = {
        name: in_seconds(np.squeeze(arrays[name]), ticks)
        for name in ("t_start", "t_stop")
        if name in arrays
    }
    if set(span) == {"t_stop"} and len(times) and 0 <= np.min(times) <= _EARLY * span["t_stop"]:
        span["t_start"] = 0.0
    recording = Recording.from_arrays(
        times, ids, unit_ids=_flat(arrays.get("unit_ids")), **span | take_span(options)
    )
    columns = {
        name.removeprefix("unit_"): values
        for name in arrays
        if name.startswith("unit_") and name not in ("unit_ids", "unit_id", "unit_rate")
        if (values := np.asarray(arrays[name])).shape == recording.unit_ids.shape
    }
    recording = replace(recording, units=recording.units.assign(**columns))
    return loaded_source(recording, "arrays", other_conditions=_epochs(arrays, ticks))


def _flat(values: Any) -> Any:
    """Accept MATLAB's row and column vectors."""
    shape = getattr(values, "shape", ())
    return values.ravel() if len(shape) == 2 and 1 in shape else values


def _epochs(arrays: Mapping[str, Any], ticks: float) -> dict[str, np.ndarray]:
    if not {"epoch_names", "epoch_bounds"} <= set(arrays):
        return {}
    names, bounds = np.asarray(arrays["epoch_names"]), np.asarray(arrays["epoch_bounds"])
    if bounds.shape != (*names.shape, 2):
        raise PdifValueError(
            f"epoch_bounds has the shape {bounds.shape}; give a start and a stop for each of the "
            f"{names.size} epoch_names"
        )
    table = pd.DataFrame(bounds / ticks, columns=["start_time", "stop_time"])
    return group_intervals(table.assign(name=names.astype(str)), "name")
