import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize
from sklearn.metrics import roc_auc_score

import pdif_neuro as pn
from pdif_neuro.baselines.correlogram_glm import fit_correlograms
from tests.baselines.textbook import synapses

LAGS = np.arange(-20, 21)
FORWARD = np.exp(-np.abs(LAGS - 2) / 4) * (LAGS >= 2)
KERNELS = np.array([FORWARD, FORWARD[::-1]])


@pytest.mark.parametrize(("level", "stiffness"), [(0.2, 4000.0), (5, 10.0), (300, 4000.0)])
def test_the_fit_equals_a_general_optimiser_on_the_dense_problem(level, stiffness):
    rng = np.random.default_rng(0)
    counts = rng.poisson(level * np.exp(np.cos(LAGS / 9) + [1.0, -1.0] @ KERNELS), (2, 41))
    design, steps = np.c_[np.eye(41), KERNELS.T], np.diff(np.eye(43)[:41], axis=0)
    prior = stiffness * steps.T @ steps + np.diag(np.r_[np.zeros(41), 1 / 9, 1 / 9])

    def cost(p):
        mean = np.exp(design @ p)
        value = mean.sum() - counts[1] @ design @ p + p @ prior @ p / 2
        return value, design.T @ (mean - counts[1]) + prior @ p

    def curvature(p):
        return design.T * np.exp(design @ p) @ design + prior

    best = minimize(cost, np.zeros(43), jac=True, hess=curvature, method="trust-exact")
    fit = fit_correlograms(counts.astype(float), KERNELS, stiffness)
    errors = np.sqrt(np.diag(np.linalg.inv(curvature(best.x))))
    np.testing.assert_allclose(fit.coupling[1], best.x[-2:], atol=1e-4)
    np.testing.assert_allclose(fit.z[1], (best.x / errors)[-2:], atol=1e-3)
    assert fit.log_posterior[1] == pytest.approx(-best.fun)


def test_recovers_the_couplings_that_made_a_correlogram():
    counts = 1e4 * np.exp([0.7, -0.4] @ KERNELS)
    fit = fit_correlograms(counts[None], KERNELS, 4000.0)
    np.testing.assert_allclose(fit.coupling[0], [0.7, -0.4], atol=1e-3)


def test_finds_direction_and_sign_and_leaves_a_silent_unit_out():
    z = pn.baselines.glmcc(synapses(), measure="z").to_pandas()
    assert z.loc["a", "b"] > 10 and z.loc["a", "c"] < -5
    assert abs(z.loc["b", "a"]) < 3 and abs(z.loc["c", "a"]) < 3
    assert z.loc["d"].isna().all() and z["d"].isna().all() and np.isnan(z.loc["a", "a"])


def test_ranks_the_spycon_network_for_any_number_of_threads(truth):
    recording, weights = truth("spycon_20")
    found, pairs = pn.baselines.glmcc(recording, n_jobs=1), ~np.eye(20, dtype=bool)
    assert roc_auc_score(weights[pairs] != 0, np.abs(found.values[pairs])) >= 0.95
    xr.testing.assert_identical(pn.baselines.glmcc(recording, n_jobs=2), found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 50}, "check that it is in seconds"),
        ({"decay": 4}, "shorter than the window"),
        ({"delay": 0}, "at least one bin"),
        ({"delay": 0.0015}, "not a whole number of 1 ms bins"),
        ({"measure": "Z"}, "Choose from: coupling, z"),
        ({"bin_size": 0}, "above 0"),
    ],
)
def test_refuses_bad_options(options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.baselines.glmcc(synapses(5.0), **options)


def test_refuses_units_that_never_fire_near_each_other():
    recording = pn.Recording.from_arrays([1.0, 2.0, 5.0], [0, 0, 1], t_start=0, t_stop=6)
    with pytest.raises(pn.PdifError, match="no two units fire within 50 ms"):
        pn.baselines.glmcc(recording)
