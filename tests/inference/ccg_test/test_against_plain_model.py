"""The fit of many pairs at once, in single precision, equals the plain one of each pair."""

import numpy as np
import pytest
from scipy.stats import gamma, multivariate_normal

from pdif_neuro.inference.ccg_test import fit
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import model_for


@pytest.fixture(scope="module")
def model():
    return model_for(1e-3, (0.5e-3, 25e-3))


@pytest.mark.parametrize("seed", range(4))
def test_each_hypothesis_gains_its_gaussian_likelihood_with_the_misfit_integrated_out(seed, model):
    rng = np.random.default_rng(seed)
    templates = rng.choice(np.flatnonzero(model.templates.latency < 0.02), 2)
    background = rng.integers(len(model.precisions))
    design = model.templates.bases[templates] / model.root_widths
    design[1] = design[1, :, ::-1]
    x = (rng.uniform(30, 60, 2) @ design[:, 0] + rng.normal(size=design.shape[2])).astype("f4")
    normal = fit._normal_equations(design[None], x[None], np.array([background]), model)
    gains = fit._gains(normal, np.ones((1, 2)))[0]

    precision, limits = (
        model.precisions[background].astype(float),
        model.limits[:, model.limited[:, background] > 0],
    )
    covariance, rigid = np.linalg.inv(precision), design[:, 0].astype(float)
    heights = np.linalg.solve(rigid @ precision @ rigid.T, rigid @ precision @ x)

    def log_likelihood(ways):
        misfit = sum(
            (heights[w] ** 2 * design[w, 1:].T @ design[w, 1:] for w in ways), 0 * covariance
        )
        total, shapes = covariance + misfit, rigid[ways]
        inverse = np.linalg.inv(total)
        left = x - np.linalg.solve(shapes @ inverse @ shapes.T, shapes @ inverse @ x) @ shapes
        beyond = np.minimum((left - misfit @ inverse @ left) @ limits, 0)
        return multivariate_normal(cov=(total + total.T) / 2).logpdf(left) - beyond @ beyond / 2

    expected = np.array([log_likelihood(ways) for ways in ([], [0], [1], [0, 1])])
    np.testing.assert_allclose(gains - gains[0], expected - expected[0], rtol=0.01, atol=0.1)


def test_a_peak_is_a_gamma_density_with_its_mode_at_the_latency():
    model = model_for(0.0, (0.5e-3, 25e-3))
    found, cells = model.templates, model.cells
    for kind, width in enumerate(par.PEAK_WIDTHS):
        number, scale = np.flatnonzero(found.kind == kind)[3], width / np.sqrt(6)
        density = gamma(6, found.latency[number] - 5 * scale, scale)
        expected = np.diff(density.cdf(cells.edges)) / cells.widths * (cells.lags > 0)
        np.testing.assert_allclose(found.shapes[number], expected / expected.max(), atol=1e-9)
