"""What all the integrated models promise."""

import _thread
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.recording import fingerprint
from pdif_neuro.sim import driver

# A model, options that give each node dozens of spikes, and its step.
CASES = {
    "hh": ("hodgkin_huxley", {"n_exc": 12, "n_inh": 6, "duration": 3}, 1e-4),
    "continuous": ("hodgkin_huxley", {"n_exc": 18, "coupling": "continuous", "duration": 2}, 5e-5),
    "lorenz": ("lorenz", {"n_nodes": 18, "duration": 0.2}, 1e-5),
    "logistic": ("logistic", {"n_nodes": 18, "duration": 1}, 1e-3),
    "rossler": ("rossler", {"n_nodes": 18, "duration": 1}, 5e-5),
    "rnn": ("rnn", {"n_nodes": 18, "duration": 5}, 1e-3),
}


def simulate(case, **options):
    model, defaults, _ = CASES[case]
    return getattr(pn.sim, model)(**{"random_state": 0, **defaults, **options})


@pytest.mark.parametrize("case", CASES)
def test_spikes_are_the_crossings_of_the_traces(case, monkeypatch):
    monkeypatch.setattr(driver, "_NODE_STEPS_PER_CHUNK", 1)  # many chunks and collections
    step = CASES[case][2]
    simulation = simulate(case, sampling_period=step)
    traces, attrs = simulation.traces.values.astype(float), simulation.traces.attrs
    for node, trace in enumerate(traces.T - attrs["threshold"]):
        before = np.flatnonzero((trace[:-1] < 0) & (trace[1:] >= 0))
        crossings = (before + trace[before] / (trace[before] - trace[before + 1])) * step
        spikes = simulation.recording.spike_times(node)
        # A spike of the warm-up can hide the first crossings, so begin at the first spike.
        assert not np.any((crossings > attrs["refractory"]) & (crossings < spikes[0] - step))
        expected = [spikes[0]]
        for time in crossings[crossings > spikes[0] + step / 100]:
            if time - expected[-1] >= attrs["refractory"]:
                expected.append(time)
        assert len(expected) > 5
        np.testing.assert_allclose(
            spikes[spikes <= (len(trace) - 1) * step], expected, rtol=0, atol=step / 1000
        )


@pytest.mark.parametrize("case", CASES)
def test_the_seed_alone_decides_the_spikes(case):
    plain = simulate(case)
    watched = simulate(case, sampling_period=2e-3, trace_nodes=[3], progress_bar=True)
    assert fingerprint(plain.recording) == fingerprint(watched.recording)
    assert fingerprint(plain.recording) != fingerprint(simulate(case, random_state=1).recording)
    assert plain.traces is None
    assert (plain.recording.t_start, plain.recording.t_stop) == (0, CASES[case][1]["duration"])


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("hh", {"n_exc": 100, "n_inh": 0, "duration": 20}),
        ("continuous", {"n_exc": 100, "duration": 10}),
        ("lorenz", {"n_nodes": 100, "duration": 2}),
        ("rossler", {"n_nodes": 100, "duration": 10}),
    ],
)
def test_halving_the_step_leaves_the_rate(case, options):
    usual, halved = (
        simulate(case, time_step=CASES[case][2] / parts, **options).recording.units["rate"].mean()
        for parts in (1, 2)
    )
    assert halved == pytest.approx(usual, rel=0.015)


def test_traces_hold_the_chosen_nodes_at_the_chosen_times():
    every = simulate("lorenz", sampling_period=1e-5).traces
    some = simulate("lorenz", sampling_period=7e-5, trace_nodes=[17, 2]).traces
    assert some.dims == ("time", "node")
    assert some.attrs["sampling_period"] == 7e-5
    xr.testing.assert_allclose(some, every[::7].sel(node=[17, 2]), rtol=1e-12)


def test_memory_does_not_grow_with_the_steps():
    def peak(duration):
        tracemalloc.start()
        pn.sim.hodgkin_huxley(n_exc=16, input_strength=0.01, duration=duration, random_state=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(0.01)
    assert peak(100) < peak(20) + 500_000


def test_ctrl_c_stops_a_long_run(request):
    # A process that was started in the background ignores SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    pn.sim.lorenz(duration=0.01)
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        pn.sim.lorenz(duration=1e4)
    timer.join()


@pytest.mark.parametrize(
    ("case", "strength"), [("lorenz", 1e4), ("rossler", -1), ("rnn", 3e38), ("hh", 1e30)]
)
def test_divergence_is_an_error(case, strength):
    with pytest.raises(pn.PdifError, match=r"diverged.*weaken"):
        simulate(case, strength=strength, density=1)


def test_random_graph_has_its_density_and_no_loops():
    weights = pn.sim.rnn(
        n_nodes=200, density=0.1, strength=0.02, duration=0.01, random_state=0
    ).weights
    assert set(weights.ravel()) == {0, 0.02}
    assert not weights.diagonal().any()
    assert (weights > 0).mean() == pytest.approx(0.1, abs=0.005)


def test_own_weights_are_copied_and_read_by_their_labels():
    weights = np.array([[0, 0.5], [0, 0]])
    kept = pn.sim.lorenz(weights=weights, duration=0.01).weights
    assert not np.shares_memory(kept, weights)
    labelled = xr.DataArray(weights.T, dims=("target", "source"))
    np.testing.assert_array_equal(pn.sim.lorenz(weights=labelled, duration=0.01).weights, weights)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 0}, "above 0"),
        ({"duration": "10"}, "numbers in seconds"),
        ({"n_nodes": 2.5}, "whole number"),
        ({"n_nodes": 10**7}, "GB"),
        ({"density": 25}, "from 0 to 1"),
        ({"weights": np.zeros((2, 3))}, "square"),
        ({"weights": np.eye(2)}, "diagonal"),
        ({"weights": [[0, np.nan], [0, 0]]}, "NaN"),
        ({"weights": "ring"}, "real numbers"),
        ({"weights": np.zeros((2, 2)), "n_nodes": 3}, "2 rows"),
        ({"weights": np.zeros((2, 2)), "density": 0.1}, "density would have no effect"),
        ({"time_step": 0.01}, "in seconds"),
        ({"sampling_period": 1.5e-5}, "whole number of the model's 0.01 ms steps"),
        ({"sampling_period": 1e-6}, "use 0.01 ms"),
        ({"sampling_period": 1e-5, "duration": 1e7}, "fewer trace_nodes"),
        ({"sampling_period": 1e-5, "trace_nodes": [100]}, "do not exist"),
        ({"trace_nodes": [0]}, "needs a sampling_period"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.sim.lorenz(**{"duration": 0.01, **options})
