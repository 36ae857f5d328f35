import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import stft
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_mutual_info_score

import pdif_neuro as pn
from pdif_neuro.baselines.neighbours import nearest_states
from tests.baselines.textbook import coupled_maps, driven_noise


def all_distances(states, exclusion):
    times = np.arange(len(states))
    return np.where(np.abs(times[:, None] - times) > exclusion, cdist(states, states), np.inf)


def plain_estimate(states, source, exclusion):
    distances = all_distances(states, exclusion)
    nearest = np.argsort(distances)[:, : states.shape[1] + 1]
    distances = np.take_along_axis(distances, nearest, axis=1)
    weights = np.exp(-distances / distances[:, :1])
    return np.einsum("tk,tk...->t...", weights / weights.sum(1, keepdims=True), source[nearest])


@pytest.mark.parametrize("n_states", [40, 64, 65, 128, 129, 700])
@pytest.mark.parametrize("tied", [False, True])
def test_the_search_finds_the_nearest_states_outside_the_exclusion(n_states, tied):
    rng = np.random.default_rng(n_states)
    n_axes, count, exclusion = rng.integers(1, 8, 3)
    states = rng.normal(size=(n_states, n_axes)).cumsum(axis=0)
    states = np.round(states / 4) if tied else states
    distances, times = nearest_states(states, count, exclusion)
    expected = all_distances(states, exclusion)
    np.testing.assert_allclose(distances, np.sort(expected)[:, :count], atol=1e-10)
    np.testing.assert_allclose(distances, np.take_along_axis(expected, times, 1), atol=1e-10)
    assert all(len(set(row)) == count for row in times)


@pytest.mark.parametrize(
    ("dimension", "lag", "delay", "exclusion"), [(2, 1, 0, 0), (5, 1, 0, 4), (3, 2, 1, 10)]
)
def test_ccm_equals_pyedm(dimension, lag, delay, exclusion):
    edm = pytest.importorskip("pyEDM")
    traces = driven_noise(400)
    estimate = edm.Simplex(
        dataFrame=pd.DataFrame({"time": range(400), "x": traces[:, 0], "y": traces[:, 1]}),
        columns="y",
        target="x",
        lib="1 400",
        pred="1 400",
        E=dimension,
        tau=-lag,
        Tp=-delay,
        exclusionRadius=exclusion,
    )
    found = pn.baselines.ccm(traces, dimension=dimension, lag=lag, delay=delay, exclusion=exclusion)
    expected = estimate["Observations"].corr(estimate["Predictions"])
    assert found.values[0, 1] == pytest.approx(expected, abs=1e-6)


def test_ccm_with_a_stride_and_a_delay_beyond_the_state_equals_the_plain_estimate():
    traces = driven_noise(1000)
    kept = traces[:900:3]
    states, source = sliding_window_view(kept[:, 1], 2)[3:], kept[:-4, 0]
    found = pn.baselines.ccm(traces, dimension=2, delay=4, stride=3, max_samples=300)
    expected = np.corrcoef(source, plain_estimate(states, source, 1))[0, 1]
    assert found.values[0, 1] == pytest.approx(expected)


def test_fdccm_equals_plain_cross_mapping_of_scipy_spectra():
    traces = driven_noise(900)
    x, y = np.abs(stft(traces.T[:2], nperseg=12, noverlap=9, boundary=None, padded=False)[2])
    source, states = x[:5, :-1].T, y[:5, 1:].T
    estimate = plain_estimate(states, source, 3)
    expected = np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(source.T, estimate.T, strict=True)])
    assert pn.baselines.fdccm(traces, stride=3, delay=1).values[0, 1] == pytest.approx(expected)


@pytest.mark.parametrize(("dimension", "delay"), [(3, 0), (5, 1)])
def test_sccm_equals_the_adjusted_mutual_information_of_scikit_learn(dimension, delay):
    traces = driven_noise(500)
    x, y = (sliding_window_view(trace, dimension) for trace in traces.T[:2])
    source = x[: len(x) - delay]
    estimate = plain_estimate(y[delay:], source, dimension - 1)
    codes = [np.argsort(states) @ 10 ** np.arange(dimension) for states in (source, estimate)]
    found = pn.baselines.sccm(traces, dimension=dimension, delay=delay)
    assert found.values[0, 1] == pytest.approx(adjusted_mutual_info_score(*codes), abs=1e-9)


@pytest.mark.parametrize("method", ["ccm", "fdccm", "sccm"])
def test_defaults_find_which_of_two_species_drives_the_other(method):
    values = getattr(pn.baselines, method)(coupled_maps(2000)).values
    assert values[0, 1] > 0.8 and values[0, 1] > values[1, 0] + 0.2


def test_ccm_converges_with_the_length_only_in_the_true_direction():
    short, long = (pn.baselines.ccm(coupled_maps(n), dimension=2).values for n in (100, 3000))
    assert short[0, 1] < long[0, 1] and long[0, 1] > 0.98 and long[1, 0] < 0.5


@pytest.mark.parametrize("method", ["ccm", "fdccm", "sccm"])
def test_traces_with_many_equal_states_give_no_skill(method):
    traces = np.random.default_rng(0).random((3000, 2)) < 0.03
    values = getattr(pn.baselines, method)(traces).values
    assert abs(values[0, 1]) < 0.1 and abs(values[1, 0]) < 0.1
