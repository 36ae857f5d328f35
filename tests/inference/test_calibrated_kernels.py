"""The test's kernels beside plain dense algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom, norm

from pdif_neuro.core.settings import Settings
from pdif_neuro.inference.calibrated import baseline, hiding, windows
from pdif_neuro.inference.calibrated.lags import ORDER, lag_design
from pdif_neuro.inference.false_discovery import q_values

DESIGN = lag_design(Settings())


def dense_basis():
    basis = np.zeros((len(DESIGN.lags), DESIGN.penalties.shape[1]))
    for cell, first in enumerate(DESIGN.first_spline):
        basis[cell, first : first + ORDER] = DESIGN.splines[cell]
    return basis


def dense_penalty(stiffness):
    bands = DESIGN.penalties[stiffness]
    lower = sum(np.diag(bands[left:, left], -left) for left in range(1, ORDER))
    return np.diag(bands[:, 0]) + lower + lower.T


def fitted(counts, stiffness, hidden=()):
    fit = baseline.empty_fit(DESIGN)
    fit.counts[:], fit.offset[:], fit.shown[:] = counts, 1.0, DESIGN.lags != 0
    fit.shown[list(hidden)] = 0.0
    baseline.start_flat(fit)
    baseline.converge(fit, DESIGN, stiffness)
    return fit


def random_fit(seed):
    rng = np.random.default_rng(seed)
    mean = 10 ** rng.uniform(0, 3.5) * (1 + np.exp(-(((DESIGN.lags - rng.normal(0, 9)) / 20) ** 2)))
    stiffness = seed % len(DESIGN.penalties)
    return fitted(rng.poisson(mean), stiffness, range(40, 40 + seed % 5)), stiffness


@pytest.mark.parametrize("seed", range(12))
def test_the_baseline_maximises_the_penalised_likelihood(seed):
    (fit, stiffness), basis = random_fit(seed), dense_basis()
    penalty = dense_penalty(stiffness)

    def cost(coefficients):
        log_mean = basis @ coefficients
        value = fit.shown @ (np.exp(log_mean) - fit.counts * log_mean)
        slope = basis.T @ (fit.shown * (np.exp(log_mean) - fit.counts)) + penalty @ coefficients
        return value + coefficients @ penalty @ coefficients / 2, slope

    best = minimize(cost, np.full(len(penalty), np.log(fit.counts.mean())), jac=True)
    assert cost(fit.coefficients)[0] - best.fun < 0.02
    np.testing.assert_allclose(fit.expected, np.exp(basis @ fit.coefficients))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("side", [1, -1])
def test_the_scan_equals_each_window_tested_alone(seed, side):
    (fit, stiffness), basis = random_fit(seed), dense_basis()
    weights = fit.shown * fit.expected
    covariance = np.linalg.inv(basis.T * weights @ basis + dense_penalty(stiffness))
    plain = []
    for start, width in zip(DESIGN.window_start, DESIGN.window_width, strict=True):
        cells = DESIGN.half + side * np.arange(start, start + width)
        slope, expected = weights[cells] @ basis[cells], weights[cells].sum()
        count = fit.counts[cells] @ fit.shown[cells]
        leverage = slope @ covariance @ slope / expected if expected else 0
        plain.append(windows.root_deviance(count, expected, leverage) if expected else 0.0)
    sums, z = windows.empty_sums(DESIGN), np.empty(len(plain))
    windows.accumulate(fit, DESIGN, side, sums)
    best = windows.scan(sums, DESIGN, np.ones(len(DESIGN.widths)), z)
    assert best == np.argmax(np.abs(z))
    np.testing.assert_allclose(z, plain, atol=0.1)
    clear = np.abs(plain) > 2.7
    np.testing.assert_allclose(z[clear], np.array(plain)[clear], rtol=1e-8)


@pytest.mark.parametrize(("count", "trials"), [(4, 10), (12, 40), (70, 400), (15, 400), (0, 150)])
def test_the_root_deviance_gives_the_binomial_tail(count, trials):
    tail = min(binom.sf(count - 1, trials, 0.1), binom.cdf(count, trials, 0.1))
    z = windows.root_deviance(count, 0.1 * trials, 0.1)
    assert abs(z) == pytest.approx(norm.isf(tail), abs=0.15)


def test_the_echo_of_an_effect_is_taken_apart_from_it():
    echo = np.zeros(DESIGN.half + 1)
    echo[[4, 8]] = 0.5, 0.2
    effect = np.zeros(len(DESIGN.lags))
    effect[52:55] = 100, 300, 50
    counts = 200 + effect + np.convolve(effect, np.r_[echo[:0:-1], echo], mode="same")
    fit = fitted(counts, 0, range(52, 58))
    hiding.add_echo(fit, DESIGN, 52, 58, echo, 0)
    np.testing.assert_allclose(counts - fit.expected, effect, atol=8)


def test_q_values_are_benjamini_and_hochbergs():
    p = np.random.default_rng(0).random(50) ** 3
    plain = [min(other * len(p) / np.sum(p <= other) for other in p[p >= one]) for one in p]
    np.testing.assert_allclose(q_values(np.r_[p, np.nan]), [*plain, np.nan])
