"""What a call rests on: a pair's correlograms, the fit to them, and its PDIF against delay."""

import math

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.binning import bin_trains, make_grid
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.flow import pdif_of_pairs
from pdif_neuro.core.lags import count_in_parts
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.ccg_test.calibration import Calibration
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.pairwise import Directions, Pairwise
from pdif_neuro.inference.ccg_test.second_pass import curves_of
from pdif_neuro.recording import observed_intervals, trains_of
from pdif_neuro.results.schema import Verdict

# How many pairs keep their curves: edges of each condition, and of each other kind.
N_KEPT_EDGES, N_KEPT_OTHERS = 200, 40
# A large pooled network keeps more edges: so many for each unit, up to a limit.
_KEPT_PER_UNIT, _MOST_KEPT = 2, 1500
_FINEST_BIN, _MOST_BINS = 1e-3, 125  # of the binned correlogram: s, and on each side


def worth_keeping(
    found: Pairwise, variables: dict[str, np.ndarray], with_others: bool
) -> np.ndarray:
    """Pick among the fitted directions: the strongest edges, near misses and sorting errors."""
    cells = found.fitted.rows, found.fitted.columns
    verdict, score = variables["verdict"][cells], variables["score"][cells]

    def strongest(among: np.ndarray, strength: np.ndarray, limit: int) -> np.ndarray:
        return np.flatnonzero(among)[np.argsort(-strength[among], kind="stable")[:limit]]

    limit = min(_KEPT_PER_UNIT * max(found.scope.shape), _MOST_KEPT) if with_others else 0
    kept = [strongest(verdict == Verdict.EDGE, score, max(limit, N_KEPT_EDGES))]
    if with_others:
        errors = np.isin(verdict, [Verdict.DUPLICATE, Verdict.SPLIT_UNIT, Verdict.DEAD_TIME])
        missed = (verdict != Verdict.EDGE) & ~errors & (found.effects.plain_evidence > 0)
        centre_z = found.observer.candidates.centre_z[found.fitted.pair]
        odd = np.maximum(found.effects.plain_evidence, centre_z**2 / 2)
        kept.append(strongest(missed, found.effects.evidence, N_KEPT_OTHERS))
        for kinds in (errors & (verdict != Verdict.DEAD_TIME), verdict == Verdict.DEAD_TIME):
            kept.append(strongest(kinds, odd, N_KEPT_OTHERS))
    return np.concatenate(kept)


def evidence_axes(model: Model, settings: Settings) -> dict[str, np.ndarray]:
    """Return the coordinates of the curves, in seconds."""
    step = max(settings.bin_size, _FINEST_BIN)
    step *= math.ceil(model.max_lag / step / _MOST_BINS - 1e-9)
    half = max(round(model.max_lag / step), 2)
    return {
        "lag": np.round(np.arange(-half, half + 1) * step, 12),
        "delay": settings.delay_seconds,
        "fine_lag": np.round(model.cells.lags, 12),
        "fine_width": np.round(model.cells.widths, 12),
    }


def gather_evidence(
    scope: Scope,
    own: Observer,
    calibration: Calibration,
    chosen: Directions,
    settings: Settings,
    by_delay: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """Return the curves of some candidates' directions, along their first axis.

    ``by_delay`` is the whole scope's PDIF at each delay, if that is known already.
    """
    sources, targets = scope.sources[chosen.rows], scope.targets[chosen.columns]
    fitted, counts = curves_of(own, chosen.pair, chosen.way, calibration), own.candidates.counts
    fine = np.array([counts[chosen.pair], *fitted], dtype=np.float32)
    fine[:, chosen.way == 1] = fine[:, chosen.way == 1, ::-1]
    lags = evidence_axes(own.model, settings)["lag"]
    correlogram = _binned(own.timeline, sources, targets, lags, settings.n_threads)
    return {
        "source": scope.recording.unit_ids[sources],
        "target": scope.recording.unit_ids[targets],
        "correlogram": correlogram,
        "baseline": _in_bins(fine[1], lags, own.model),
        "pdif": (
            pdif_of_pairs(scope, sources, targets, settings)
            if by_delay is None
            else by_delay[chosen.rows, chosen.columns]
        ),
        **dict(zip(("fine_correlogram", "fine_baseline", "fine_effect"), fine, strict=True)),
        **{
            f"{end}_autocorrelogram": np.reshape(
                [own.timeline.autocorrelogram(unit) for unit in units], fine[0].shape
            )
            for end, units in (("source", sources), ("target", targets))
        },
    }


def _binned(
    timeline: Timeline, sources: np.ndarray, targets: np.ndarray, lags: np.ndarray, n_threads: int
) -> np.ndarray:
    """Count the differences of occupied bins, as PDIF sees the spikes."""
    half, recording = len(lags) // 2, timeline.recording
    grid, trains = make_grid(timeline.intervals, lags[half + 1], half), list(trains_of(recording))
    units, ends = np.unique(np.r_[sources, targets], return_inverse=True)
    if len(units) == 0:
        return np.empty((0, len(lags)))
    if recording.observed:
        trains = [
            iv.spikes_within(train, observed_intervals(recording, unit))
            for unit, train in zip(recording.unit_ids, trains, strict=True)
        ]
    binned = bin_trains([trains[unit] for unit in units], grid)
    table = np.arange(len(lags), dtype=np.uint8)

    def count(pair: np.ndarray) -> np.ndarray:
        return count_in_parts(binned[pair[0]], binned[pair[1]], table)[0]

    return np.array(map_threads(count, ends.reshape(2, -1).T, n_threads), dtype=np.int64)


def _in_bins(counts: np.ndarray, lags: np.ndarray, model: Model) -> np.ndarray:
    """Spread each cell's counts over the differences of bins, which span two bins of lag each."""
    step, edges = lags[1] - lags[0], model.cells.edges
    away = np.clip((edges[:, None] - lags) / step, -1, 1)
    shares = np.diff(away - away * np.abs(away) / 2, axis=0) * step / model.cells.widths[:, None]
    if np.isclose(step, model.cells.step):  # on the clock's own bins, a lag keeps its bin
        shares = (np.diff(away > 0, axis=0) * step) / model.cells.widths[:, None]
    return counts @ shares
