import numpy as np
import pytest
import quantities as pq
import xarray as xr
from scipy.linalg import expm, solve_continuous_lyapunov

import pdif_neuro as pn
from tests.baselines.textbook import driven_noise

# dx/dt = W x + noise, per second: 0 excites 1, which inhibits 2.
W = np.array([[-100.0, 0, 0], [50, -100, 0], [0, -50, -100]])
PERIOD = 1e-3
PAIRS = ~np.eye(3, dtype=bool)


@pytest.fixture(scope="module")
def linear_system():
    """Exact samples of the process, its step matrix and its covariance."""
    step, covariance = expm(W * PERIOD), solve_continuous_lyapunov(W, -np.eye(3))
    innovation = covariance - step @ covariance @ step.T
    traces = np.random.default_rng(0).multivariate_normal(np.zeros(3), innovation, 150_000)
    for sample in range(1, len(traces)):
        traces[sample] += step @ traces[sample - 1]
    return traces, step, covariance


def test_forward_differences_recover_a_linear_system(linear_system):
    traces, step, _ = linear_system
    found = pn.baselines.ddc(traces, sampling_period=PERIOD).values
    np.testing.assert_allclose(found[PAIRS], ((step - np.eye(3)) / PERIOD).T[PAIRS], atol=4)
    assert found[0, 1] > 40 and found[1, 2] < -40


def test_central_differences_give_the_antisymmetric_closed_form(linear_system):
    traces, step, covariance = linear_system
    lagged = step @ covariance
    expected = (lagged - lagged.T) / (2 * PERIOD) @ np.linalg.inv(covariance)
    found = pn.baselines.ddc(traces, sampling_period=PERIOD, difference="central").values
    np.testing.assert_allclose(found[PAIRS], expected.T[PAIRS], atol=3)
    assert found[0, 1] > 15 and found[1, 0] < -15


@pytest.mark.parametrize("difference", ["forward", "central"])
@pytest.mark.parametrize(("n_samples", "stride"), [(200, 1), (21_848, 1), (70_000, 3)])
def test_equals_the_formula_despite_chunks_and_a_large_offset(difference, n_samples, stride):
    traces = (driven_noise(n_samples) + 1e4).astype(np.float32)
    x = traces[::stride].astype(float)
    state, slope = x[:-1], np.diff(x, axis=0)
    if difference == "central":
        state, slope = x[1:-1], (x[2:] - x[:-2]) / 2
    joint = np.cov(slope.T / stride, state.T)
    expected = joint[:3, 3:] @ np.linalg.inv(joint[3:, 3:])
    found = pn.baselines.ddc(traces, difference=difference, stride=stride)
    np.testing.assert_allclose(found.values[PAIRS], expected.T[PAIRS], atol=1e-10)
    assert found.attrs["units"] == "1/sample"


def test_takes_the_sampling_period_from_a_quantity_or_from_the_traces():
    traces = driven_noise(500)
    expected = 500 * pn.baselines.ddc(traces)
    labelled = xr.DataArray(traces, attrs={"sampling_period": 2e-3})
    xr.testing.assert_allclose(pn.baselines.ddc(labelled), expected)
    xr.testing.assert_allclose(pn.baselines.ddc(traces, sampling_period=2 * pq.ms), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_refuses_traces_referenced_to_their_own_mean(dtype):
    traces = driven_noise(500).astype(dtype)
    with pytest.raises(pn.PdifError, match="0, 1, 2 are linearly dependent"):
        pn.baselines.ddc(traces - traces.mean(axis=1, keepdims=True))


def test_suggests_a_mistyped_difference():
    with pytest.raises(pn.PdifError, match="did you mean 'central'"):
        pn.baselines.ddc(driven_noise(500), difference="centred")
