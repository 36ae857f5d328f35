"""One condition's pairs, each tested alone: the apparent network."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.ccg_test import multiplicity
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.calibration import Calibration, calibrate
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.screening import Glance, Screened
from pdif_neuro.inference.ccg_test.second_pass import Effects, fit_candidates
from pdif_neuro.inference.ccg_test.slow_scan import slow_scan
from pdif_neuro.inference.network.indirect import Edges


class Directions(NamedTuple):
    """The directions of some unordered pairs that a scope asks for."""

    pair: np.ndarray
    way: np.ndarray  # 0 from the pair's first unit to its second, and 1 back
    rows: np.ndarray  # the cell in the scope's (source, target) matrix
    columns: np.ndarray


@dataclass(frozen=True, eq=False)
class Pairwise:
    """A scope's tested pairs. Flat arrays run over the ``fitted`` directions."""

    scope: Scope
    glances: tuple[Glance, Glance]  # of all pairs, and more exactly of the candidates
    observer: Observer
    calibration: Calibration
    tested: np.ndarray  # (source, target)
    fitted: Directions
    effects: Effects
    edges: Edges  # every fitted direction as if it were an edge
    unit_edges: multiplicity.UnitEdges
    weights: np.ndarray  # for the false discovery rate
    apparent: np.ndarray  # called, before other units and sorting errors count


def call_pairwise(
    scope: Scope,
    screened: Screened,
    timeline: Timeline,
    sample_share: float,
    model: Model,
    settings: Settings,
) -> Pairwise:
    """Learn from the screened pairs, fit the candidates, and call the apparent edges."""
    glance, candidates = screened
    observer = Observer(candidates, timeline, model, settings.n_threads)
    calibration = calibrate(observer, sample_share, 2 * len(glance.total))
    slow_evidence, closer = slow_scan(observer, calibration.typical, calibration.priors)
    tested, seen = np.zeros(scope.shape, dtype=bool), directions(scope, glance.units)
    tested[seen.rows, seen.columns] = True
    fitted, effects, edges = fit_directions(scope, observer, slow_evidence, calibration)
    ends, clear = (fitted.rows, fitted.columns, effects.sign), is_clear(effects.evidence)
    unit_edges = multiplicity.UnitEdges.among(tested, *(each[clear] for each in ends))
    weights = unit_edges.weights(*ends, clear)
    p = multiplicity.p_values(effects.evidence, effects.eligible)
    apparent = multiplicity.weighted_q_values(p, weights, tested.sum()) <= settings.fdr
    return Pairwise(
        scope,
        (glance, closer),
        observer,
        calibration,
        tested,
        fitted,
        effects,
        edges,
        unit_edges,
        weights,
        apparent,
    )


def fit_directions(
    scope: Scope, observer: Observer, slow_evidence: np.ndarray, calibration: Calibration
) -> tuple[Directions, Effects, Edges]:
    """Fit the candidates, and keep the directions that the scope asks for."""
    timeline, cells = observer.timeline, observer.model.cells
    rows, both = fit_candidates(observer, slow_evidence, calibration)
    fitted = directions(scope, observer.candidates.units[rows])
    effects = Effects(*(each[fitted.pair, fitted.way] for each in both))
    fitted = fitted._replace(pair=rows[fitted.pair])
    source, target = scope.sources[fitted.rows], scope.targets[fitted.columns]
    # Near the end of an interval, a spike's effect falls outside it.
    seen = np.interp(effects.latency, cells.lags, timeline.exposure)
    n_spikes = source_spikes(timeline, source, target) * np.maximum(seen, 1e-3)
    efficacy = effects.excess / n_spikes
    edges = Edges(source, target, effects.plain_z, efficacy, effects.latency, n_spikes)
    return fitted, effects, edges


def directions(scope: Scope, units: np.ndarray) -> Directions:
    """Find the scope's cells for ``(pair, 2)`` unit positions."""
    row_of, column_of = np.full((2, len(scope.recording.units)), -1)
    row_of[scope.sources], column_of[scope.targets] = map(np.arange, scope.shape)
    rows, columns = row_of[units], column_of[units[:, ::-1]]
    pair, way = np.nonzero((rows >= 0) & (columns >= 0))
    return Directions(pair, way, rows[pair, way], columns[pair, way])


def source_spikes(timeline: Timeline, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Count each source's spikes in the time in which its target was observed; at least 1."""
    recording = timeline.recording
    units = np.flatnonzero(np.bincount(sources))
    totals = np.zeros(len(recording.units), dtype=np.int64)
    totals[units] = timeline.n_spikes(units)
    counts = totals[sources]
    watched = {
        unit: when
        for unit, when in enumerate(map(recording.observed.get, recording.unit_ids))
        if when is not None and len(iv.subtract(timeline.intervals, when))
    }
    if watched:
        bounds = np.concatenate(list(watched.values()))
        owner: np.ndarray = np.repeat(list(watched), [len(when) for when in watched.values()])
        joint = np.repeat(totals[:, None], len(totals), axis=1)
        for unit in units.tolist():
            first, stop = np.searchsorted(timeline.spikes(unit)[0], bounds).T
            joint[unit, list(watched)] = np.bincount(owner, stop - first, len(totals))[
                list(watched)
            ]
        counts = joint[sources, targets]
    return np.maximum(counts, 1)


def is_clear(evidence: np.ndarray) -> np.ndarray:
    """Tell the effects that need no other pair's support."""
    return evidence > par.CLEAR_Z**2 / 2
