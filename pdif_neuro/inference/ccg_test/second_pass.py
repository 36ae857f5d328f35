"""The second pass: learn from the candidates of one timeline, and fit each of them."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from pdif_neuro.base.threads import even_slices, map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import fit, learning, observations, stimulus
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.added_spikes import added_spikes
from pdif_neuro.inference.ccg_test.algebra import by_sign, grouped_product, join, log_sum
from pdif_neuro.inference.ccg_test.empirical_null import inflation
from pdif_neuro.inference.ccg_test.first_pass import Candidates, Glance
from pdif_neuro.inference.ccg_test.fit import Choice, Pairs, Priors
from pdif_neuro.inference.ccg_test.measures import Curves, excess_in_window, fitted_curves
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import poisson_z

_CHUNK = 512  # pairs whose arrays fit the cache
_MOST_TO_LEARN_FROM = 1024  # clear effects
_MARGIN = 0.5  # nats by which the fit's evidence may pass that under a slow background alone
_LEAST_ECHO = 0.5  # a regular source's echo cancels at most this much of its effect
Outcome = TypeVar("Outcome")


class Calibration(NamedTuple):
    """All that was learnt from one timeline's pairs."""

    typical: np.ndarray  # (cell,)
    bounds: np.ndarray  # of the count classes
    priors: Priors


class Effects(NamedTuple):
    """Each candidate's fit, as ``(pair, direction)``."""

    evidence: np.ndarray  # log, for the effect
    eligible: np.ndarray  # whether it may be called
    z: np.ndarray
    sign: np.ndarray
    effect: np.ndarray  # its number in the model
    weight: np.ndarray  # its log prior
    background: np.ndarray
    excess: np.ndarray  # the coincidences that it adds, without their echo
    added: (
        np.ndarray
    )  # the same, for the efficacy: an eligible effect's are measured with more care
    error: np.ndarray  # of those
    latency: np.ndarray
    plain_z: np.ndarray  # under a slow background alone
    plain_evidence: np.ndarray
    mirrored: np.ndarray  # whether, under that background, the other direction shows its like
    locked_z: np.ndarray  # of the effect that the stimulus predicts, if any


class _Fit(NamedTuple):
    observed: observations.Observed
    pairs: Pairs
    plain: Choice
    choice: Choice
    backgrounds: np.ndarray
    z: np.ndarray
    evidence: np.ndarray


class SecondPass:
    """One timeline's candidates, in the order of their lots, and the steps that fit them."""

    glance: Glance

    def __init__(
        self, candidates: Candidates, timeline: Timeline, model: Model, n_threads: int
    ) -> None:
        self.candidates, self.timeline, self.model = candidates, timeline, model
        self._n_threads = n_threads
        n_pairs, n_cells = candidates.counts.shape
        self._bursts = observations.bursts_of(
            np.unique(candidates.units), timeline, model, n_threads
        )
        self._scanned: list[tuple[np.ndarray, np.ndarray]] | None = None
        self._trials = stimulus.lay_trials(timeline)
        self._predicted = np.zeros(n_pairs, dtype=bool)
        self._prediction = stimulus.Prediction(
            np.zeros((n_pairs, n_cells), dtype=np.float32), *np.zeros((2, n_pairs), np.float32)
        )

    def learn(self, sample_share: float, n_tests: int) -> Calibration:
        """Learn from the clear effects, and then from the sample of all pairs."""
        model = self.model
        sample = np.flatnonzero(self.candidates.lot < sample_share)
        self._predict((self.candidates.lot < sample_share) | (self.candidates.z > par.CLEAR_Z))
        observed = self._observe(sample)
        totals = observed.counts.sum(axis=1)
        bounds = learning.class_bounds(totals)
        typical = learning.typical_shape(observations.unexplained(observed), totals, model)
        n_classes = len(bounds) + 1
        priors = learning.default_priors(model, n_classes)

        def as_pairs(rows: np.ndarray) -> Pairs:
            return observations.as_pairs(self._observe(rows), typical, self._bursts, bounds, model)

        def clear_effects(rows: np.ndarray) -> np.ndarray:
            pairs = as_pairs(rows)
            slow = fit.slow_background(pairs.residuals, model)
            return learning.clear_effects(fit.choose_effects(pairs, slow, slow, priors, model))

        notable = np.flatnonzero(
            self._slow_evidence(typical, priors) > par.CLEAR_Z**2 / 2 - _MARGIN
        )
        seen = notable[:_MOST_TO_LEARN_FROM]
        clear = np.concatenate(self._map(clear_effects, seen))
        priors = priors._replace(
            effects=learning.effect_weights(clear, model),
            edge_cost=learning.edge_cost(len(clear) * len(notable) / max(len(seen), 1), n_tests),
        )

        def first_values(rows: np.ndarray) -> tuple[Pairs, Choice, np.ndarray, np.ndarray]:
            pairs = as_pairs(rows)
            return pairs, *self._first_fit(pairs, priors)

        chunks = self._map(first_values, sample)
        classes = np.searchsorted(bounds, totals)
        values = np.concatenate([values for *_, values in chunks])
        priors = priors._replace(
            backgrounds=learning.background_weights(values, classes, n_classes)
        )

        def null_z(
            chunk: tuple[Pairs, Choice, np.ndarray, np.ndarray],
        ) -> tuple[np.ndarray, np.ndarray]:
            choice, _, _, evidence = self._refit(*chunk, priors)
            return choice.z, evidence < priors.edge_cost

        z, null = map(
            np.concatenate, zip(*map_threads(null_z, chunks, self._n_threads), strict=True)
        )
        factors = inflation(z[null], classes[np.nonzero(null)[0]], n_classes, model)
        return Calibration(typical, bounds, priors._replace(inflation=factors))

    def effects(self, calibration: Calibration) -> tuple[np.ndarray, Effects]:
        """Fit the candidates that may be edges or sorting errors; return their rows and fits."""

        def fit_rows(rows: np.ndarray) -> Effects:
            return join(self._map(lambda chunk: self._measure(chunk, calibration), rows))

        evidence = self._slow_evidence(calibration.typical, calibration.priors)
        odd = np.abs(self.candidates.centre_z) > par.CLEAR_Z
        rows = np.flatnonzero((evidence > par.LEAST_EVIDENCE - _MARGIN) | odd)
        self._predict(self.candidates.z > par.CLEAR_Z)
        self._scanned = None  # large, and needed no more
        found = fit_rows(rows)
        if self._trials is not None:
            # A prediction is costly, so a weak effect gets one only if it comes near a call.
            late = ~self._predicted[rows] & (found.evidence.max(axis=1) > par.CLEAR_Z)
            self._predict(rows[late])
            for values, refitted in zip(found, fit_rows(rows[late]), strict=True):
                values[late] = refitted
            found.eligible[~self._predicted[rows]] = False
        return rows, found

    def curves(self, rows: np.ndarray, ways: np.ndarray, calibration: Calibration) -> Curves:
        """Return the fits of some candidates, each in one direction, with lags as in the counts."""
        self._predict(rows)
        both = np.array(self._curves(self._fit(rows, calibration), calibration.priors))
        return Curves(*both[ways, :, np.arange(len(rows))].transpose(1, 0, 2))

    def _slow_evidence(self, typical: np.ndarray, priors: Priors) -> np.ndarray:
        """Return each candidate's evidence for an effect, with no rival but a slow background.

        This also renews ``glance``, which for the candidates is more exact than the first pass's.
        """
        model, (units, counts) = self.model, self.candidates[:2]

        def scan(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            observed = observations.observe(units[rows], counts[rows], self.timeline, model)
            residuals = observed.raw - np.outer(np.sqrt(counts[rows].sum(axis=1)), typical)
            slow = fit.slow_background(residuals, model)
            z = poisson_z(
                grouped_product(residuals, slow, model.filters),
                1 / np.sqrt(observed.mean) @ model.skews,
            )
            return slow, z.reshape(len(z), 2, model.n_templates)

        # A template outside the wanted latencies can make no edge.
        weights = priors.effects[:, : model.n_templates] - np.float32(1e4) * ~model.templates.wanted

        def weigh(scanned: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
            slow, z = scanned
            terms = z**2 / 2 + by_sign(z, *weights)
            best = terms.argmax(axis=2)
            z = np.take_along_axis(z, best[:, :, None], 2)[:, :, 0]
            return log_sum(terms).max(axis=1), slow, best + np.array([0, model.n_templates]), z

        if self._scanned is None:
            self._scanned = self._map(scan, np.arange(len(units)))
        parts = map_threads(weigh, self._scanned, self._n_threads)
        evidence, *best = map(np.concatenate, zip(*parts, strict=True))
        self.glance = Glance(units, counts.sum(axis=1), *best)
        return evidence

    def _predict(self, wanted: np.ndarray) -> None:
        """Predict the stimulus's part for some rows, given as numbers or as a mask."""
        rows = np.unique(np.arange(len(self._predicted))[wanted])
        rows = rows[~self._predicted[rows]]
        if self._trials is not None and len(rows):
            units = self.candidates.units[rows]
            new = stimulus.predict(units, self.timeline, self._trials, self._n_threads)
            for kept, values in zip(self._prediction, new, strict=True):
                kept[rows] = values
            self._predicted[rows] = True

    def _observe(self, rows: np.ndarray) -> observations.Observed:
        units, counts = self.candidates.units[rows], self.candidates.counts[rows]
        observed = observations.observe(units, counts, self.timeline, self.model)
        known = np.flatnonzero(self._predicted[rows])
        if len(known) == 0:
            return observed
        prediction = stimulus.Prediction(*(values[rows[known]] for values in self._prediction))
        return observations.with_stimulus(observed, known, prediction, self.model)

    def _first_fit(self, pairs: Pairs, priors: Priors) -> tuple[Choice, np.ndarray, np.ndarray]:
        """Choose the effects under a slow background, and weigh them under every background."""
        model, likelihood = self.model, fit.log_likelihoods(pairs.residuals, self.model)
        slow = model.slow[likelihood[:, model.slow].argmax(axis=1)]
        plain = fit.choose_effects(pairs, slow, np.minimum(slow, model.slow[1]), priors, model)
        return plain, likelihood, fit.hypotheses(pairs, likelihood, plain, priors, self.model)

    def _refit(
        self,
        pairs: Pairs,
        plain: Choice,
        likelihood: np.ndarray,
        values: np.ndarray,
        priors: Priors,
    ) -> tuple[Choice, np.ndarray, np.ndarray, np.ndarray]:
        """Choose the effects anew under the background that suits the first choice best."""
        backgrounds = fit.likeliest_background(pairs, values, priors)
        choice = fit.choose_effects(
            pairs, backgrounds, self.model.uncentred[backgrounds], priors, self.model
        )
        second = choice, fit.hypotheses(pairs, likelihood, choice, priors, self.model)
        choice, values = fit.better_fit(pairs, (plain, values), second, priors)
        backgrounds = fit.likeliest_background(pairs, values, priors)
        return choice, backgrounds, *fit.effect_z(pairs, choice, values, priors)

    def _fit(self, rows: np.ndarray, calibration: Calibration) -> _Fit:
        typical, bounds, priors = calibration
        observed = self._observe(rows)
        pairs = observations.as_pairs(observed, typical, self._bursts, bounds, self.model)
        plain, likelihood, values = self._first_fit(pairs, priors)
        return _Fit(observed, pairs, plain, *self._refit(pairs, plain, likelihood, values, priors))

    def _curves(self, found: _Fit, priors: Priors) -> list[Curves]:
        present = found.evidence > priors.edge_cost
        given = found.observed, found.pairs, found.choice, found.backgrounds, present
        return [fitted_curves(*given, way, self.model) for way in (0, 1)]

    def _measure(self, rows: np.ndarray, calibration: Calibration) -> Effects:
        found, model = self._fit(rows, calibration), self.model
        observed, pairs, plain, choice = found[:4]
        excess = [
            excess_in_window(observed, pairs, choice, found.backgrounds, curves, way, model)
            for way, curves in enumerate(self._curves(found, calibration.priors))
        ]
        count, error, latency = np.array(excess, dtype=np.float32).transpose(1, 2, 0)
        repeats = np.maximum(1 + self._bursts.echoes[observed.units, choice.effect], _LEAST_ECHO)
        added, error = count / repeats, error / repeats
        wanted = np.tile(model.templates.wanted, 2)[choice.effect]
        z, evidence = found.z * wanted, np.where(wanted, found.evidence, choice.weight)
        eligible = (choice.plain_z >= par.LEAST_Z) & (evidence > par.LEAST_EVIDENCE)
        present = found.evidence > calibration.priors.edge_cost
        added[eligible], error[eligible] = added_spikes(
            observed, pairs, choice, found.backgrounds, present, eligible, self.timeline, model
        )
        locked = (observed.locked @ model.filters[model.slow[1]]).reshape(choice.z.shape)
        return Effects(
            evidence,
            eligible,
            z,
            choice.sign,
            choice.effect,
            choice.weight,
            np.column_stack([found.backgrounds] * 2),
            count / repeats,
            added,
            error,
            latency,
            plain.plain_z,
            plain.plain_z**2 / 2 * wanted + plain.weight,
            (plain.sign[:, ::-1] == choice.sign) & (plain.plain_z[:, ::-1] > plain.plain_z / 2),
            np.abs(locked).max(axis=2),
        )

    def _map(self, function: Callable[[np.ndarray], Outcome], rows: np.ndarray) -> list[Outcome]:
        chunks = [rows[part] for part in even_slices(len(rows), _CHUNK)]
        return map_threads(function, chunks or [rows], self._n_threads)
