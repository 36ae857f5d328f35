"""What all sorters share: sample numbers, clusters in groups of channels, and noise labels."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.wording import counted
from pdif_neuro.io.options.time_units import hertz
from pdif_neuro.io.source import Options, Source, loaded_source, take_span
from pdif_neuro.io.tables.layouts import split_by_id
from pdif_neuro.recording import Recording, assemble

_WRAP = 2**32
# Sorters shift a spike by a few samples, to before the first. This is 9 minutes at 30 kHz.
_NEAR = 2**24


def sampling_rate(
    options: Options, stated: float | None, file: str, cause: str
) -> tuple[float, tuple[str, ...]]:
    """Return the rate that is given or else ``stated`` in ``file``; ``cause`` says why none is."""
    if "sampling_rate" in options:
        rate = hertz(options.pop("sampling_rate"))
        differs = stated not in (None, rate)
        return rate, (f"read at {rate:g} Hz, although {file} says {stated} Hz",) * differs
    if stated is None:
        raise PdifValueError(
            f"{cause}, so the sampling rate is unknown; give it like sampling_rate=30000 "
            "(--sampling-rate 30000)"
        )
    return hertz(stated), ()


def sample_numbers(stored: np.ndarray, file: Path) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return sample numbers as they were before their integer type wrapped, with a note."""
    samples = stored.astype(np.int64)  # which undoes the wrap of a negative one in uint64
    if not len(samples) or samples.max() >= _WRAP or samples.min() < -_WRAP // 2:
        return samples, ()
    if np.sum(samples == _WRAP // 2 - 1) > 1 and samples.max() < _WRAP // 2:
        raise PdifValueError(
            f"the late spikes in {file} overflow int32, and all stand at its largest number; "
            "save the sample numbers again as int64"
        )
    wraps = np.r_[0, np.cumsum(np.diff(samples) < _NEAR - _WRAP)]
    if wraps[-1] and samples[0] > _WRAP - 1000:
        wraps -= 1  # it is the first spikes that wrapped, from before 0
    restored = samples + wraps * _WRAP
    restored[restored < -_NEAR] += _WRAP
    n_wrapped = int(np.sum(restored != samples))
    note = (
        f"{counted(n_wrapped, 'sample number')} in {file.name} overflow 32 bits, and are restored"
    )
    return restored, (note,) * (n_wrapped > 0)


def grouped_recording(
    groups: Mapping[Any, tuple[np.ndarray, np.ndarray]],
    column: str,
    options: Options,
    segments: np.ndarray | None = None,
) -> Recording:
    """Join the seconds and clusters of groups, such as shanks, that each number their own.

    The units get ``column`` and ``cluster``. With several groups, ids are ``<group>_<cluster>``.
    """
    trains = {
        (group, cluster): times
        for group, spikes in groups.items()
        for cluster, times in split_by_id(*spikes).items()
    }
    ids = [f"{group}_{cluster}" if len(groups) > 1 else cluster for group, cluster in trains]
    units = pd.DataFrame(list(trains), pd.Index(ids, name="unit_id"), [column, "cluster"])
    return assemble(trains.values(), ids, units=units, segments=segments, **take_span(options))


def clusters_source(
    recording: Recording, format: str, columns: Mapping[str, Any], **details: Any
) -> Source:
    """Open a sorter's units with more columns. Those whose ``group`` is noise are left out."""
    units = recording.units.assign(**columns)
    has_noise = "group" in units and (units["group"] == "noise").any()
    return loaded_source(
        replace(recording, units=units),
        format,
        unit_filters={"sorted": ("group != 'noise'", f"{format}'s label")},
        default_filter="sorted" if has_noise else None,
        **details,
    )


def check_same_length(folder: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Refuse two files, by name, that should have an entry for each spike and do not."""
    (first, times), (second, clusters) = arrays.items()
    if len(times) != len(clusters):
        raise PdifValueError(
            f"{folder} has {len(times):,} entries in {first} and {len(clusters):,} in {second}; "
            "they are from different sortings, or one is damaged or cut short"
        )
