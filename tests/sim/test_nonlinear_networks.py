"""Each model beside a plain version of its equations, from the same start."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import pdif_neuro as pn
from pdif_neuro.sim import driver, logistic_network, lorenz_network, rnn_network, rossler_network


@pytest.fixture
def from_start(monkeypatch):
    """Run a model without its warm-up, and return the simulation and its first state."""

    def simulate(module, name, **options):
        first = []

        def run(model, advance, state, weights, **rest):
            first.append(state[:, : len(weights)].astype(float))
            return driver.run(replace(model, warm_up=0), advance, state, weights, **rest)

        monkeypatch.setattr(module, "run", run)
        return getattr(pn.sim, name)(**options), first[0]

    return simulate


def random_weights(n_nodes, scale, seed):
    rng = np.random.default_rng(seed)
    return scale * rng.uniform(-0.5, 1, (n_nodes, n_nodes)) * (1 - np.eye(n_nodes))


def lorenz_slopes(t, state):
    x, y, z = state.reshape(3, -1)
    return np.r_[10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]


@pytest.mark.parametrize("seed", [0, 1])
def test_lorenz_follows_solve_ivp_with_pulses_at_the_end_of_the_step(from_start, seed):
    weights = random_weights(18, 0.5, seed)
    simulation, first = from_start(
        lorenz_network,
        "lorenz",
        weights=weights,
        duration=1e-3,
        sampling_period=1e-5,
        random_state=seed,
    )
    state, pulses, expected = first[:3].ravel(), 0, [first[0]]
    latest = np.full(18, -np.inf)
    for step in range(99):
        state[:18] += pulses
        state = solve_ivp(lorenz_slopes, (0, 0.01), state, rtol=1e-10, atol=1e-10).y[:, -1]
        times = step + (10 - expected[-1]) / (state[:18] - expected[-1])
        fired = (expected[-1] < 10) & (state[:18] >= 10) & (times - latest >= 50)
        latest[fired], pulses = times[fired], fired @ weights
        expected.append(state[:18].copy())
    assert simulation.recording.units["n_spikes"].sum() > 5
    np.testing.assert_allclose(simulation.traces, expected, atol=0.005)


@pytest.mark.parametrize(("time_step", "tolerance"), [(None, 0.02), (1e-5, 0.001)])
def test_rossler_follows_solve_ivp(from_start, time_step, tolerance):
    weights = random_weights(19, 0.01, 0)
    simulation, first = from_start(
        rossler_network,
        "rossler",
        weights=weights,
        duration=0.02,
        time_step=time_step,
        sampling_period=1e-4,
        random_state=0,
    )

    def slopes(t, state):
        x, y, z = state.reshape(3, -1)
        diffusion = (weights * (x[:, None] - x[None, :])).sum(axis=0)
        return np.r_[-y - z + diffusion, x + 0.25 * y, 0.2 + z * (x - 10)]

    times = np.arange(200) / 10
    expected = solve_ivp(slopes, (0, 20), first[:3].ravel(), "DOP853", times, rtol=1e-9, atol=1e-9)
    assert expected.y[38:].max() > 10  # the span includes bursts of z
    np.testing.assert_allclose(simulation.traces, expected.y[:19].T, atol=tolerance)


def test_uncoupled_logistic_map_follows_its_closed_form():
    x = pn.sim.logistic(density=0, duration=0.02, sampling_period=1e-3, random_state=0).traces
    expected = np.sin(2.0 ** np.arange(20)[:, None] * np.arcsin(np.sqrt(x.values[0]))) ** 2
    np.testing.assert_allclose(x, expected, atol=1e-6)


def test_logistic_pulses_follow_the_map_unless_they_leave_the_interval():
    weights = random_weights(21, 0.03, 0)
    x = pn.sim.logistic(weights=weights, duration=2, sampling_period=1e-3, random_state=0).traces
    before, now, after = x.values[:-2], x.values[1:-1], x.values[2:]
    pushed = now + ((before < 0.9) & (now >= 0.9)) @ weights
    assert (pushed >= 1).any()
    assert (pushed <= 0).any()
    pushed = np.where((pushed > 0) & (pushed < 1), pushed, now)
    np.testing.assert_allclose(after, 4 * pushed * (1 - pushed), atol=1e-12)


def test_logistic_map_does_not_die_at_one_half(monkeypatch):
    def run(model, advance, state, weights, **rest):
        state[logistic_network.X, 0] = 0.5
        return driver.run(model, advance, state, weights, **rest)

    monkeypatch.setattr(logistic_network, "run", run)
    assert pn.sim.logistic(n_nodes=1, duration=1).recording.units["n_spikes"][0] > 150


@pytest.mark.parametrize("scale", [0.1, 3])
def test_rnn_follows_eulers_rule(from_start, monkeypatch, scale):
    weights = random_weights(23, scale, 0)
    noise = np.random.default_rng(0).standard_normal((256, 32), dtype=np.float32)
    monkeypatch.setattr(rnn_network, "standard_normal", lambda *_: noise)
    simulation, _ = from_start(
        rnn_network, "rnn", weights=weights, duration=0.25, sampling_period=1e-3
    )
    x = simulation.traces.values.astype(float)
    expected = x + (-x + np.tanh(x) @ weights + noise[:250, :23]) / 20
    np.testing.assert_allclose(x[1:], expected[:-1], atol=1e-4 * scale**2)


def test_uncoupled_rnn_has_the_variance_and_memory_of_its_closed_form():
    x = pn.sim.rnn(density=0, duration=20, sampling_period=1e-3, random_state=0).traces.values
    assert x.var() == pytest.approx(0.05**2 / (1 - 0.95**2), rel=0.02)
    assert np.mean(x[20:] * x[:-20]) / x.var() == pytest.approx(0.95**20, abs=0.015)
    assert np.abs(np.corrcoef(x.T) - np.eye(100)).max() < 0.16


def test_rnn_noise_is_standard_normal():
    noise = rnn_network.standard_normal(np.random.SFC64(0), 10_000, 32)
    assert stats.kstest(noise.ravel(), "norm").statistic < 0.003
    assert stats.kurtosis(noise.ravel()) == pytest.approx(0, abs=0.03)
