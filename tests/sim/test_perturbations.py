import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pdif_neuro as pn
from pdif_neuro.recording import assemble


def test_jitter_is_uniform_seeded_and_leaves_its_input():
    times = np.arange(1, 20_000) * 0.01
    recording = assemble([times, []], ["a", "b"], t_start=0, t_stop=200, conditions={"c": (0, 9)})
    moved = pn.sim.jitter(recording, 2e-3, random_state=0)
    shifts = moved.spike_times("a") - times
    assert stats.kstest(shifts, stats.uniform(-2e-3, 4e-3).cdf).statistic < 0.015
    np.testing.assert_array_equal(recording.spike_times("a"), times)
    again = pn.sim.jitter(recording, 2e-3, random_state=0)
    np.testing.assert_array_equal(again.spike_times("a"), moved.spike_times("a"))
    assert list(moved.conditions) == ["c"]


@pytest.mark.parametrize("max_shift", [0.2, 50])
@pytest.mark.filterwarnings("ignore:max_shift is 50 seconds")
def test_jitter_keeps_each_spike_in_its_segment(max_shift):
    times = np.r_[np.linspace(0, 0.999, 300), np.linspace(5, 6, 200)]
    recording = assemble([times], [0], segments=[(0, 1), (5, 6)])
    moved = pn.sim.jitter(recording, max_shift, random_state=0).spike_times(0)
    assert np.all(np.diff(moved) >= 0)
    assert list(np.histogram(moved, [0, 1, 5, 6])[0]) == [300, 0, 200]
    assert not np.isin(moved, times).any()


def test_noise_is_scaled_by_the_pooled_deviation_and_keeps_labels():
    values = np.random.default_rng(0).normal([0, 8], 3, (600_000, 2)).astype(np.float32)
    traces = xr.DataArray(values.copy(), dims=("time", "node"), attrs={"threshold": 1})
    noisy = pn.sim.add_noise(traces, 0.4, random_state=0)
    np.testing.assert_allclose((noisy - traces).std("time"), 0.4 * 5, rtol=0.01)
    np.testing.assert_array_equal(traces, values)
    np.testing.assert_array_equal(pn.sim.add_noise(values, 0.4, random_state=0), noisy)
    assert (noisy.dims, noisy.attrs, noisy.dtype) == (traces.dims, traces.attrs, np.float32)


@pytest.mark.parametrize(
    ("function", "data", "amount", "message"),
    [
        ("jitter", [0.1], 1e-3, "takes a Recording"),
        ("add_noise", None, 0.1, "sampling_period"),
        ("add_noise", [[0, np.nan]], 0.1, "NaN"),
        ("add_noise", [[0, 1]], -1, "level must be"),
    ],
)
def test_bad_input_is_refused(function, data, amount, message):
    with pytest.raises(pn.PdifError, match=message):
        getattr(pn.sim, function)(data, amount)
