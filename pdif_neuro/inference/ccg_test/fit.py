"""The fit, which gives each direction of a pair its z, sign, latency, efficacy and curves.

    x = s · [A₁ (α t₁ + |α| M₁ m₁)] + s · [A₂ (β t₂ + |β| M₂ m₂)] + g + ε

In counts, t is a template of one spike and M the modes of its misfit, with m ~ N(0, I). A repeats
both as the source's autocorrelogram says, and s is the slope from counts to residuals.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.tables_of_arrays import grouped_product, take
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.echoes import bartlett, convolve
from pdif_neuro.inference.ccg_test.model import Model, penalty
from pdif_neuro.inference.ccg_test.observations import Pairs
from pdif_neuro.inference.ccg_test.residuals import (
    counts_of_roots,
    poisson_z,
    root_counts,
    root_slope,
)
from pdif_neuro.inference.ccg_test.search import (
    Choice,
    Priors,
    Search,
    choose,
    costs,
    gains_of,
    log_sum,
)

_HOLDS = np.array([[False, False], [True, False], [False, True], [True, True]])  # by hypothesis


class Effects(NamedTuple):
    """Each pair's fit, as ``(pair, direction, ...)``. Curves run from the source to the target."""

    posterior: np.ndarray  # log, of the pair's templates
    template: np.ndarray
    background: np.ndarray
    weight: np.ndarray  # the template's log prior
    z: np.ndarray  # at least 0
    evidence: np.ndarray  # log, for the effect
    roughness: np.ndarray  # of what the fit leaves unexplained; 1 by chance
    added: np.ndarray  # the target's spikes that the effect adds, or takes away
    error: np.ndarray  # of those
    latency: np.ndarray  # s
    effect: np.ndarray  # (..., cell): its counts, without their echoes
    baseline: np.ndarray  # (..., cell): all else


def best_fit(pairs: Pairs, found: Search, priors: Priors, model: Model) -> Effects:
    """Fit the plain choice of templates, and those that may be better. Keep the likeliest."""
    (plain, second), (first, later) = found
    best = fit(pairs, plain, first, priors, model)

    def try_instead(rows: np.ndarray, choice: Choice, posterior: np.ndarray) -> None:
        new = np.flatnonzero(np.any(choice.template != best.template[rows], axis=1))
        other = fit(take(pairs, rows[new]), take(choice, new), posterior[new], priors, model)
        better = other.posterior[:, 0] > best.posterior[rows[new], 0]
        for kept, values in zip(best, other, strict=True):
            kept[rows[new[better]]] = values[better]

    rows = np.flatnonzero(later.max(axis=(1, 2)) > first.max(axis=(1, 2)))
    try_instead(rows, take(second, rows), later[rows])
    # A strong effect's echoes can be why the plain choice was made under a flexible background.
    strong = np.abs(plain.z).max(axis=1) > 2 * par.CLEAR_Z
    rows = np.flatnonzero(strong & (plain.background > model.slow[1]))
    stiff = np.full(len(rows), model.slow[1])
    try_instead(rows, choose(take(pairs, rows), stiff, stiff, priors, model), first[rows])
    return best


def fit(
    pairs: Pairs, choice: Choice, posterior: np.ndarray, priors: Priors, model: Model
) -> Effects:
    """Fit the chosen templates under the backgrounds that the search's ``posterior`` suggests."""
    n_pairs, sign = len(pairs.counts), np.where(choice.z < 0, -1, 1)
    own = model.templates.bases[choice.template]  # (pair, 2, part, cell)
    echoed = own + convolve(own, pairs.echoes, model.cells)
    for each in own, echoed:
        each[:, 1] = each[:, 1, :, ::-1]
    listed = _shortlist(posterior, model)
    slope = _slope(pairs, echoed[:, :, 0], listed[:, -2], model)
    design = echoed * slope[:, None, None]

    # Each pair is solved once for each of its different backgrounds.
    solved, place = np.unique(
        np.arange(n_pairs)[:, None] * len(model.filters) + listed, return_inverse=True
    )
    pair, background = np.divmod(solved, len(model.filters))
    normal = _normal_equations(design[pair], pairs.residuals[pair], background, model)
    gains = _gains(normal, sign[pair])
    gains += (normal.likelihood + priors.backgrounds[priors.classes(pairs)[pair], background])[
        :, None
    ]
    place = place.reshape(listed.shape)
    repeated = np.triu(listed[:, :, None] == listed[:, None], 1).any(axis=1)
    values = (gains[place] - 1e9 * repeated[:, :, None]).swapaxes(
        1, 2
    )  # (pair, hypothesis, listed)
    values -= costs(choice, priors)[:, :, None]
    top = values.max(axis=(1, 2))  # taken out, so that single precision holds the differences
    values -= top[:, None, None]
    gain = gains_of(values, choice, priors)

    found = []
    for way in 0, 1:
        # The likeliest hypothesis and background among those that hold this direction's effect.
        holding = values[:, [1 + way, 3]].reshape(n_pairs, 2 * listed.shape[1])
        mutual, best = np.divmod(holding.argmax(axis=1), listed.shape[1])
        rows = place[np.arange(n_pairs), best]
        given = design, own[:, way], slope, normal, rows, background[rows], mutual == 1
        found.append(_measure(pairs, choice.template[:, way], *given, way, model))
    measured = _Measures(*(np.stack(each, axis=1) for each in zip(*found, strict=True)))

    chosen = np.arange(n_pairs)[:, None], [0, 1], choice.template
    inflation = priors.inflation[(sign < 0) * 1, priors.classes(pairs)[:, None], choice.template]
    noise = measured.spread
    z = np.sqrt(2 * np.maximum(gain, 0)) / (noise * inflation)
    z = np.abs(poisson_z(z * sign, pairs.skewness[chosen])) * (measured.added * sign > 0)
    return Effects(
        posterior=np.repeat((top + log_sum(log_sum(values)))[:, None], 2, axis=1),
        template=choice.template.copy(),
        background=measured.background,
        weight=choice.weight.copy(),
        z=z,
        evidence=z**2 / 2 + choice.weight + np.minimum(gain, 0),
        roughness=measured.roughness,
        added=measured.added,
        error=measured.error * noise,
        latency=measured.latency,
        effect=measured.effect,
        baseline=measured.baseline,
    )


def _shortlist(posterior: np.ndarray, model: Model) -> np.ndarray:
    """Return each hypothesis's likeliest background, and two plainer ones.

    Echoes and misfit make the search prefer a rough background, which the fit may not need.
    """
    likeliest = posterior.max(axis=1).argmax(axis=1)
    plainer = model.uncentred[likeliest], np.full(len(posterior), model.slow[1])
    return np.column_stack([posterior.argmax(axis=2), *plainer])


def _slope(pairs: Pairs, echoed: np.ndarray, backgrounds: np.ndarray, model: Model) -> np.ndarray:
    """Return s, from a fit of the rigid ``(pair, 2, cell)`` templates.

    The root is curved, so the slope that matters lies between the baseline and the peak.
    """
    slope = root_slope(pairs.mean, pairs.mean, pairs.mean) * pairs.gain[:, None]
    normal = _normal_equations(
        (echoed * slope[:, None])[:, :, None], pairs.residuals, backgrounds, model
    )
    heights = (
        np.linalg.solve(normal.information, normal.seen[:, :, None])
        .swapaxes(1, 2)
        .astype(np.float32)
    )
    effects, noise = (
        (heights @ echoed)[:, 0] * slope,
        normal.left - (heights @ normal.matched)[:, 0],
    )
    low, high = _levels(pairs, noise, effects)
    return root_slope(low, high, pairs.mean) * pairs.gain[:, None]


def _levels(pairs: Pairs, noise: np.ndarray, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the fitted counts without some effects and with them, given both in residuals."""
    gain = pairs.gain[:, None]
    fitted = root_counts(pairs.counts, pairs.mean) - noise * gain
    return counts_of_roots(fitted - effects / gain, pairs.mean), counts_of_roots(fitted, pairs.mean)


class _Normal(NamedTuple):
    """The normal equations of a design D, whose parts are each direction's height and modes."""

    matched: np.ndarray  # (row, part, cell): D C⁻¹
    information: np.ndarray  # (row, part, part): D C⁻¹ D', plus the modes' prior
    prior: np.ndarray  # (row, part): that precision
    rigid: np.ndarray  # (row, 2): α and β without any misfit
    seen: np.ndarray  # (row, part): D C⁻¹ x
    left: np.ndarray  # (row, cell): C⁻¹ x
    likelihood: np.ndarray  # (row,): log, without an effect or a limit
    limits: np.ndarray  # (row, part + 1, limit): the z of D and of x, for the background's limits


def _normal_equations(
    design: np.ndarray, residuals: np.ndarray, backgrounds: np.ndarray, model: Model
) -> _Normal:
    n_rows, _, n_parts, n_cells = design.shape
    rows = np.concatenate(
        [design.reshape(n_rows, 2 * n_parts, n_cells), residuals[:, None]], axis=1
    )
    matched = grouped_product(rows, backgrounds, model.precisions)
    products = (matched @ rows.swapaxes(1, 2)).astype(np.float64)
    information, diagonal = products[:, :-1, :-1], np.arange(2 * n_parts)
    information[:, diagonal, diagonal] *= 1 + 1e-4  # two templates can be nearly alike
    information[:, diagonal, diagonal] += 1e-12
    # The misfit is in proportion to the rigid template's height.
    rigid = np.linalg.solve(information[:, ::n_parts, ::n_parts], products[:, :-1:n_parts, -1:])
    prior = np.repeat(1 / np.maximum(rigid[:, :, 0] ** 2, 1e-6), n_parts, axis=1) * (
        diagonal % n_parts > 0
    )
    information[:, diagonal, diagonal] += prior
    limits = (rows.reshape(-1, n_cells) @ model.limits).reshape(*rows.shape[:2], len(model.limited))
    limits *= model.limited.T[backgrounds, None]
    likelihood = model.normalisers[backgrounds] - products[:, -1, -1] / 2
    return _Normal(
        matched[:, :-1],
        information,
        prior,
        rigid[:, :, 0],
        products[:, :-1, -1],
        matched[:, -1],
        likelihood,
        limits,
    )


def _gains(normal: _Normal, sign: np.ndarray) -> np.ndarray:
    """Return each ``(row, hypothesis)`` log likelihood over that of no effect.

    The heights are at their best and the misfit is integrated out. A wrong sign gains nothing.
    """
    n_parts, gains = normal.seen.shape[1] // 2, np.zeros((len(sign), 4))
    gains[:, 0] = -penalty(normal.limits[:, -1]).sum(axis=1)
    for hypothesis in 1, 2, 3:
        parts = np.flatnonzero(np.repeat(_HOLDS[hypothesis], n_parts))
        seen, modes = normal.seen[:, parts], parts[parts % n_parts > 0]
        best = np.linalg.solve(normal.information[:, parts[:, None], parts], seen[:, :, None])[
            :, :, 0
        ]
        occam = np.linalg.slogdet(normal.information[:, modes[:, None], modes])[1]
        occam -= np.log(normal.prior[:, modes]).sum(axis=1)
        heights = normal.rigid if hypothesis == 3 else seen[:, :1]
        signed = np.all(heights * sign[:, _HOLDS[hypothesis]] > 0, axis=1)
        beyond = penalty(normal.limits[:, -1] - (best[:, None] @ normal.limits[:, parts])[:, 0])
        gain = ((best * seen).sum(axis=1) - occam) / 2 - beyond.sum(axis=1)
        simpler = gains[:, 1:3].max(axis=1) if hypothesis == 3 else gains[:, 0]
        gains[:, hypothesis] = np.where(signed, gain, simpler)
    return gains


class _Measures(NamedTuple):
    background: np.ndarray
    spread: np.ndarray  # z's standard deviation without an effect
    roughness: np.ndarray
    added: np.ndarray
    error: np.ndarray
    latency: np.ndarray
    effect: np.ndarray
    baseline: np.ndarray


def _measure(
    pairs: Pairs,
    template: np.ndarray,
    design: np.ndarray,
    own: np.ndarray,
    slope: np.ndarray,
    normal: _Normal,
    rows: np.ndarray,
    backgrounds: np.ndarray,
    mutual: np.ndarray,
    way: int,
    model: Model,
) -> _Measures:
    """Read one direction's figures off the solution in each pair's row of the normal equations."""
    n_pairs, _, n_parts, n_cells = design.shape
    ours, turn = slice(way * n_parts, (way + 1) * n_parts), slice(None, None, 1 - 2 * way)
    window, design = (
        model.templates.windows[template][:, turn],
        design.reshape(n_pairs, 2 * n_parts, n_cells),
    )
    held = np.repeat(mutual[:, None], 2 * n_parts, axis=1)
    held[:, ours] = True
    information = np.where(
        held[:, None] & held[:, :, None], normal.information[rows], np.eye(2 * n_parts)
    )
    areas = np.zeros(held.shape)
    areas[:, ours] = (own * window[:, None]).sum(axis=2)
    solved = np.linalg.solve(information, np.stack([normal.seen[rows] * held, areas], axis=2))
    solved = solved.swapaxes(1, 2).astype(np.float32)
    explained, weights = (solved @ normal.matched[rows]).swapaxes(0, 1)
    best, echoed = solved[:, :1], (solved[:, :1, ours] @ design[:, ours])[:, 0]

    low, high = _levels(pairs, normal.left[rows] - explained, echoed)
    closer = slope / (root_slope(low, high, pairs.mean) * pairs.gain[:, None])
    effect = (best[:, :, ours] @ own)[:, 0] * closer
    # The posterior assumes a variance of 1 for each residual; that of a peak's counts is larger.
    poisson = weights**2 * ((slope / pairs.gain[:, None]) ** 2 * high - 1)
    variance = (solved[:, 1] * areas).sum(axis=1) + np.maximum(poisson.sum(axis=1), 0)

    own_filter = (best[:, :, ours] @ normal.matched[rows, ours])[:, 0]
    bursts = np.maximum(bartlett(own_filter, pairs.echoes, model), 1)
    everything = (best @ design)[:, 0]
    roughness = _roughness(pairs, everything, backgrounds, window[:, turn], way, model)
    # Two predictions are in doubt: the other direction's echo, and the stimulus's part as far as
    # it does not come from this effect itself.
    direct, seen_by = (best[:, :, ours] @ own)[:, 0], model.by_template[template, :, model.slow[-1]]
    echo, itself = (
        np.einsum("pc,pc->p", each[:, turn] * (model.cells.lags > 0), seen_by)
        * np.sign(direct.sum(axis=1))
        for each in (everything - echoed, direct * slope - echoed)
    )
    locked = pairs.locked_z[np.arange(n_pairs), way, template] - np.maximum(itself, 0)
    doubt = par.PREDICTION_ERROR * (np.maximum(echo, 0) + np.maximum(locked, 0))
    unexplained = par.ROUGHNESS_WEIGHT * (roughness**2 - par.CHANCE_ROUGHNESS)

    mass = (
        np.abs(effect[:, turn]) * np.maximum(model.templates.shapes[template], 0)
        + 1e-12 * window[:, turn]
    )
    return _Measures(
        backgrounds,
        np.sqrt(np.maximum(bursts, unexplained) + doubt**2),
        roughness,
        (effect * window).sum(axis=1),
        np.sqrt(np.maximum(variance, 1)),
        mass @ model.cells.lags / mass.sum(axis=1),
        effect[:, turn],
        np.maximum(high - effect, 0)[:, turn],
    )


def _roughness(
    pairs: Pairs,
    effects: np.ndarray,
    backgrounds: np.ndarray,
    window: np.ndarray,
    way: int,
    model: Model,
) -> np.ndarray:
    """Return how large the z of all templates is in what the fit leaves; 1 by chance."""
    squares = poisson_z(model.z_scores(pairs.residuals - effects, backgrounds), pairs.skewness) ** 2
    # The effect's own lags say how well its shape fits, and not whether it stands out.
    squares[:, way] *= ~window[:, np.searchsorted(model.cells.edges, model.templates.latency) - 1]
    # The fourth moment, which is 3 by chance, also shows a few tall teeth.
    return ((squares * squares).mean(axis=(1, 2)) / 3) ** 0.25
