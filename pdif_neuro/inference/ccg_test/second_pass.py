"""The second pass: fit the candidates that may be edges or sorting errors, and measure them."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.inference.ccg_test import fit
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.added_spikes import added_spikes
from pdif_neuro.inference.ccg_test.algebra import join
from pdif_neuro.inference.ccg_test.calibration import Calibration
from pdif_neuro.inference.ccg_test.fit import JointFit
from pdif_neuro.inference.ccg_test.measures import Curves, excess_in_window, fitted_curves
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observations import Observed
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.slow_scan import MARGIN

_LEAST_ECHO = 0.5  # a regular source's echo cancels at most this much of its effect


class Effects(NamedTuple):
    """Each candidate's fit, as ``(pair, direction)``."""

    evidence: np.ndarray  # log, for the effect
    eligible: np.ndarray  # whether it may be called
    z: np.ndarray
    sign: np.ndarray
    effect: np.ndarray  # its number in the model
    weight: np.ndarray  # its log prior
    background: np.ndarray
    excess: np.ndarray  # the coincidences in its window, without the copies that bursts make
    added: np.ndarray  # the same, measured with more care if the effect is eligible
    error: np.ndarray  # of those
    latency: np.ndarray
    plain_z: np.ndarray  # under a slow background alone
    plain_evidence: np.ndarray
    mirrored: np.ndarray  # whether, under that background, the other direction shows its like
    locked_z: np.ndarray  # of the effect that the stimulus predicts, if any


def fit_candidates(
    observer: Observer, slow_evidence: np.ndarray, calibration: Calibration
) -> tuple[np.ndarray, Effects]:
    """Return the rows of the candidates that are worth a fit, and their effects."""

    def fit_rows(rows: np.ndarray) -> Effects:
        return join(observer.map(lambda chunk: _effects(observer, chunk, calibration), rows))

    candidates = observer.candidates
    odd = np.abs(candidates.centre_z) > par.CLEAR_Z
    rows = np.flatnonzero((slow_evidence > par.LEAST_EVIDENCE - MARGIN) | odd)
    observer.predict(np.flatnonzero(candidates.z > par.CLEAR_Z))
    found = fit_rows(rows)
    # A weak effect gets a stimulus's prediction only if it comes near a call, and needs one for it.
    late = observer.unpredicted[rows] & (found.evidence.max(axis=1) > par.CLEAR_Z)
    if late.any():
        observer.predict(rows[late])
        for values, refitted in zip(found, fit_rows(rows[late]), strict=True):
            values[late] = refitted
    found.eligible[observer.unpredicted[rows]] = False
    return rows, found


def curves_of(
    observer: Observer, rows: np.ndarray, ways: np.ndarray, calibration: Calibration
) -> Curves:
    """Return the fits of some candidates, each in one direction, with lags as in the counts."""
    observer.predict(rows)
    observed, found, curves = _fit(observer, rows, calibration)
    baseline, effect = np.array(curves)[ways, :, np.arange(len(rows))].swapaxes(0, 1)
    # Where the efficacy has a closer fit of its own, the curves are that fit's. Beside a rough
    # background, its freedom can turn the peak over; then the test's own curves stay.
    closer = _eligible(found, observer.model)[1] & (ways[:, None] == [0, 1])
    added = added_spikes(observed, found, closer, observer.timeline, observer.model)
    upright = (added.effect.max(axis=1) + added.effect.min(axis=1)) * found.choice.sign[closer] > 0
    chosen = np.flatnonzero(closer.any(axis=1))[upright]
    baseline[chosen], effect[chosen] = added.baseline[upright], added.effect[upright]
    return Curves(baseline, effect)


def _eligible(found: JointFit, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the evidence for an effect within the latencies, and whether it may be called."""
    wanted = np.tile(model.templates.wanted, 2)[found.choice.effect]
    evidence = np.where(wanted, found.evidence, found.choice.weight)
    return evidence, (found.choice.plain_z >= par.LEAST_Z) & (evidence > par.LEAST_EVIDENCE)


def _fit(
    observer: Observer, rows: np.ndarray, calibration: Calibration
) -> tuple[Observed, JointFit, list[Curves]]:
    model, priors, observed = observer.model, calibration.priors, observer.observe(rows)
    first = fit.first_fit(calibration.pairs(observed, observer), priors, model)
    found = fit.joint_fit(first, priors, model)
    given = observed, found.pairs, found.choice, found.backgrounds, found.present
    return observed, found, [fitted_curves(*given, way, model) for way in (0, 1)]


def _effects(observer: Observer, rows: np.ndarray, calibration: Calibration) -> Effects:
    observed, found, curves = _fit(observer, rows, calibration)
    model, choice, plain = observer.model, found.choice, found.plain
    given = observed, found.pairs, choice, found.backgrounds
    in_windows = [excess_in_window(*given, curves[way], way, model) for way in (0, 1)]
    excess, error, latency = np.array(in_windows, dtype=np.float32).transpose(1, 2, 0)
    repeats = np.maximum(1 + observer.bursts.echoes[observed.units, choice.effect], _LEAST_ECHO)
    added, error = excess / repeats, error / repeats

    wanted = np.tile(model.templates.wanted, 2)[choice.effect]
    evidence, eligible = _eligible(found, model)
    closer = added_spikes(observed, found, eligible, observer.timeline, model)
    added[eligible], error[eligible] = closer.size, closer.error
    locked = model.z_scores(observed.locked, model.slow[1])
    return Effects(
        evidence=evidence,
        eligible=eligible,
        z=found.z * wanted,
        sign=choice.sign,
        effect=choice.effect,
        weight=choice.weight,
        background=np.column_stack([found.backgrounds] * 2),
        excess=excess / repeats,
        added=added,
        error=error,
        latency=latency,
        plain_z=plain.plain_z,
        plain_evidence=plain.plain_z**2 / 2 * wanted + plain.weight,
        mirrored=(plain.sign[:, ::-1] == choice.sign)
        & (plain.plain_z[:, ::-1] > plain.plain_z / 2),
        locked_z=np.abs(locked).max(axis=2),
    )
