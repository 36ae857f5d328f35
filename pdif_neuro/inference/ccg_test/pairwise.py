"""One timeline's pairs, each tested alone: learn, search, and fit the likely ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdif_neuro.base.tables_of_arrays import join, take
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.settings import Scope
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.fit import Effects, best_fit
from pdif_neuro.inference.ccg_test.learning import learn
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observations import Observations, Pairs
from pdif_neuro.inference.ccg_test.screen import Candidates, Screened, Tested
from pdif_neuro.inference.ccg_test.search import Priors, gains_of, hypotheses, plain_choice, search


class Directions(NamedTuple):
    """The directions of some unordered pairs that a scope asks for."""

    pair: np.ndarray
    way: np.ndarray  # 0 from the pair's first unit to its second, and 1 back
    rows: np.ndarray  # the cell in the scope's (source, target) matrix
    columns: np.ndarray


class Plain(NamedTuple):
    """What each ``(pair, direction)`` shows before the rivals around lag 0 count."""

    z: np.ndarray  # signed, under the slow background
    opposite_z: np.ndarray  # that of the other direction
    evidence: np.ndarray
    locked_z: np.ndarray  # of the effect that the stimulus predicts


@dataclass(frozen=True, eq=False)
class Pairwise:
    """A scope's tested pairs. Flat arrays run over the ``fitted`` directions."""

    scope: Scope
    tested: tuple[Tested, Tested]  # all pairs, and more exactly the candidates
    observed: Observations
    priors: Priors
    fitted: Directions
    effects: Effects
    plain: Plain
    n_spikes: np.ndarray  # of the source, whose effect falls in the time analysed

    @property
    def units(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the sources and of the targets."""
        return self.scope.sources[self.fitted.rows], self.scope.targets[self.fitted.columns]


def fit_pairs(
    scope: Scope,
    screened: Screened,
    timeline: Timeline,
    model: Model,
    faulty: np.ndarray,
    n_threads: int,
    *,
    sample_share: float = 0.0,
    like: Pairwise | None = None,
    always: bool = False,
) -> Pairwise:
    """Fit the candidates that may be edges or sorting errors, or ``always`` all of them.

    The test learns from the pairs that the ``(unit, unit)`` mask ``faulty`` leaves, unless it is
    to do as it did for the pairs of ``like``.
    """
    tested, candidates = screened
    observed = Observations(candidates.units, candidates.counts, timeline, model, n_threads)
    if like is None:
        sound = ~faulty[*candidates.units.T]
        sample, notable = candidates.draw < sample_share, candidates.z > par.CLEAR_Z
        taught = np.flatnonzero(sample & sound), np.flatnonzero(notable & sound)
        priors = learn(observed, *taught, 2 * len(tested.total))
    else:
        priors, observed.typical = like.priors, like.observed.typical
    closer, promising = _look_closer(observed, candidates, priors)
    rows = np.flatnonzero(promising & (candidates.z > par.LEAST_Z) | candidates.suspect | always)
    observed.predict(rows)

    def fit_chunk(pairs: Pairs) -> tuple[Effects, Plain]:
        first, likelihoods = plain_choice(pairs, priors, model)
        effects = best_fit(pairs, search(pairs, first, likelihoods, priors, model), priors, model)
        return effects, Plain(first.z, first.z[:, ::-1], first.evidence, pairs.locked_z.max(axis=2))

    fitted = directions(scope, candidates.units[rows])
    parts = zip(*observed.map(fit_chunk, rows), strict=True)
    effects, plain = (take(join(each), (fitted.pair, fitted.way)) for each in parts)
    # Near the end of an interval, a spike's effect falls outside it.
    seen = np.interp(effects.latency, model.cells.lags, timeline.exposure)
    n_spikes = timeline.n_watched(scope.sources[fitted.rows], scope.targets[fitted.columns])
    n_spikes = np.maximum(n_spikes, 1) * np.maximum(seen, 1e-3)
    fitted = fitted._replace(pair=rows[fitted.pair])
    return Pairwise(scope, (tested, closer), observed, priors, fitted, effects, plain, n_spikes)


def _look_closer(
    observed: Observations, candidates: Candidates, priors: Priors
) -> tuple[Tested, np.ndarray]:
    """Choose each candidate's templates under its own slow background, and tell who needs a fit."""
    model = observed.model

    def look(pairs: Pairs) -> tuple[np.ndarray, ...]:
        choice, likelihoods = plain_choice(pairs, priors, model)
        gain = gains_of(hypotheses(pairs, likelihoods, choice, priors, model), choice, priors)
        kept = np.clip(2 * gain / np.maximum(choice.z**2, 1e-6), 0, 1)
        # A strong effect may lose to a rival only for its misfit or echoes, which the fit has.
        strong = choice.evidence > par.CLEAR_Z**2 / 2
        promising = strong | (kept * choice.z**2 / 2 + choice.weight > par.LEAST_EVIDENCE)
        promising &= model.templates.wanted[choice.template]
        return (
            *choice[:3],
            kept,
            (promising | (pairs.locked_z.max(axis=2) > par.CLEAR_Z)).any(axis=1),
        )

    parts = observed.map(look, np.arange(len(candidates.units)))
    background, template, z, kept, promising = map(np.concatenate, zip(*parts, strict=True))
    totals = candidates.counts.sum(axis=1, dtype=np.float32)
    return Tested(
        candidates.units, totals, background, template, z, kept, np.zeros_like(totals)
    ), promising


def directions(scope: Scope, units: np.ndarray) -> Directions:
    """Find the scope's cells for ``(pair, 2)`` unit positions."""
    row_of, column_of = np.full((2, len(scope.recording.units)), -1)
    row_of[scope.sources], column_of[scope.targets] = map(np.arange, scope.shape)
    rows, columns = row_of[units], column_of[units[:, ::-1]]
    pair, way = np.nonzero((rows >= 0) & (columns >= 0))
    return Directions(pair, way, rows[pair, way], columns[pair, way])
