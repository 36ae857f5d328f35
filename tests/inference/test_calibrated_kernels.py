"""The test's kernels beside plain dense algebra."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import binom, norm

from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.base.jit import vector_exp
from pdif_neuro.core.binning import bin_trains, make_grid
from pdif_neuro.core.settings import Settings
from pdif_neuro.inference import chance
from pdif_neuro.inference.calibrated import baseline, bursts, hiding, inflation, weighing, windows
from pdif_neuro.inference.calibrated.far_lags import widen_rough_nulls
from pdif_neuro.inference.calibrated.lags import ORDER, lag_design
from pdif_neuro.inference.calibrated.mirror import discount_mirrored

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


def plainly_discounted(z, counts, expected, shown, dispersion):
    def score(lags, kind):
        count, mean = counts[DESIGN.half + lags].sum(), expected[DESIGN.half + lags].sum()
        return 2 * (np.sqrt(count + 3 / 8) - np.sqrt(mean + 3 / 8)) / np.sqrt(dispersion[kind])

    z, centre = z.copy(), score(np.array([0]), 0)
    for window in np.flatnonzero(np.abs(z) > 2.5):
        lags = DESIGN.window_start[window] + np.arange(DESIGN.window_width[window])
        sign, size, kind = np.sign(z[window]), abs(z[window]), DESIGN.window_kind[window]
        flank = sign * centre > 1 and lags[0] <= 5
        own, other = (sign * score(s * lags[shown[DESIGN.half + lags] > 0], kind) for s in (1, -1))
        if (flank and abs(centre) > 3.5) or (other > 1 and (flank or abs(centre) > max(size, 5))):
            z[window] = sign * np.clip((own - other) / np.sqrt(2), 2.5, size)
    return z


@pytest.mark.parametrize("seed", range(3))
def test_the_mirror_discounts_as_in_plain_sums(seed):
    rng, shape = np.random.default_rng(seed), (30, len(DESIGN.lags))
    expected = rng.uniform(40, 60, shape)
    centre = rng.uniform(-1, 3, (30, 1)) * np.exp(
        -((DESIGN.lags / rng.uniform(1, 6, (30, 1))) ** 2)
    )
    counts = rng.poisson(expected * (1 + centre)).astype(np.int32)
    z = rng.normal(0, rng.uniform(0.5, 3, (30, 1)), (30, len(DESIGN.window_start)))
    data = counts, expected, 1.0 * (rng.random(shape) < 0.9), rng.uniform(1, 1.5, (30, 6))
    plain = list(map(plainly_discounted, z, *data))
    assert not np.allclose(z, plain)
    discount_mirrored(z, *data, DESIGN)
    np.testing.assert_allclose(z, plain, atol=1e-9)


@pytest.mark.parametrize(
    ("gain", "low", "high"),
    [
        (1 + np.exp(-((DESIGN.lags / 40) ** 2)), 1.0, 1.03),
        (1 + 0.3 * np.sin(DESIGN.lags / 2), 3.0, 6.0),
        (1 + 0.3 * np.sin(DESIGN.lags / 2) * (DESIGN.lags > 0), 1.5, 2.5),
    ],
    ids=["slow", "rhythm", "one side"],
)
def test_only_roughness_at_the_far_lags_widens_a_suspects_null(gain, low, high):
    counts = np.random.default_rng(0).poisson(100 * gain, (400, len(gain)))
    z = np.repeat([[5.0], [2.0]], 200, axis=0)
    spread = widen_rough_nulls(z, counts, np.ones(counts.shape), np.ones((400, 6)), DESIGN)
    assert low <= spread[:200].mean() <= high
    assert (spread[200:] == 1).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_far_roughness_equals_that_about_a_plainly_fitted_trend(seed):
    rng, shape = np.random.default_rng(seed), (20, len(DESIGN.lags))
    offset, dispersion = rng.uniform(0.9, 1.1, shape), rng.uniform(1, 1.5, (20, 6))
    counts = rng.poisson(rng.lognormal(4, rng.uniform(0, 0.4, (20, 1)), shape))
    z = np.full((20, 3), 5.0)
    spread = widen_rough_nulls(z, counts, offset, dispersion, DESIGN)

    def squares(values, width, cubic_share):
        lags = np.arange(25)
        line, parabola, cubic = (np.polyval(np.polyfit(lags, values, n), lags) for n in (1, 2, 3))
        allowed = cubic_share * np.std(line) / max(np.std(cubic - parabola), 1e-12)
        left = values - parabola - min(allowed, 1) * (cubic - parabola)
        return (np.convolve(left, np.ones(width), "valid") ** 2).sum()

    def mean_square(pair, far, width):
        mean = offset[pair, far] * counts[pair, far].sum() / offset[pair, far].sum()
        in_noise = sum(squares(impulse, width, 0) for impulse in np.eye(25))
        return squares((counts[pair, far] - mean) / mean**0.5, width, 0.25) / in_noise

    for pair in range(20):
        sides = [[mean_square(pair, f, w) for w in (1, 2, 3, 4)] for f in np.s_[:25, -25:]]
        roughness = (np.prod(sides, axis=0) ** 0.5 / dispersion[pair, :4]).max() ** 0.5
        assert spread[pair] == pytest.approx(max(1, 2 * roughness / 1.35 - 1))
    assert spread.max() > 2
    np.testing.assert_allclose(z * spread[:, None], 5)


def test_a_deep_slow_rhythm_with_many_counts_is_not_roughness():
    gain = 1 + 0.5 * np.sin(2 * np.pi * 0.022 * DESIGN.lags + 2.7)  # 22 Hz, steepest far out
    counts, z = (
        np.random.default_rng(0).poisson(5000 * gain, (50, len(gain))),
        np.full((50, 1), 5.0),
    )
    assert (
        widen_rough_nulls(z, counts, np.ones(counts.shape), np.ones((50, 6)), DESIGN).mean() < 1.5
    )


def test_q_values_are_benjamini_and_hochbergs():
    p = np.random.default_rng(0).random(50) ** 3
    plain = [min(other * len(p) / np.sum(p <= other) for other in p[p >= one]) for one in p]
    np.testing.assert_allclose(q_values(np.r_[p, np.nan]), [*plain, np.nan])


def test_the_vectorised_exponential():
    for x in np.linspace(-25, 25, 101):
        assert vector_exp(x) == pytest.approx(np.exp(x), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_windows_are_weighed_as_in_a_plain_sum(seed):
    rng, n_windows = np.random.default_rng(seed), len(DESIGN.window_start)
    z, folds = rng.normal(0, 1 + 3 * seed, (50, n_windows)), rng.integers(4, size=50)
    log_weights = np.log(rng.dirichlet(np.ones(2 * n_windows), 4))
    weights = log_weights[folds[:, None], np.arange(n_windows) + n_windows * (z < 0)]
    terms = weights + np.log(2) + norm.logpdf(z, scale=26**0.5) - norm.logpdf(z)
    verdict, best = weighing.weigh(z, log_weights, folds), (np.arange(50), terms.argmax(axis=1))
    np.testing.assert_array_equal(verdict.window, best[1])
    np.testing.assert_allclose(verdict.score, logsumexp(terms, axis=1) / np.log(10), atol=1e-8)
    plain = np.minimum(norm.sf(np.abs(z[best])) / np.exp(weights[best]), 1)
    np.testing.assert_allclose(verdict.p_value, plain, rtol=1e-8)


def test_z_scores_are_deflated_by_their_level_sign_and_width():
    rng = np.random.default_rng(0)
    null = inflation.Inflation(np.array([2.0, 4.0, 7.0]), rng.uniform(1, 2, (3, 2, 6)))
    z, totals = rng.normal(size=(9, len(DESIGN.window_start))), np.exp(np.arange(9.0))
    deflated = null.deflate(z, totals, DESIGN)
    for (pair, window), value in np.ndenumerate(z):
        factors = null.factors[:, int(value < 0), DESIGN.window_kind[window]]
        factor = np.interp(np.log1p(totals[pair]), null.levels, factors)
        assert deflated[pair, window] == pytest.approx(value / factor)


@pytest.mark.parametrize(
    ("spread", "n_edges", "low", "high"),
    [(1.0, 0, 1.0, 1.05), (1.4, 0, 1.5, 1.7), (1.0, 1000, 1.0, 1.2)],
)
def test_the_null_follows_the_spread_and_clear_edges_move_it_little(spread, n_edges, low, high):
    noise = np.random.default_rng(0).normal(0, spread, (3000, DESIGN.reach))
    noise[:n_edges, 4] += 30
    spans = zip(DESIGN.window_start - 1, DESIGN.window_width, strict=True)
    z = np.column_stack([noise[:, a : a + width].sum(axis=1) / width**0.5 for a, width in spans])
    assert low <= inflation.measure_inflation(z, np.full(3000, 100), DESIGN).typical <= high


def test_the_echo_is_the_autocorrelogram_over_its_far_level():
    train = np.sort(np.random.default_rng(0).uniform(0, 20, 600))
    binned = bin_trains([train], make_grid(np.array([[0.0, 20.0]]), 1e-3, gap=51))
    plain = np.array([np.isin(binned[0] + lag, binned[0]).mean() for lag in range(1, 51)])
    taper = np.cos(np.pi / 2 * np.arange(1, 51) / 51) ** 2
    expected = np.r_[0, (plain - plain[25:].mean()) * taper]
    np.testing.assert_allclose(bursts.echoes(binned, DESIGN)[0], expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_surrogates_rotate_each_piece(seed):
    rng = np.random.default_rng(seed)
    train, pieces = np.sort(rng.uniform(0, 10, 500)), np.sort(rng.uniform(0, 10, 12)).reshape(-1, 2)
    shifts = rng.uniform(-0.3, 0.3, len(pieces))
    plain = [
        start + (time - start + shift) % (stop - start)
        for (start, stop), shift in zip(pieces, shifts, strict=True)
        for time in train[(start <= train) & (train < stop)]
    ]
    np.testing.assert_allclose(chance._rotate(train, pieces, shifts), sorted(plain))
