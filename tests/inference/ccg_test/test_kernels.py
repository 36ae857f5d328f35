"""The test's kernels and matrix shortcuts, against the plain formulas in double precision."""

from types import SimpleNamespace

import numpy as np
import pytest

from pdif_neuro.inference.ccg_test import echoes, screen
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import residuals as transform
from pdif_neuro.inference.ccg_test.model import model_for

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
    kept, top = np.isin(tested.units[:, 0], candidates.units), size.max(axis=(1, 2))
    np.testing.assert_allclose(candidates.z, top[kept], atol=0.01)
    assert 3.1 > top[~kept].max() > 2


def test_each_backgrounds_likelihood(seed, model):
    counts = draw_counts(np.random.default_rng(seed), model).astype(np.float32)
    flat = transform.flat_counts(counts, np.ones(counts.shape[1]), model)
    residuals = transform.residuals(counts, flat, flat, model)
    missed = np.einsum("pc,bcd,pd->pb", *map(np.float64, (residuals, model.precisions, residuals)))
    beyond = np.minimum(residuals @ model.limits, 0) ** 2 @ model.limited
    difference = model.log_likelihoods(residuals) - (model.normalisers - (missed + beyond) / 2)
    assert np.ptp(difference, axis=1).max() < 0.1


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
