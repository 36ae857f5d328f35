"""What to compute (:class:`Settings`) and on which pairs and times (:class:`Scope`)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pdif_neuro.base.checks import real_number, whole_number
from pdif_neuro.base.errors import PdifValueError, unknown_name
from pdif_neuro.base.options import Options
from pdif_neuro.base.times import format_time, seconds_array, whole_bins
from pdif_neuro.core.pair_blocks import PairBlock, pair_blocks
from pdif_neuro.recording import Recording

DEFAULT_BIN_SIZE = 1e-3
DEFAULT_MAX_DELAY = 20e-3
DEFAULT_LATENCY = (0.5e-3, 25e-3)
MAX_LATENCY = 0.5  # s: the test's cells of lag are numbered in one byte
# On a coarse clock, the last latency in its steps: as far as PDIF's default history, and at most.
_DEFAULT_FRAMES, _MOST_FRAMES = 5, 50
RULES = ("test", "mixture")
# The joint table has 2 ** (k + l + 1) cells; the paper's largest setting is k + l = 11.
MAX_TOTAL_HISTORY = 24
MAX_DELAYS = 100_000
# 16 GB of float64. Thousands of units over a hundred delays stay under it.
MAX_OUTPUT_VALUES = 2**31


@dataclass(frozen=True)
class Settings:
    """Checked options of an analysis. ``bin_size`` is in seconds, ``delays`` in bins."""

    bin_size: float = DEFAULT_BIN_SIZE
    target_history: int = int(Options.target_history)
    source_history: int = int(Options.source_history)
    delays: tuple[int, ...] = tuple(range(21))
    rule: str = "test"
    fdr: float = Options.fdr
    chance: bool = Options.chance
    random_state: int = Options.random_state
    n_threads: int = 1
    mixture_fit: str = "likelihood"
    latency: tuple[float, float] = DEFAULT_LATENCY

    def __post_init__(self) -> None:
        target = whole_number(self.target_history, "target_history", minimum=0)
        source = whole_number(self.source_history, "source_history")
        if target + source > MAX_TOTAL_HISTORY:
            raise PdifValueError(
                f"target_history + source_history is {target + source} bins, over the limit of "
                f"{MAX_TOTAL_HISTORY}: the table of patterns doubles with each bin and would not "
                "fit in memory. Use shorter histories, with wider bins if they must reach as far"
            )
        if self.rule not in RULES:
            raise unknown_name("rule", self.rule, RULES)
        if not 0 < real_number(self.fdr, "fdr") < 1:
            raise PdifValueError(f"fdr must lie between 0 and 1, such as 0.05, not {self.fdr}")

    @property
    def delay_seconds(self) -> np.ndarray:
        """The delays in seconds, rounded so that 9 bins of 1 ms are exactly 0.009."""
        return np.round(np.array(self.delays) * self.bin_size, 12)

    def window(self, delay: Any) -> Any:
        """Return how many consecutive bins one sample spans at ``delay`` (in bins)."""
        return np.maximum(self.target_history, delay + self.source_history) + 1


@dataclass(frozen=True, eq=False)
class Scope:
    """One condition's sorted ``intervals``, and the positions of its source and target units.

    With ``groups``, a number for each unit of the recording, only units of one group form a pair.
    """

    recording: Recording
    intervals: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    groups: np.ndarray | None = None

    @property
    def pairs(self) -> np.ndarray:
        """The ``(source, target)`` mask of the pairs to analyse."""
        wanted = self.sources[:, None] != self.targets
        if self.groups is not None:
            wanted &= self.groups[self.sources, None] == self.groups[self.targets]
        return wanted

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of its ``(source, target)`` matrices."""
        return len(self.sources), len(self.targets)

    def without_recording(self) -> partial[Scope]:
        """Return a function from the recording to this scope, which is small enough to send."""
        return partial(
            Scope,
            intervals=self.intervals,
            sources=self.sources,
            targets=self.targets,
            groups=self.groups,
        )

    def blocks(self, bin_size: float, gap: int) -> Iterator[PairBlock]:
        """Bin the trains, with ``gap`` unused bins around each interval."""
        return pair_blocks(
            self.recording, self.intervals, self.sources, self.targets, bin_size, gap
        )


def delays_in_bins(delay: Any, bin_size: float) -> tuple[int, ...]:
    """Turn the ``delay`` option (``None``, a time or a sequence of times) into bins."""
    if delay is None:
        last = min(math.floor(DEFAULT_MAX_DELAY / bin_size + 1e-6), MAX_DELAYS)
        delay = np.arange(last + 1) * bin_size
    bins = tuple(whole_bins(time, bin_size, "delay") for time in given_delays(delay))
    if len(set(bins)) < len(bins):
        raise PdifValueError("delay lists the same time twice; give each once")
    return bins


def given_delays(delay: Any) -> np.ndarray:
    """Check a time or a sequence of times as delays, and return them in seconds."""
    times = np.atleast_1d(seconds_array(delay, "delay"))
    if times.ndim != 1 or len(times) == 0 or not np.isfinite(times).all():
        raise PdifValueError("delay must be one finite time in seconds, or a flat sequence of them")
    if len(times) > MAX_DELAYS:
        raise PdifValueError(
            f"more than the limit of {MAX_DELAYS:,} delays would be scanned; "
            "give fewer with delay=, or use wider bins"
        )
    if times.min() < 0:
        raise PdifValueError(
            f"delay {format_time(times.min())} is negative; use 0 or more "
            "(the opposite direction is the transposed matrix)"
        )
    return times


def given_latencies(latency: Any) -> np.ndarray:
    """Check the first and the last latency, and return them in seconds."""
    times = seconds_array(latency, "latency")
    if times.shape != (2,) or not 0 <= times[0] < times[1]:
        raise PdifValueError(
            "latency must be the first and the last latency to look at, in seconds and in that "
            f"order, like (0.5e-3, 7e-3); got {latency!r}"
        )
    return times


def latency_range(latency: Any, frame: float = 0.0) -> tuple[float, float]:
    """Resolve the ``latency`` option. ``frame`` is the step of a coarse clock, or 0."""
    # No synapse is faster, and sorting errors fill the lags before.
    earliest = max(DEFAULT_LATENCY[0], frame)
    if latency is None:
        return earliest, max(DEFAULT_LATENCY[1], _DEFAULT_FRAMES * frame)
    first, last = given_latencies(latency)
    low, high = max(2 * DEFAULT_LATENCY[0], 0.99 * frame), max(MAX_LATENCY, _MOST_FRAMES * frame)
    if not low <= last <= high:
        clock = f", as the clock ticks every {format_time(frame)}" if frame else ""
        raise PdifValueError(
            f"the last latency is {format_time(last)}, and must lie from "
            f"{format_time(max(low, frame))} to {format_time(high)}{clock}; give it in seconds, "
            "like (0.5e-3, 7e-3), or leave it out"
        )
    return max(float(first), earliest), max(float(last), earliest)


def check_output_size(n_values: float, remedy: str) -> None:
    """Refuse an output that would not fit in memory, before any work is done."""
    if n_values > MAX_OUTPUT_VALUES:
        raise PdifValueError(
            f"the output would hold {n_values:.2g} numbers ({n_values * 8 / 2**30:,.0f} GB of "
            f"memory), over the limit of {MAX_OUTPUT_VALUES * 8 // 2**30} GB; {remedy}"
        )
