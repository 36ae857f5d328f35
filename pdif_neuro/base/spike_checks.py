"""Checks that spike times are what they claim to be."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.times import seconds_array
from pdif_neuro.base.wording import counted

# Pooled over a real recording's units, the median gap between spikes is far under a second.
_IMPLAUSIBLE_GAP = 5.0
_MIN_GAPS = 50
_GAPS_PER_UNIT = 1000
_ROUND_CLOCKS = (1000, 2000, 10_000)  # ticks per second
_BEYOND_CHANCE = 1e-6
_MIN_SPIKES = 20  # fewer show no pattern
# Shuffled times fall at every second step, and swapped neighbours pass few other spikes.
_MAX_FALLS, _MIN_PASSED, _COVERED_TWICE = 0.25, 10, 1.02
_MIN_HEAP = 5
# Strays are the outer 1% of spikes at most, beyond a silence of 3 times the length of the rest.
_STRAY_SHARE, _STRAY_LENGTHS, _MIN_STRAY_GAP = 0.01, 3.0, 60.0
_SAMPLED_SPIKES = 10_000
_GIVE_UNIT = "read them with time_unit='ms' (--time-unit ms) or sampling_rate= (--sampling-rate)"


def clean_trains(
    trains: Iterable[Any], unit_ids: Iterable[object]
) -> tuple[list[np.ndarray], float]:
    """Clean every unit's times, and return them with their coarsest :func:`storage_resolution`.

    Restarts of the clock and padding show only in the stored order, so they are looked for here.
    """
    cleaned, resolution = [], 0.0
    restarts, fillers = {}, []
    for unit, times in zip(unit_ids, trains, strict=True):
        stored = clean_train(times, unit, sort=False)
        train = _sorted(stored)
        if len(train) >= _MIN_SPIKES:
            restarts[unit] = None if train is stored else _restart(stored, train)
        fillers.append(_filler(stored))
        resolution = max(resolution, storage_resolution(times, train))
        cleaned.append(train)
    _warn_of_restarts(restarts)
    return _without_padding(cleaned, fillers), resolution


def clean_train(times: Any, unit_id: object, *, sort: bool = True) -> np.ndarray:
    """Return one unit's times as a new, read-only array of seconds, without masked ones."""
    mask = np.ma.getmaskarray(times) if np.ma.isMaskedArray(times) else None
    values = times if mask is None else times.data
    train = seconds_array(values, f"the spike times of unit {unit_id}")
    if train.size and train.size != max(train.shape, default=0):
        raise PdifValueError(
            f"the spike times of unit {unit_id} have the shape {train.shape}; "
            "give one flat array of times for each unit"
        )
    train = train.ravel() if mask is None else train[~mask]
    if not np.isfinite(train).all():
        raise PdifValueError(
            f"unit {unit_id} has {np.sum(~np.isfinite(train))} NaN or infinite spike times; "
            "remove them, or leave the unit out"
        )
    train = _restore_round_times(train)
    train.flags.writeable = False
    return _sorted(train) if sort else train


def _sorted(train: np.ndarray) -> np.ndarray:
    if np.any(train[1:] < train[:-1]):
        train = np.sort(train)
        train.flags.writeable = False
    return train


def _restart(stored: np.ndarray, train: np.ndarray) -> tuple[float, float] | None:
    """Return the first fall in times that otherwise rise, if they then cover some time twice."""
    falls = np.flatnonzero(stored[1:] < stored[:-1])
    if len(falls) > _MAX_FALLS * len(stored):
        return None
    passed = np.searchsorted(train, stored[falls]) - np.searchsorted(train, stored[falls + 1])
    falls = falls[passed >= _MIN_PASSED]
    covered = np.sum(stored[np.r_[falls, -1]] - stored[np.r_[0, falls + 1]])
    if len(falls) and covered > _COVERED_TWICE * (train[-1] - train[0]):
        return stored[falls[0]], stored[falls[0] + 1]
    return None


def _warn_of_restarts(restarts: dict[object, tuple[float, float] | None]) -> None:
    # One unit's times also fall where two clusters were merged; a clock restarts for all.
    found = {unit: fall for unit, fall in restarts.items() if fall}
    if 2 * len(found) > len(restarts):
        unit, (before, after) = next(iter(found.items()))
        warn(
            f"the clock seems to restart: the times of {counted(len(found), 'unit')} rise, fall "
            f"back and rise again (unit {unit}: from {before:,.7g} s to {after:,.7g} s). Sorting "
            "lays the parts over one another, which fakes rates and edges; add each part's start "
            "to its times, or sort them yourself if they do share one clock"
        )


def _filler(stored: np.ndarray) -> tuple[float, int]:
    """Return the 0 or -1 with which a train ends, and how often it stands there."""
    if not len(stored) or stored[-1] not in (0, -1):
        return 0.0, 0
    others = np.flatnonzero(stored != stored[-1])
    return stored[-1], len(stored) - (others[-1] + 1 if len(others) else 0)


def _without_padding(trains: list[np.ndarray], fillers: list[tuple[float, int]]) -> list:
    """Drop what fills the rows of a matrix to one length, and warn of other heaps at zero."""
    filler, longest = max(fillers, key=lambda found: found[1], default=(0.0, 0))
    if longest > 1 and len({len(train) for train in trains}) == 1:
        counts = [count * (value == filler) for value, count in fillers]
        warn(
            f"the trains are padded to one length with {'zeros' if filler == 0 else '-1'}; "
            f"those {sum(counts):,} entries are no spikes, and are left out"
        )
        return [
            np.delete(train, np.searchsorted(train, filler) + np.arange(count))
            for train, count in zip(trains, counts, strict=True)
        ]
    at_zero = [np.searchsorted(train, 0, "right") - np.searchsorted(train, 0) for train in trains]
    if max(at_zero, default=0) >= _MIN_HEAP:
        warn(
            f"{sum(at_zero):,} spikes lie at exactly 0 s; if these zeros are padding or stand for "
            "missing times, remove them"
        )
    return trains


def _restore_round_times(train: np.ndarray) -> np.ndarray:
    """Undo float32's rounding of whole ticks, which would put half of them in the bin before."""
    if not len(train) or train[len(train) // 2] != np.float32(train[len(train) // 2]):
        return train
    for rate in _ROUND_CLOCKS:
        restored = np.round(train * rate) / rate
        stored = restored.astype(np.float32)
        by_chance = np.minimum(np.spacing(np.abs(stored)).astype(np.float64) * rate, 1.0).prod()
        if by_chance < _BEYOND_CHANCE and np.array_equal(stored, train):
            return restored
    return train


def storage_resolution(times: Any, train: np.ndarray) -> float:
    """Return how coarsely, in seconds, a narrow float type holds ``train``; 0 for float64."""
    dtype = getattr(times, "dtype", None)
    if not isinstance(dtype, np.dtype) or dtype.kind != "f" or dtype.itemsize > 4 or not len(train):
        return 0.0
    largest = np.abs(
        np.ma.compressed(times) if np.ma.isMaskedArray(times) else np.asarray(times)
    ).max()
    return float(np.spacing(largest) / largest * np.abs(train).max()) if largest else 0.0


def warn_if_not_seconds(trains: Sequence[np.ndarray]) -> None:
    """Warn when the times look like milliseconds or sample numbers."""
    gaps = np.concatenate([np.diff(train[:_GAPS_PER_UNIT]) for train in trains])
    gaps = gaps[gaps > 0]
    if len(gaps) < _MIN_GAPS:
        return
    typical_gap = float(np.median(gaps))
    if np.all(gaps == np.round(gaps)) and typical_gap > 1:
        warn(
            "all spike times are whole numbers, so they are probably samples or milliseconds, "
            f"not seconds; {_GIVE_UNIT}"
        )
    elif typical_gap > _IMPLAUSIBLE_GAP:
        warn(
            f"a unit's spikes are typically {typical_gap:,.0f} s apart, so the times are probably "
            f"milliseconds or samples, not seconds; {_GIVE_UNIT}"
        )


def warn_of_strays(trains: Sequence[np.ndarray], unit_ids: Iterable[object]) -> None:
    """Warn of a few spikes far from all others, which stretch the recording with silence."""
    n_spikes = sum(map(len, trains))
    if n_spikes < _MIN_SPIKES:
        return
    step = max(1, n_spikes // _SAMPLED_SPIKES)
    sample = np.sort(np.concatenate([train[step // 2 :: step] for train in trains]))
    outer = math.ceil(_STRAY_SHARE * len(sample))
    if len(sample) <= 2 * outer:
        return
    low, high = sample[outer], sample[-1 - outer]
    silence = max(_STRAY_LENGTHS * (high - low), _MIN_STRAY_GAP)
    first = -_last_before(silence, -low, [-t[: np.searchsorted(t, low)] for t in trains])
    last = _last_before(silence, high, [t[np.searchsorted(t, high) :] for t in trains])
    strays = [
        (unit, time)
        for unit, train in zip(unit_ids, trains, strict=True)
        for time in (
            *train[: train.searchsorted(first)],
            *train[train.searchsorted(last, "right") :],
        )
    ]
    if strays:
        unit, time = max(strays, key=lambda stray: abs(stray[1] - low))
        more = f" (one of {len(strays):,} such outliers)" if len(strays) > 1 else ""
        warn(
            f"unit {unit} has a spike at {time:,.10g} s{more}, far from all others, which lie from "
            f"{first:,.7g} s to {last:,.7g} s. The silence between counts as recorded, and shared "
            "silence looks like coupling; cut it off with t_start or t_stop (--t-start, --t-stop)"
        )


def _last_before(silence: float, start: float, tails: list[np.ndarray]) -> float:
    """Return the last of the times after ``start`` that comes before a silence of this length."""
    times = np.sort(np.concatenate([[start], *tails]))
    return float(times[np.argmax(np.diff(times, append=np.inf) > silence)])
