"""What a call rests on: a pair's correlograms, the fit to them, and its PDIF against delay."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.tables_of_arrays import take
from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.binning import bin_trains, make_grid
from pdif_neuro.core.coverage import duration_of
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.flow import pdif_by_delay
from pdif_neuro.core.lags import count_lags
from pdif_neuro.core.settings import Settings
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.pairwise import Pairwise
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.rules import Flow, Flows
from pdif_neuro.recording import observed_intervals, trains_of
from pdif_neuro.results.network import mean_over_time
from pdif_neuro.results.schema import Verdict

# How many pairs keep their curves: edges of each condition, and of each other kind.
N_KEPT_EDGES, N_KEPT_OTHERS = 200, 40
# A large pooled network keeps more edges: so many for each unit, up to a limit.
_KEPT_PER_UNIT, _MOST_KEPT = 2, 1500
_CACHED_UNITS = 128  # whose bins are held in memory at once
_FINEST_BIN, _MOST_BINS = 1e-3, 125  # of the binned correlogram: s, and on each side


def kept_evidence(
    found: Pairwise,
    variables: dict[str, np.ndarray],
    settings: Settings,
    *,
    is_pooled: bool = False,
) -> dict[str, np.ndarray]:
    """Return the curves of the strongest edges and, if pooled, of near misses and faults."""
    cells = found.fitted.rows, found.fitted.columns
    verdict, score = variables["verdict"][cells], variables["score"][cells]

    def strongest(among: np.ndarray, strength: np.ndarray, limit: int) -> np.ndarray:
        return np.flatnonzero(among)[np.argsort(-strength[among], kind="stable")[:limit]]

    limit = min(_KEPT_PER_UNIT * max(found.scope.shape), _MOST_KEPT) if is_pooled else 0
    kept = [strongest(verdict == Verdict.EDGE, score, max(limit, N_KEPT_EDGES))]
    if is_pooled:
        p_value, one_way = variables["p_value"][cells], found.fitted.way == 0
        kept.append(
            strongest((verdict == Verdict.NO_EFFECT) & (p_value < 1), -p_value, N_KEPT_EDGES)
        )
        for each in Verdict.SYNCHRONY, Verdict.INDIRECT, Verdict.STIMULUS, Verdict.POOR_FIT:
            kept.append(strongest(verdict == each, found.plain.evidence, N_KEPT_OTHERS))
        # A fault is the same both ways, unless the scope has only one.
        one_way |= np.diff(found.fitted.pair, prepend=-1) != 0
        tallest = found.observed.counts[found.fitted.pair].max(axis=1, initial=0).astype(float)
        for each in Verdict.DUPLICATE, Verdict.SPLIT_UNIT, Verdict.DEAD_TIME, Verdict.NOISE:
            kept.append(strongest((verdict == each) & one_way, tallest, N_KEPT_OTHERS))
    return gather_evidence(found, np.concatenate(kept), settings)


def add_pdif(
    curves: dict[str | None, dict[str, np.ndarray]], plan: Plan, flows: Flows
) -> list[Flow]:
    """Give the kept pairs of each condition, and of ``None`` for all, their PDIF by delay."""
    kept = np.zeros(plan.pooled.shape, dtype=bool)
    for own in curves.values():
        kept.flat[own["cell"]] = True
    each, listed = flows(kept), np.flatnonzero(kept)
    by_delay: dict[str | None, np.ndarray] = {
        name: flow.by_delay for name, flow in zip(plan.conditions, each, strict=True)
    }
    by_delay[None] = _pooled(list(by_delay.values()), plan)
    for name, own in curves.items():
        own["pdif"] = by_delay[name][listed.searchsorted(own["cell"])]
    return each


def pdif_of_pair(plan: Plan, source: int, target: int) -> np.ndarray:
    """Return the ``(1, delay)`` PDIF of two unit positions, in the plan's conditions together."""
    ends = {"sources": np.array([source]), "targets": np.array([target])}
    scopes = (replace(scope, **ends) for scope in plan.scopes.values())  # type: ignore[arg-type]
    return _pooled([pdif_by_delay(scope, plan.settings)[0] for scope in scopes], plan)


def _pooled(by_condition: list[np.ndarray], plan: Plan) -> np.ndarray:
    durations = [duration_of(scope, plan.settings.bin_size) for scope in plan.scopes.values()]
    return mean_over_time(by_condition, durations)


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


def gather_evidence(found: Pairwise, kept: np.ndarray, settings: Settings) -> dict[str, np.ndarray]:
    """Return the correlograms of some fitted directions, along their first axis."""
    scope, own, chosen = found.scope, found.observed, take(found.fitted, kept)
    sources, targets = scope.sources[chosen.rows], scope.targets[chosen.columns]
    counts = np.where(chosen.way[:, None], own.counts[chosen.pair, ::-1], own.counts[chosen.pair])
    fine = np.array([counts, found.effects.baseline[kept], found.effects.effect[kept]], np.float32)
    lags = evidence_axes(own.model, settings)["lag"]
    correlogram = _binned(own.timeline, sources, targets, lags, settings.n_threads)
    return {
        "source": scope.recording.unit_ids[sources],
        "target": scope.recording.unit_ids[targets],
        "correlogram": correlogram,
        "baseline": _in_bins(fine[1], lags, own.model),
        "cell": np.ravel_multi_index((chosen.rows, chosen.columns), scope.shape),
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
    grid, trains = make_grid(timeline.intervals, lags[half + 1], half), trains_of(recording)
    counts = np.empty((len(sources), len(lags)), dtype=np.int64)

    @lru_cache(maxsize=_CACHED_UNITS)
    def occupied(unit: int) -> np.ndarray:
        train = trains[unit]
        if recording.observed:
            train = iv.spikes_within(train, observed_intervals(recording, recording.unit_ids[unit]))
        return bin_trains([train], grid).bins.astype(np.float64)

    def count(source: int) -> None:
        for pair in np.flatnonzero(sources == source):
            counts[pair] = count_lags(
                occupied(source), occupied(targets[pair]), -half, 1, len(lags)
            )

    map_threads(count, np.unique(sources), n_threads)
    return counts


def _in_bins(counts: np.ndarray, lags: np.ndarray, model: Model) -> np.ndarray:
    """Spread each cell's counts over the differences of bins, which span two bins of lag each."""
    step, edges = lags[1] - lags[0], model.cells.edges
    away = np.clip((edges[:, None] - lags) / step, -1, 1)
    shares = np.diff(away - away * np.abs(away) / 2, axis=0) * step / model.cells.widths[:, None]
    if np.isclose(step, model.cells.step):  # on the clock's own bins, a lag keeps its bin
        shares = (np.diff(away > 0, axis=0) * step) / model.cells.widths[:, None]
    return counts @ shares
