"""Which of two inputs' sync pulses are the same, and the map between their clocks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError, warn

MIN_PULSES = 5
_MAX_DRIFT = 1e-3  # quartz clocks differ by some 1e-5, and a rounded sampling rate adds to that
_TOLERANCE, _TOLERANCE_SHARE = 2e-3, 0.05  # s, and at most this share of the usual interval
_N_ANCHORS, _N_NEIGHBOURS, _N_TRIED = 10, 16, 3
_MIN_SHARE = 0.5  # of the shorter train must have a partner
_MAX_UNPAIRED_RUN = 8  # of both trains at once: pulses that are merely missing leave no such run
_KNOT_SPACING, _PULSES_PER_KNOT = 60.0, 20  # s; the mean of many pulses has little jitter
# A train that repeats itself fits again one period later. The clocks must then agree to this
# share of the period, and the period must be longer than two recorders are apt to start apart.
_NEAR, _MIN_PERIOD = 0.25, 0.095
_SPARE_MISSES, _FEW_PERIODS = 10, 2.5


@dataclass(frozen=True, eq=False)
class ClockMap:
    """A map between clocks: straight between its knots, and at the mean rate beyond them."""

    own: np.ndarray
    common: np.ndarray
    rate: float

    def __call__(self, times: Any) -> np.ndarray:
        """Return times on the common clock."""
        times = np.asarray(times, dtype=np.float64)
        beyond = times - times.clip(self.own[0], self.own[-1])
        return np.interp(times, self.own, self.common) + self.rate * beyond

    def inverse(self) -> "ClockMap":
        """Return the map in the other direction."""
        return ClockMap(self.common, self.own, 1 / self.rate)


def fit_clock(own: np.ndarray, common: np.ndarray) -> ClockMap:
    """Fit the map to paired pulses. A knot every minute follows a drift that wanders."""
    centred = own - own.mean()
    rate = 1 + centred @ (common - own) / (centred @ centred) if len(own) > 1 else 1.0
    n_knots = max(1, min(len(own) // _PULSES_PER_KNOT, int(np.ptp(own) / _KNOT_SPACING)))
    knot = np.arange(len(own), dtype=np.int64) * n_knots // len(own)
    at, to = (np.bincount(knot, times) / np.bincount(knot) for times in (own, common))
    return ClockMap(at, to, float(rate))


@dataclass(frozen=True, eq=False)
class Pairing:
    """The pulses that both inputs recorded, on each one's clock."""

    own: np.ndarray
    common: np.ndarray
    clock: ClockMap
    n_misses: int  # pulses without a partner where both recorded, in the train with fewer
    break_time: float | None  # from where both have pulses, and none pair
    period: float = 0.0  # with which the pulses repeat, if they do

    @property
    def offset(self) -> float:
        """The seconds by which the own clock is ahead, at the first shared pulse."""
        return float(self.own[0] - self.clock(self.own[0]))


def pair_pulses(own: np.ndarray, common: np.ndarray, names: str) -> Pairing:
    """Pair two sorted trains of pulses, or refuse them. ``names`` is like ``"b and a"``."""
    usual = min(np.median(np.diff(own)), np.median(np.diff(common)))
    search = _Search(own, common, min(_TOLERANCE, _TOLERANCE_SHARE * usual))
    search.grow(search.seeds())
    if not search.found:
        raise PdifValueError(
            f"the sync pulses of {names} do not match: no offset and drift pair even half of "
            f"them (there are {len(own):,} and {len(common):,}). Give the same edges of the same "
            "signal, in seconds on each input's own clock"
        )
    # Whether the train repeats shows in the pairings that are a few pulses off the best.
    best = max(search.found, key=lambda pairing: len(pairing.own))
    for middle in np.linspace(0, len(best.own) - 1, 5)[1:-1].astype(int):
        partner = int(np.searchsorted(common, best.common[middle]))
        search.grow((best.own[middle], other) for other in common[max(partner - 4, 0) :][:9])
    whole = [pairing for pairing in search.found if pairing.break_time is None]
    if not whole:
        raise PdifValueError(
            f"the sync pulses of {names} match only in part, and not near {best.break_time:,.6g} "
            "s; a clock jumped there, as when samples are lost. Mend the times, or cut the "
            "recording and its pulses there"
        )
    fewest = min(pairing.n_misses for pairing in whole)
    rivals = [pairing for pairing in whole if pairing.n_misses <= 2 * fewest + _SPARE_MISSES]
    return rivals[0] if len(rivals) == 1 else _nearest(whole, own, common, names)


def _nearest(pairings: list[Pairing], own: np.ndarray, common: np.ndarray, names: str) -> Pairing:
    """Choose for a train that repeats: the clocks must have started at nearly the same time."""
    period = np.diff(np.sort([pairing.clock(own[len(own) // 2]) for pairing in pairings])).min()
    # They agreed at 0 s or at the first pulse; hours of drift may lie between the two.
    offsets = np.array([min(abs(p.offset), abs(float(p.clock(0.0)))) for p in pairings])
    nearest, n_near = pairings[offsets.argmin()], np.sum(offsets <= _NEAR * period)
    # If the first and the last pulse are both off by the same time, that may be the offset.
    first, last = nearest.clock(own[[0, -1]]) - common[[0, -1]]
    ends_differ = abs(first) > period / 2 > abs(first - last)
    if period < _MIN_PERIOD or n_near != 1 or ends_differ:
        raise PdifValueError(
            f"the sync pulses of {names} match in more than one way: they repeat every "
            f"{period:.4g} s, so the offset may be {nearest.offset:.4g} s or differ from that by "
            "any number of periods. Give irregular pulses, or slow ones after shifting one "
            "input's spikes and pulses by the offset that you know, and drop unshared end pulses"
        )
    if first * last > 0 and min(abs(first), abs(last)) > _FEW_PERIODS * period:
        warn(
            f"the sync pulses of {names} are regular, and paired by the smallest offset, "
            f"{nearest.offset:.4g} s. But the former's begin {first:+.4g} s and end {last:+.4g} s "
            "from the latter's; check that both recordings began together"
        )
    return replace(nearest, period=float(period))


def _closest(sorted_times: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, times)


class _Search:
    """The distinct pairings that grow from guesses of one pair."""

    def __init__(self, own: np.ndarray, common: np.ndarray, tolerance: float) -> None:
        self.own, self.common, self.tolerance = own, common, tolerance
        self.found: list[Pairing] = []

    def seeds(self) -> list[tuple[float, float]]:
        """Guess partners for a few pulses: the closest, and those with the same neighbours."""
        swapped = len(self.own) > len(self.common)
        short, long = (self.common, self.own) if swapped else (self.own, self.common)
        seeds = []
        for anchor in np.unique(np.linspace(0, len(short) - 1, _N_ANCHORS).astype(int)):
            lags = _around(short, short[anchor]) - short[anchor]
            expected = long[:, None] + lags
            errors = np.abs(long[_closest(long, expected)] - expected)
            n_hits = np.sum(errors <= self.tolerance + _MAX_DRIFT * np.abs(lags), axis=1)
            distance = np.abs(long - short[anchor])
            for partner in distance.argmin(), *np.lexsort((distance, -n_hits))[:_N_TRIED]:
                pair = short[anchor], long[partner]
                seeds.append(pair[::-1] if swapped else pair)
        return seeds

    def grow(self, seeds: Iterable[tuple[float, float]]) -> None:
        """Add the pairing of each seed, if it is new and pairs enough pulses."""
        needed = max(MIN_PULSES, _MIN_SHARE * min(len(self.own), len(self.common)))
        for own, common in seeds:
            if self._is_known(own, common):
                continue
            rows, partners = self._grown(own, common)
            if len(rows) >= needed:
                middle = len(rows) // 2
                pairing = self._pairing(rows, partners)
                is_new = not self._is_known(pairing.own[middle], pairing.common[middle])
                if is_new and abs(pairing.clock.rate - 1) <= _MAX_DRIFT:
                    self.found.append(pairing)

    def _is_known(self, own: float, common: float) -> bool:
        return any(abs(p.clock(own) - common) <= 2 * self.tolerance for p in self.found)

    def _grown(self, own: float, common: float) -> tuple[np.ndarray, np.ndarray]:
        """Pair the pulses near a seed, refit the clock, and double the reach until all are in."""
        distance = np.abs(self.own - own)
        reach = np.abs(_around(self.own, own) - own).max()
        clock = ClockMap(np.array([own]), np.array([common]), 1.0)
        slack = _MAX_DRIFT * distance  # until the drift is measured
        for _ in range(3 + int(np.log2(distance.max() / reach))):
            mapped = clock(self.own)
            closest = _closest(self.common, mapped)
            close = np.abs(self.common[closest] - mapped) <= self.tolerance + slack
            rows = np.flatnonzero(close & (distance <= reach))
            partners, once = np.unique(closest[rows], return_index=True)
            rows = rows[once]
            if len(rows) < 2:
                break
            clock = fit_clock(self.own[rows], self.common[partners])
            reach, slack = 2 * reach, 0 * slack
        return rows, partners

    def _pairing(self, rows: np.ndarray, partners: np.ndarray) -> Pairing:
        clock = fit_clock(self.own[rows], self.common[partners])
        trains = clock(self.own), self.common
        start, stop = max(t[0] for t in trains), min(t[-1] for t in trains)
        # How many pulses each train has before the first pair, between two, and after the last.
        runs = [
            np.diff(np.r_[np.searchsorted(t, start) - 1, paired, np.searchsorted(t, stop)]) - 1
            for t, paired in zip(trains, (rows, partners), strict=True)
        ]
        runs = [run.clip(0) for run in runs]
        unpaired = np.minimum(*runs)
        at = self.common[partners[max(unpaired.argmax() - 1, 0)]]
        return Pairing(
            self.own[rows],
            self.common[partners],
            clock,
            int(min(run.sum() for run in runs)),
            float(at) if unpaired.max() >= _MAX_UNPAIRED_RUN else None,
        )


def _around(pulses: np.ndarray, time: float) -> np.ndarray:
    return pulses[np.argsort(np.abs(pulses - time))[: _N_NEIGHBOURS + 1]]
