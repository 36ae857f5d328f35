import math

import numpy as np
import pytest
from scipy.optimize import approx_fprime, curve_fit, minimize
from scipy.special import expit, logsumexp
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

import pdif_neuro as pn
from pdif_neuro.api.planning import make_plan
from pdif_neuro.inference.mixture import fit_pdif_mixture
from pdif_neuro.inference.mixture.likelihood import cost_and_gradient, minimise_cost
from pdif_neuro.inference.mixture.rate_cut import without_slow_units

PAPER_HH = {"bin_size": 0.5e-3, "source_history": 1, "delay": 3e-3, "rule": "mixture"}


def two_gaussians(seed):
    rng = np.random.default_rng(seed)
    return 10 ** np.r_[rng.normal(-7, 0.5, 15_000), rng.normal(-5.5, 0.3, 5000)]


def test_without_a_floor_it_is_scikit_learns_fit():
    values = two_gaussians(0)
    ours = pn.fit_mixture(values)
    theirs = GaussianMixture(2, tol=1e-9, max_iter=1000, random_state=0)
    theirs.fit(np.log10(values)[:, None])
    order = np.argsort(theirs.means_.ravel())
    assert ours.means == pytest.approx(theirs.means_.ravel()[order], abs=2e-3)
    assert ours.deviations == pytest.approx(theirs.covariances_.ravel()[order] ** 0.5, abs=2e-3)
    assert theirs.predict_proba([[math.log10(ours.threshold)]])[0] == pytest.approx(0.5, abs=5e-3)


def test_values_under_the_floor_count_only_by_their_number():
    values = two_gaussians(1)
    fit = pn.fit_mixture(np.where(values < 1e-7, 1e-30, values), floor=1e-7)
    assert fit == pn.fit_mixture(values, floor=1e-7)
    assert fit.means == pytest.approx((-7, -5.5), abs=0.03)
    assert fit.weights == pytest.approx((0.75, 0.25), abs=0.01)
    assert fit.auc == pytest.approx(norm.cdf(1.5 / math.hypot(0.5, 0.3)), abs=2e-3)
    assert fit.bic_gain > 0


def test_one_gaussian_is_told_from_two():
    assert pn.fit_mixture(np.random.default_rng(2).lognormal(size=5000)).bic_gain < 0


@pytest.mark.parametrize("values", [np.arange(1.0, 10), np.ones(100), np.full(100, np.nan)])
def test_too_little_gives_nan(values):
    fit = pn.fit_mixture(values)
    assert math.isnan(fit.threshold) and math.isnan(fit.auc)


def test_the_authors_network_is_found(truth):
    rec, weights = truth("hh100")
    scores = pn.evaluate(pn.reconstruct(rec, **PAPER_HH), weights)
    assert scores["accuracy"] >= 0.97
    assert scores["best_accuracy"].item() == pytest.approx(0.991, abs=1e-3)


def test_a_skewed_lower_component_does_not_push_the_threshold_into_the_upper():
    rng, n_samples = np.random.default_rng(3), 1e7
    unconnected = rng.noncentral_chisquare(1, 15, 7500) / (2 * n_samples)
    connected = rng.noncentral_chisquare(1, 120, 2500) / (2 * n_samples)
    values = np.r_[unconnected, connected]
    first = pn.fit_mixture(values, floor=1 / n_samples)
    final = fit_pdif_mixture(values, np.full(len(values), n_samples))
    assert np.sum(connected < final.threshold) < np.sum(connected < first.threshold) / 2
    assert final.auc == pytest.approx(first.auc, abs=0.005)


def test_noise_is_seldom_split_at_a_few_stray_values():
    samples = np.random.default_rng(4).lognormal(size=(20, 800))
    assert min(min(pn.fit_mixture(values).weights) for values in samples) > 0.02


def test_the_upper_component_does_not_take_both_tails():
    rng, n_samples = np.random.default_rng(5), 2e7
    unconnected = 10 ** np.r_[rng.normal(-6.25, 0.22, 6000), -6.4 - rng.exponential(0.5, 1500)]
    values = np.r_[unconnected, 10 ** rng.normal(-5, 0.35, 2500)]
    truth = np.arange(len(values)) >= 7500
    fit = fit_pdif_mixture(values, np.full(len(values), n_samples))
    plain = pn.fit_mixture(values, floor=1 / n_samples)
    errors = [np.mean((values > found.threshold) != truth) for found in (fit, plain)]
    assert errors[0] < min(0.03, errors[1] / 2)


@pytest.mark.parametrize("seed", range(8))
def test_the_likelihood_and_its_gradient_equal_the_plain_formula(seed):
    rng = np.random.default_rng(seed)
    points, shares = np.sort(rng.normal(size=30)), rng.dirichlet(np.ones(30))
    start = rng.normal(size=5 if seed % 2 else 2)

    def plain(parameters):
        weights = expit([-parameters[4], parameters[4]]) if seed % 2 else np.ones(1)
        parts = norm(parameters[0:4:2, None], np.exp(parameters[1:4:2, None]))
        logs = np.c_[parts.logcdf(points[:1]), parts.logpdf(points[1:])]
        prior = 0.01 * np.log(len(weights) * weights).sum()
        return -shares @ logsumexp(logs, axis=0, b=weights[:, None]) - prior

    gradient = np.empty(len(start))
    cost = cost_and_gradient(start, (points, shares, 0.01), gradient)
    assert cost == pytest.approx(plain(start))
    np.testing.assert_allclose(gradient, approx_fprime(start, plain), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_the_search_ends_where_scipys_does(seed):
    rng = np.random.default_rng(seed)
    points = np.sort(np.r_[rng.normal(0, 0.5, 70), rng.normal(rng.uniform(2, 4), 0.3, 30)])
    data, start = (points, np.full(100, 0.01), 0.01), np.array([-0.5, 0, 2.5, 0, 0])
    lowest_deviation = 0.4 if seed % 2 else 0.03  # the first is reached
    bounds = np.array([(-5, 5), (np.log(lowest_deviation), 2)] * 2 + [(-20, 20)])

    def cost(parameters):
        gradient = np.empty(5)
        return cost_and_gradient(parameters, data, gradient), gradient

    expected = minimize(cost, start, jac=True, bounds=bounds, tol=1e-13)
    assert minimise_cost(start, bounds, data, np.empty((10, 5))) == pytest.approx(expected.fun)
    np.testing.assert_allclose(start, expected.x, atol=1e-4)


def test_the_histogram_fit_is_a_least_squares_fit_of_two_curves():
    rng = np.random.default_rng(6)
    values = np.r_[rng.chisquare(5, 9000) * 1e-7, 10 ** rng.normal(-5.4, 0.3, 2000)]
    density, edges = np.histogram(np.log10(values), 60, (-8, -2), density=True)

    def curves(x, share, m0, m1, s0, s1):
        return (1 - share) * norm.pdf(x, m0, s0) + share * norm.pdf(x, m1, s1)

    expected = curve_fit(curves, (edges[1:] + edges[:-1]) / 2, density, [0.5, -6.5, -5, 0.3, 0.3])[
        0
    ]
    fit = fit_pdif_mixture(np.r_[values, 0, np.nan], np.full(11_002, 1e7), "histogram")
    assert (fit.weights[1], *fit.means, *fit.deviations) == pytest.approx(expected, abs=2e-3)
    assert fit.bic_gain > 0
    assert math.isnan(fit_pdif_mixture(values[:10], np.full(10, 1e7), "histogram").auc)


def test_the_rate_cut_takes_units_that_are_slow_in_any_condition():
    steady, early = np.arange(0.5, 200, 5), np.r_[np.arange(0.5, 100, 5), 150]
    at_the_cut = np.arange(0.5, 200, 12.5)
    recording = pn.read([steady, early, at_the_cut, steady + 1], t_start=0, t_stop=200)
    halves = {"a": [(0, 100)], "b": [(100, 200)]}
    plan = without_slow_units(make_plan(recording, conditions=halves, sources=[3, 1]), 0.08)
    assert {end: list(ids) for end, ids in plan.coords.items()} == {
        "source": [3],
        "target": [0, 2, 3],
    }
    assert "1 unit that fired at under 0.08 Hz" in plan.recording.notes[-1]
    with pytest.raises(pn.PdifError, match="no pair is left"):
        without_slow_units(plan, 1.0)


@pytest.mark.parametrize("values", ["pdif", {"a": 1.0}, [[1.0], [1.0, 2.0]], np.ones(30, bool)])
@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")  # old NumPy
def test_other_things_than_numbers_are_refused(values):
    with pytest.raises(pn.PdifError, match="array of numbers"):
        pn.fit_mixture(values)


def test_the_histogram_fit_finds_two_modes_whether_edges_are_few_or_the_tails_long():
    rng = np.random.default_rng(7)
    few = np.r_[rng.normal(-5.1, 0.14, 400), rng.normal(-3, 0.2, 12)]
    tails = np.r_[
        rng.normal(-4, 0.09, 6000), rng.normal(-3.7, 0.1, 3000), rng.normal(-3.8, 0.6, 600)
    ]
    for logs, means in ((few, (-5.1, -3)), (tails, (-4, -3.7))):
        fit = fit_pdif_mixture(10**logs, np.full(len(logs), 1e7), "histogram")
        assert fit.means == pytest.approx(means, abs=0.1) and fit.auc > 0.95


def test_a_histogram_fit_that_cannot_see_the_few_edges_says_so(data_dir):
    with pytest.warns(pn.PdifWarning, match="both components in one peak"):
        pn.reconstruct(data_dir / "truth/ghanbari.npz", preset="paper")
