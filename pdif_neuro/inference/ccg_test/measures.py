"""An effect's latency and efficacy, from the fit that called it."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import both_ways, grouped_product
from pdif_neuro.inference.ccg_test.fit import Choice, Pairs
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.observations import Observed
from pdif_neuro.inference.ccg_test.residuals import counts_of_roots, root_counts


class Curves(NamedTuple):
    """A fit in counts, for one direction of each pair."""

    baseline: np.ndarray  # (pair, cell): everything but this direction's effect
    effect: np.ndarray  # (pair, cell)


class Excess(NamedTuple):
    """The coincidences that an effect adds."""

    size: np.ndarray
    error: np.ndarray  # its standard error
    latency: np.ndarray  # s


def fitted_curves(
    observed: Observed,
    pairs: Pairs,
    choice: Choice,
    backgrounds: np.ndarray,
    present: np.ndarray,
    way: int,
    model: Model,
) -> Curves:
    """Fit the effect in direction ``way``, with the other's where ``present`` says it has one."""
    own, other = choice.effect[:, way], choice.effect[:, 1 - way]
    templates = choice.effect % model.n_templates
    filters = model.filters[backgrounds[:, None], templates]
    z = np.einsum("pwc,pwc->wp", both_ways(pairs.residuals).reshape(filters.shape), filters)
    z_own, z_other = z[way], z[1 - way]
    shared = model.correlations[backgrounds, *templates.T] * present[:, 1 - way]
    size = (z_own - shared * z_other) / np.maximum(1 - shared**2, 1e-3)
    effect = (size * model.errors[backgrounds, own])[:, None] * model.effects[own]
    height = (z_other - shared * size) * present[:, 1 - way] * model.errors[backgrounds, other]
    rest = pairs.residuals - effect - height[:, None] * model.effects[other]
    # What the background's posterior mean leaves over is C⁻¹ times the rest.
    noise = grouped_product(rest, backgrounds, model.precisions)
    gain = observed.gain[:, None]
    effect = effect / gain
    fitted = root_counts(observed.counts, observed.mean, par.FEWEST) - noise * gain
    baseline = counts_of_roots(fitted - effect, observed.mean)
    return Curves(baseline, counts_of_roots(fitted, observed.mean) - baseline)


def excess_in_window(
    observed: Observed,
    pairs: Pairs,
    choice: Choice,
    backgrounds: np.ndarray,
    curves: Curves,
    way: int,
    model: Model,
) -> Excess:
    """Count the coincidences above the baseline in the effect's window.

    Unlike the template's fitted height, that does not depend on how well its shape fits.
    """
    effect, sign = choice.effect[:, way], choice.sign[:, way]
    window, template = model.windows[effect], model.effects[effect]
    excess = (observed.counts - curves.baseline) * window
    count, fitted = excess.sum(axis=1), curves.effect.sum(axis=1, where=window)
    count = np.where(count * sign > 0, count, sign * np.abs(fitted))

    # The baseline's uncertainty adds to the Poisson noise as it does for the template's height.
    widening = model.errors[backgrounds, effect] ** 2 * (template**2).sum(axis=1)
    variance = curves.baseline.sum(axis=1, where=window) * widening + np.maximum(count, 0)
    error = np.sqrt(np.maximum(variance, 1)) * pairs.spread[np.arange(len(effect)), effect]

    nominal = np.tile(model.templates.latency, 2)[effect]
    mass = excess * sign[:, None] * template / np.sqrt(model.cells.widths)
    lags = np.abs(model.cells.lags)
    centre = np.where(
        mass.sum(axis=1) > 0, mass @ lags / np.maximum(mass.sum(axis=1), 1e-9), nominal
    )
    return Excess(count, error / observed.gain, np.clip(centre, *model.spans[effect].T))
