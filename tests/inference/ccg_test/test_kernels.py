"""The test's kernels and matrix shortcuts, against the plain formulas in double precision."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logsumexp

from pdif_neuro.inference.ccg_test import echoes, screen, search
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import residuals as transform
from pdif_neuro.inference.ccg_test.model import model_for
from pdif_neuro.inference.ccg_test.observations import Pairs

pytestmark = pytest.mark.parametrize("seed", range(4))


@pytest.fixture(scope="module")
def model():
    return model_for(1e-3, (0.5e-3, 25e-3))


def draw_counts(rng, model, n_pairs=60):
    """Return correlograms from nearly empty to full, with a wave or a peak in some."""
    lags, widths = model.cells.lags, model.cells.widths
    level = 10 ** rng.uniform(1.5, 5, (n_pairs, 1)) * widths
    wave = rng.choice([0, 0.5], (n_pairs, 1)) * np.cos(lags / 0.02)
    peak = rng.choice([0, 0, 1], (n_pairs, 1)) * (abs(lags - rng.choice(lags, (n_pairs, 1))) < 1e-3)
    return rng.poisson(level * (1 + wave + peak)).astype(np.int32)


def test_the_screen_keeps_the_pairs_whose_z_comes_near_an_edges(seed, model):
    rng = np.random.default_rng(seed)
    counts, timeline = draw_counts(rng, model), SimpleNamespace(exposure=np.ones(len(model.fitted)))
    units, n_spikes = np.arange(2 * len(counts)).reshape(-1, 2), rng.permutation(120) + 100
    tested, candidates = screen._screen(timeline, n_spikes, 0.0, False, model, units, counts)

    turned = np.greater(*n_spikes[units.T])[:, None]
    enough = counts.sum(axis=1) >= par.FEWEST
    counts = np.where(turned, counts[:, ::-1], counts)[enough].astype(float)
    np.testing.assert_array_equal(tested.units, np.where(turned, units[:, ::-1], units)[enough])
    np.testing.assert_array_equal(tested.total, counts.sum(axis=1))

    flat = transform.flat_counts(counts, timeline.exposure, model)
    residuals = transform.root_counts(counts, flat) - 2 * np.sqrt(flat)
    wanted, (stiff, gentle) = np.flatnonzero(model.templates.wanted), model.slow[:2]
    z = model.z_scores(residuals, gentle)[:, :, wanted]
    skewness = transform.skewness_of(model.cells.widths[None] / model.cells.widths.sum(), model)
    allowance = skewness[0, 0, wanted] / np.sqrt(tested.total)[:, None, None] * 3.1**2 / 6
    size = np.maximum(z - allowance, -z) * (model.errors[gentle] / model.errors[stiff])[wanted]
    np.testing.assert_array_equal(tested.template, wanted[size.argmax(axis=2)])
    np.testing.assert_allclose(
        tested.z, np.take_along_axis(z, size.argmax(2)[..., None], 2)[..., 0], atol=0.01
    )
    kept, top = np.isin(tested.units[:, 0], candidates.units), size.max(axis=(1, 2))
    np.testing.assert_allclose(candidates.z, top[kept], atol=0.01)
    assert 3.1 > top[~kept].max() > 2


def test_the_residuals_are_the_root_counts_without_their_level(seed, model):
    counts = draw_counts(np.random.default_rng(seed), model).astype(float)
    flat = transform.flat_counts(counts, np.ones(counts.shape[1]), model)
    mean = transform.local_mean(counts, flat, model)
    plain = transform.without_level(transform.root_counts(counts, mean) - 2 * flat**0.5, model)
    np.testing.assert_allclose(transform.residuals(counts, flat, mean, model), plain, atol=1e-4)


def test_each_backgrounds_likelihood(seed, model):
    counts = draw_counts(np.random.default_rng(seed), model).astype(np.float32)
    flat = transform.flat_counts(counts, np.ones(counts.shape[1]), model)
    residuals = transform.residuals(counts, flat, flat, model)
    missed = np.einsum("pc,bcd,pd->pb", *map(np.float64, (residuals, model.precisions, residuals)))
    beyond = np.minimum(residuals @ model.limits, 0) ** 2 @ model.limited
    difference = model.log_likelihoods(residuals) - (model.normalisers - (missed + beyond) / 2)
    assert np.ptp(difference, axis=1).max() < 0.1


def draw_search(rng, model):
    """Return pairs and priors in which no factor is 1, and each pair's two backgrounds."""
    counts = draw_counts(rng, model).astype(np.float32)
    flat = transform.flat_counts(counts, np.ones(counts.shape[1]), model)
    (n_backgrounds, n_templates), n_pairs = model.errors.shape, len(counts)

    def uniform(low, high, *shape):
        return rng.uniform(low, high, shape).astype(np.float32)

    pairs = Pairs(*[counts] * len(Pairs._fields))._replace(
        residuals=transform.residuals(counts, flat, flat, model),
        skewness=transform.skewness_of(flat, model),
        spread=uniform(0.7, 1.5, n_pairs, n_templates),
    )
    weights = uniform(-9, 0, 2, n_backgrounds), uniform(-9, 0, 2, n_templates)
    priors = search.Priors(np.array([300.0]), *weights, 5.0, uniform(1, 1.5, 2, 2, n_templates))
    backgrounds = rng.integers(n_backgrounds, size=n_pairs)
    return pairs, priors, backgrounds, model.uncentred[backgrounds]


def correlations(model, background):
    """Return those of each template's z with each one's in the other direction."""
    effects, errors = model.templates.shapes * model.root_widths, model.errors[background]
    return effects @ model.precisions[background] @ effects[:, ::-1].T * np.outer(errors, errors)


def test_the_choice_of_templates(seed, model):
    pairs, priors, *backgrounds = draw_search(np.random.default_rng(seed), model)
    found = search.choose(pairs, *backgrounds, priors, model)

    def scored(raw, pair, way):
        z = raw[np.abs(raw).argmin(axis=0), np.arange(raw.shape[1])] * (raw[0] * raw[1] > 0)
        z /= np.where(z > 0, *priors.inflation[:, priors.classes(pairs)[pair]]) * pairs.spread[pair]
        z = transform.poisson_z(z, pairs.skewness[pair, way])
        return z, z**2 / 2 + np.where(z > 0, *priors.templates)

    for pair, both in enumerate(np.transpose(backgrounds)):
        x = pairs.residuals[pair].astype(float)
        raw = np.array([x @ model.filters[both], x[::-1] @ model.filters[both]])
        merits = [scored(raw[way], pair, way)[1] for way in (0, 1)]
        stronger = np.max(merits, axis=1).argmax()
        first = merits[stronger].argmax()
        shared = np.array([correlations(model, each)[first] for each in both])
        raw[1 - stronger] -= shared * raw[stronger, :, first, None]
        raw[1 - stronger] /= np.sqrt(np.maximum(1 - shared**2, 1e-3))
        for way in 0, 1:
            z, merit = scored(raw[way], pair, way)
            trusted = z * np.minimum(pairs.spread[pair], 1)
            np.testing.assert_allclose(found.every_z[pair, way], trusted, rtol=5e-3, atol=0.02)
            assert merit[found.template[pair, way]] == pytest.approx(merit.max(), 1e-3, 0.02)
            assert found.evidence[pair, way] == pytest.approx(logsumexp(merit), 5e-3, 0.02)


def test_each_hypothesis_gains_the_best_fit_with_the_chosen_signs(seed, model):
    from scipy.optimize import nnls

    rng = np.random.default_rng(seed)
    pairs, priors, *backgrounds = draw_search(rng, model)
    choice = search.choose(pairs, *backgrounds, priors, model)
    likelihoods = rng.normal(size=(len(choice.z), len(model.errors))).astype(np.float32)
    found = search.hypotheses(pairs, likelihoods, choice, priors, model)
    np.testing.assert_allclose(search.log_sum(found), logsumexp(found, axis=2), 1e-5, 1e-5)
    found += search.costs(choice, priors)[:, :, None]
    found -= (likelihoods + priors.backgrounds[priors.classes(pairs)])[:, None]
    for pair, b in enumerate(rng.integers(len(model.errors), size=len(found))):
        x, (one, two), signs = pairs.residuals[pair], choice.template[pair], np.sign(choice.z[pair])
        z = np.array([x @ model.filters[b, :, one], x[::-1] @ model.filters[b, :, two]]) * signs
        shared = correlations(model, b)[one, two] * signs.prod()
        root = np.linalg.cholesky([[1, shared], [shared, 1]])
        white = np.linalg.solve(root, z)
        both = white @ white - nnls(root.T, white)[1] ** 2
        expected = np.r_[0, np.maximum(z, 0) ** 2, both] / 2
        np.testing.assert_allclose(found[pair, :, b], expected, rtol=5e-3, atol=0.01)


def test_the_echoes_of_an_effect_are_a_convolution(seed, model):
    rng, cells = np.random.default_rng(seed), model.cells
    counts = rng.normal(size=(3, 4, len(cells.lags))) * (rng.random(len(cells.lags)) < 0.2)
    spikes = rng.random((3, len(cells.lags)))
    moved = cells.edges - cells.lags[:, None]
    shares = [np.diff(np.interp(moved, cells.edges, np.r_[0, row.cumsum()])) for row in spikes]
    np.testing.assert_allclose(echoes.convolve(counts, spikes, cells), counts @ shares, atol=1e-3)


def test_bartletts_factor_is_the_variance_under_both_autocorrelograms(seed, model):
    rng, half = np.random.default_rng(seed), len(model.fitted) // 2
    near = np.arange(half - 15, half + 16)  # these cells are all one step wide
    extra, weights = np.zeros((2, len(model.fitted))), np.zeros(len(model.fitted))
    for row in extra:
        row[half + np.array([-1, 1]) * rng.integers(2, 5)] = rng.uniform(0, 0.4)
    weights[near] = rng.normal(size=len(near))
    spread = [np.convolve(weights[near], row[near] + (near == half)) for row in extra]
    found = echoes.bartlett(weights[None], extra[None], model)
    assert found == pytest.approx(spread[0] @ spread[1] / (weights @ weights), rel=0.06)
