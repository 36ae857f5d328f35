"""Everything that an analysis needs, checked before any counting begins."""

import json
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.times import format_time
from pdif_neuro.base.version import __version__
from pdif_neuro.core.binning import make_grid
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.recording import Recording, clock_step, fingerprint, time_resolution

_LIBRARIES = ("numpy", "scipy", "numba", "xarray")
_MAX_UNRECORDED = 0.25


@dataclass(frozen=True, eq=False)
class Plan:
    """Which pairs of a recording to analyse, in which conditions, and how."""

    recording: Recording
    conditions: dict[str, np.ndarray]
    sources: np.ndarray
    targets: np.ndarray
    settings: Settings
    min_isi: float = 0.0  # what the recording was thinned by, in seconds
    cautions: tuple[str, ...] = ()
    within: str | None = None  # the unit column whose groups hold the pairs

    @property
    def groups(self) -> np.ndarray | None:
        """A number for each unit's group; a unit without a value is a group of its own."""
        if self.within is None:
            return None
        column = self.recording.units[self.within]
        codes = pd.factorize(column.mask(column.astype(str) == ""))[0]
        return np.where(codes < 0, -1 - np.arange(len(codes)), codes)

    @property
    def scopes(self) -> dict[str, Scope]:
        """One scope for each condition."""
        groups = self.groups
        return {
            name: Scope(self.recording, intervals, self.sources, self.targets, groups)
            for name, intervals in self.conditions.items()
        }

    @property
    def pooled(self) -> Scope:
        """The scope of all conditions' time together."""
        intervals = iv.merge(np.concatenate(list(self.conditions.values())))
        return Scope(self.recording, intervals, self.sources, self.targets, self.groups)

    @property
    def n_pairs(self) -> int:
        """The size of one ``(source, target)`` matrix."""
        return len(self.sources) * len(self.targets)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The labels of the sources and the targets."""
        ids = self.recording.unit_ids
        return {"source": ids[self.sources], "target": ids[self.targets]}

    def attributes(self) -> dict[str, Any]:
        """Return the settings, the input's identity and the versions, as netCDF attributes."""
        settings, origin = self.settings, self.recording.origin
        delays = settings.delay_seconds
        return {
            "bin_size": settings.bin_size,
            "target_history": settings.target_history,
            "source_history": settings.source_history,
            # netCDF reads an array of one back as a number.
            "delay": delays if len(delays) > 1 else float(delays[0]),
            "min_isi": self.min_isi,
            "input_name": str(origin.get("name", "")),
            "input_format": str(origin.get("format", "")),
            "input_sha256": fingerprint(self.recording),
            "input_origin": json.dumps(origin, default=str),
            "input_notes": "\n".join(self.recording.notes),
            "pdif_neuro_version": __version__,
            "library_versions": ", ".join(
                f"{name} {import_module(name).__version__}" for name in _LIBRARIES
            ),
        }

    def rule_attributes(self) -> dict[str, Any]:
        """Return the settings that only the calls depend on, as netCDF attributes."""
        settings, events = self.settings, self.recording.events
        return {
            "rule": settings.rule,
            "fdr": settings.fdr,
            "latency": np.array(settings.latency),
            "within": self.within or "",
            "n_events": 0 if events is None else len(events),
            "mixture_fit": settings.mixture_fit,
            "random_state": settings.random_state,
        }


def check_time(plan: Plan, *, strict: bool) -> list[str]:
    """Refuse a plan that has no samples, and return cautions about its times.

    One condition without samples is an error if ``strict``, and else only a caution.
    """
    recording, settings = plan.recording, plan.settings
    span = np.array([[recording.t_start, recording.t_stop]])
    window = int(settings.window(min(settings.delays)))
    empty, overhanging = [], []
    for name, intervals in plan.conditions.items():
        grid = make_grid(iv.intersect(intervals, recording.segments), settings.bin_size)
        outside = iv.total_length(iv.subtract(intervals, span))
        if grid.lengths.max(initial=0) < window:
            empty.append(repr(name))
        elif outside > _MAX_UNRECORDED * iv.total_length(intervals):
            overhanging.append(repr(name))
    recorded = f"the recording runs from {span[0, 0]:,.7g} s to {span[0, 1]:,.7g} s"
    cautions = []
    if empty:
        cautions.append(
            f"condition {listing(empty)} has no recorded stretch as long as one sample, which "
            f"spans {format_time(window * settings.bin_size)} (histories and delay); {recorded}. "
            "Check that intervals, bin_size and delay are in seconds"
        )
        if strict or len(empty) == len(plan.conditions):
            raise PdifValueError(cautions[0])
    if overhanging:
        cautions.append(
            f"much of condition {listing(overhanging)} is left out, because {recorded}; "
            "check that its intervals are seconds on the spikes' clock"
        )
    if time_resolution(recording) > settings.bin_size / 5:
        cautions.append(
            f"the spike times were stored as float32 or less, which resolves only "
            f"{format_time(time_resolution(recording))} this late in the recording, near the "
            f"{format_time(settings.bin_size)} bins; get them as float64, or use wider bins"
        )
    elif (tick := clock_step(recording)) > 1.01 * settings.bin_size:
        cautions.append(
            f"the spike times lie on a grid of {format_time(tick)}, coarser than the "
            f"{format_time(settings.bin_size)} bins. Some bins can then never hold a spike, which "
            f"looks like coupling and hides true edges; use a bin_size of {format_time(tick)}"
        )
    return cautions
