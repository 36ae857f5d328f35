import numpy as np
import pytest
from scipy.signal import lfilter

import pdif_neuro as pn

pytestmark = pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
WIRED = np.zeros((16, 16), dtype=bool)
WIRED[np.arange(0, 12, 2), np.arange(1, 12, 2)] = True


def events(rate, seed=0):
    """Return (frame, unit) events of ten minutes, with an efficacy of 0.2 one frame later."""
    rng = np.random.default_rng(seed)
    fired = rng.random((600 * rate, 16)) < 0.5 / rate
    fired[1:] |= (fired[:-1] @ WIRED) & (rng.random(fired[1:].shape) < 0.2)
    return fired


@pytest.mark.parametrize("rule", ["test", "mixture"])
@pytest.mark.parametrize("rate", [10, 20, 30])
def test_traces_need_only_their_threshold_and_rate(rate, rule):
    traces = lfilter([1.0], [1, -0.4], events(rate), axis=0)
    traces += np.random.default_rng(1).normal(0, 0.05, traces.shape)
    result = pn.reconstruct(pn.read(traces, threshold=0.6, sampling_rate=rate), rule=rule)
    called = result["connected"].values[0]
    assert (called & WIRED).sum() >= 5 and (called & ~WIRED).sum() <= 2
    assert result.attrs["bin_size"] == 1 / rate
    assert "The clock ticks every" in result.attrs["input_notes"]
    if rule == "test":
        assert np.median(result["efficacy"].values[0][WIRED]) == pytest.approx(0.2, rel=0.25)
        assert np.median(result["latency"].values[0][WIRED]) == pytest.approx(1 / rate, rel=0.2)


@pytest.mark.parametrize("decimals", [6, 15])
def test_event_times_on_frames_give_the_pdif_of_their_frames(decimals):
    frames = [np.flatnonzero(unit) for unit in events(30).T]
    found = pn.pdif(pn.read([np.round(each / 30, decimals) for each in frames]))
    expected = pn.pdif(pn.read([each * 1e-3 for each in frames]), delay=0.0)
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_latencies_that_the_clock_cannot_show_are_refused():
    recording = pn.read([np.flatnonzero(unit) / 30 for unit in events(30).T])
    with pytest.raises(pn.PdifError, match=r"clock ticks every 33\.3"):
        pn.reconstruct(recording, latency=(0.5e-3, 7e-3))


def test_two_units_that_follow_a_stimulus_make_no_coarse_clock():
    rng = np.random.default_rng(0)
    locked = [np.flatnonzero(rng.random(8000) < 0.1) / 40 for _ in range(2)]
    assert pn.pdif([*locked, np.sort(rng.uniform(0, 200, 900))]).attrs["bin_size"] == 1e-3
