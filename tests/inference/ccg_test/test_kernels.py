"""The test's kernels and matrix shortcuts, against the plain formulas in double precision."""

import numpy as np
import pytest
from scipy.special import logsumexp

from pdif_neuro.inference.ccg_test import added_spikes, fit, screening
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import residuals as transform
from pdif_neuro.inference.ccg_test.model import model_for
from pdif_neuro.inference.ccg_test.template_scores import score_templates

pytestmark = pytest.mark.parametrize("seed", range(4))


@pytest.fixture(scope="module")
def model():
    return model_for(1e-3, (0.5e-3, 25e-3))


def root_deviance(z, skewness):
    excess = np.maximum(z * skewness, 0.02, dtype=float)
    return z * np.sqrt(2 * ((1 + excess) * np.log1p(excess) - excess)) / excess


def draw_counts(rng, model, n_pairs=60):
    """Return correlograms from nearly empty to full, with a wave or a peak in some."""
    lags, widths = model.cells.lags, model.cells.widths
    level = 10 ** rng.uniform(1.5, 5, (n_pairs, 1)) * widths
    wave = rng.choice([0, 0.5], (n_pairs, 1)) * np.cos(lags / 0.02)
    peak = rng.choice([0, 0, 1], (n_pairs, 1)) * (abs(lags - rng.choice(lags, (n_pairs, 1))) < 1e-3)
    return rng.poisson(level * (1 + wave + peak)).astype(np.int32)


@pytest.mark.parametrize("n_backgrounds", [1, 2])
def test_the_best_template_and_the_sum_over_all(seed, n_backgrounds):
    rng = np.random.default_rng(seed)
    shape = (30, 2, rng.integers(1, 300))
    raw = rng.normal(size=(n_backgrounds, *shape)) * 10 ** rng.uniform(-1, 2, (30, 2, 1))
    skewness, weights = rng.uniform(0, 1, shape), rng.normal(-6, 2, (2, shape[2]))
    z, plain = root_deviance(raw[[0, -1]], skewness)
    weight = np.where(z > 0, *weights)
    merit = np.maximum(z * plain, 0) / 2 + weight

    found = score_templates(raw, skewness, weights)
    np.testing.assert_array_equal(found.template, merit.argmax(axis=2))
    np.testing.assert_allclose(found.z, z, rtol=1e-4)
    np.testing.assert_allclose(found.total, logsumexp(z**2 / 2 + weight, axis=2), 1e-4, 1e-3)
    for name, every in {"merit": merit, "own_z": z, "plain_z": plain, "weight": weight}.items():
        best = np.take_along_axis(every, found.template[..., None], 2)[..., 0]
        np.testing.assert_allclose(getattr(found, name), best, 1e-4, 1e-3)


def test_the_screen_keeps_the_pairs_whose_z_comes_near_an_edges(seed, model):
    rng = np.random.default_rng(seed)
    counts, exposure = draw_counts(rng, model), np.ones(len(model.cells.lags))
    units, n_spikes = np.arange(2 * len(counts)).reshape(-1, 2), rng.permutation(120) + 100
    glance, candidates = screening.screen_counts(units, counts, n_spikes, exposure, 0.0, model)

    turned = np.greater(*n_spikes[units.T])[:, None]
    enough = counts.sum(axis=1) >= par.FEWEST
    counts = np.where(turned, counts[:, ::-1], counts)[enough].astype(float)
    np.testing.assert_array_equal(glance.units, np.where(turned, units[:, ::-1], units)[enough])
    np.testing.assert_array_equal(glance.total, counts.sum(axis=1))

    flat = transform.flat_counts(counts, exposure, model)
    residuals = transform.root_counts(counts, flat, par.FEWEST) - 2 * np.sqrt(flat)
    wanted, (stiff, gentle) = np.flatnonzero(model.templates.wanted), model.slow[:2]
    z = model.z_scores(residuals, gentle)[:, :, wanted]
    skewness = transform.skewness_of(model.cells.widths[None] / model.cells.widths.sum(), model)
    allowance = skewness[0, wanted] / np.sqrt(glance.total)[:, None, None] * 3.1**2 / 6
    size = np.maximum(z - allowance, -z) * (model.errors[gentle] / model.errors[stiff])[wanted]
    np.testing.assert_array_equal(glance.effect % model.n_templates, wanted[size.argmax(axis=2)])
    kept, top = np.isin(glance.units[:, 0], candidates.units), size.max(axis=(1, 2))
    np.testing.assert_allclose(candidates.z, top[kept], atol=0.01)
    assert 3.1 > top[~kept].max() > 2


def test_each_backgrounds_likelihood(seed, model):
    counts = draw_counts(np.random.default_rng(seed), model).astype(np.float32)
    flat = transform.flat_counts(counts, np.ones(counts.shape[1]), model)
    residuals = transform.residuals(counts, flat, flat, model)
    missed = np.einsum("pc,bcd,pd->pb", *map(np.float64, (residuals, model.precisions, residuals)))
    expected = model.normalisers - missed / 2
    difference = fit.log_likelihoods(residuals, model) - expected
    assert np.ptp(difference, axis=1).max() < 0.1
    slow = fit.slow_likelihoods(residuals, model).argmax(axis=1)
    np.testing.assert_array_equal(slow, expected[:, model.slow].argmax(axis=1))
    assert len(set(slow)) > 1


def test_the_copies_that_bursts_make_of_an_effect(seed):
    rng = np.random.default_rng(seed)
    basis = (rng.normal(size=(5, 4, 37)) * (rng.random((5, 4, 37)) < 0.2)).astype("f4")
    widths, densities = rng.random(37, "f4"), rng.random((5, 39), "f4")
    apart = rng.integers(39, size=(37, 37), dtype="u2")
    expected = basis + (basis * widths) @ densities[:, apart]
    added_spikes._add_copies(basis, widths, densities, apart, basis[0].copy(), widths.copy())
    np.testing.assert_allclose(basis, expected, atol=1e-5)
