import numpy as np
import pytest
from scipy.stats import poisson

import pdif_neuro as pn
from pdif_neuro.baselines.convolution_test import peak_significance
from pdif_neuro.recording import assemble


def called_by_bounds(counts):
    """One pair's 301 bins of 0.4 ms, judged by Poisson quantiles as CellExplorer does."""
    window = np.exp(-0.5 * (np.arange(-38, 39) / 12.5) ** 2)
    window[38] *= 0.4
    baseline = np.convolve(counts, window / window.sum(), "same")
    before, after = slice(142, 151), slice(152, 161)
    above = counts[after] > poisson.ppf(1 - 0.001 / 20, baseline[after])
    return above.any() and counts[after].max() > poisson.ppf(1 - 0.001, counts[before].max())


def test_the_calls_are_those_of_the_quantile_rule():
    rng = np.random.default_rng(0)
    rates = rng.uniform(3, 60, (400, 1)) * np.ones(301)
    rates[np.arange(400), rng.integers(146, 165, 400)] *= rng.uniform(1, 4, 400)
    counts = rng.poisson(rates)
    called = peak_significance(counts, 0.4e-3) > 3
    assert 40 < called.sum() < 200
    assert list(called) == [called_by_bounds(row) for row in counts]


def pair_on_a_clock(rate, lag):
    rng = np.random.default_rng(1)
    source, target = rng.uniform(0, 300, (2, 3000))
    trains = source, np.r_[target, source[::30] + lag], []
    return [np.unique(np.round(np.array(train) * rate)) / rate for train in trains]


def test_lags_are_exact_and_the_direction_is_from_source_to_target():
    trains = pair_on_a_clock(30_000, 1.5e-3)
    found = pn.baselines.english(trains)
    lags = np.round(np.subtract.outer(trains[1], trains[0]) * 30_000)
    counts = np.histogram(lags, np.arange(-60.5, 61) * 12 - 0.5)[0]
    assert found.values[0, 1] == pytest.approx(peak_significance(counts[None], 0.4e-3)[0])
    assert found.values[0, 1] > 10 and found.values[1, 0] < 1
    assert np.isnan(found.values[2]).all() and np.isnan(found.values[:, 2]).all()
    assert pn.baselines.english(pair_on_a_clock(30_000, 6e-3)).values[0, 1] < 3


def test_bins_follow_a_coarse_clock():
    assert pn.baselines.english(pair_on_a_clock(1000, 2e-3)).bin_size == pytest.approx(1e-3)


def test_unobserved_time_is_left_out():
    source, target, _ = pair_on_a_clock(30_000, 1.5e-3)
    recording = assemble([source, target], [0, 1], observed={1: [(0, 3)]})
    assert pn.baselines.english(recording).values[0, 1] < 3


def test_compare_keeps_its_threshold():
    found = pn.baselines.compare(pair_on_a_clock(30_000, 1.5e-3)[:2], methods="english")
    assert found["threshold"].item() == 3 and found["connected"].values.sum() == 1


def test_a_bin_size_in_milliseconds_is_refused():
    with pytest.raises(pn.PdifError, match="in seconds"):
        pn.baselines.english(pair_on_a_clock(30_000, 1.5e-3), bin_size=0.4)
