import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit, exprel

import pdif_neuro as pn
from pdif_neuro.base.jit import kernel
from pdif_neuro.sim import hh_kernel, hh_network
from pdif_neuro.sim.lanes import WIDTH, load, padded, store
from pdif_neuro.sim.poisson_input import PoissonInput

# 0 excites 1 into firing and nudges 2; 1 inhibits 2.
WEIGHTS = np.array([[0, 0.4, 0.02], [0, 0, -0.3], [0, 0, 0]])
INPUT_TIMES, INPUT_TARGETS, INPUT_STRENGTH = [1.03, 12.77, 22.41], [0, 2, 0], 0.5


def plain_rates(v):
    alpha = 1 / exprel(-0.1 * v - 4), 0.07 * np.exp(-(v + 65) / 20), 0.1 / exprel(-0.1 * v - 5.5)
    beta = 4 * np.exp(-(v + 65) / 18), expit(3.5 + 0.1 * v), 0.125 * np.exp(-(v + 65) / 80)
    return np.array(alpha), np.array(beta)


def double_exponential(age, decay):
    age = np.maximum(age, 0)
    return 0.5 * decay / (decay - 0.5) * (np.exp(-age / decay) - np.exp(-age / 0.5))


def solve_plainly(coupling, times):
    """Return voltages and spike times in ms, stopping the solver at each spike."""
    excitatory, inhibitory = np.maximum(WEIGHTS, 0), np.maximum(-WEIGHTS, 0)
    spikes = []

    def slopes(t, y):
        v, m, h, n, g_exc, d_exc, g_inh, d_inh = y.reshape(8, 3)
        responses = INPUT_STRENGTH * double_exponential(t - np.array(INPUT_TIMES), 3)
        excitation, inhibition = g_exc + np.bincount(INPUT_TARGETS, responses), g_inh.copy()
        for time, source in spikes if coupling == "pulse" else []:
            excitation += excitatory[source] * double_exponential(t - time, 3)
            inhibition += inhibitory[source] * double_exponential(t - time, 7)
        release = expit(0.5 * v - 10) * (coupling == "continuous")
        current = 120 * m**3 * h * (50 - v) + 36 * n**4 * (-77 - v) + 0.3 * (-54.387 - v)
        alpha, beta = plain_rates(v)
        gates = np.array([m, h, n])
        return np.r_[
            current - excitation * v + inhibition * (-80 - v),
            (alpha * (1 - gates) - beta * gates).ravel(),
            d_exc - g_exc / 0.5,
            release @ excitatory - d_exc / 3,
            d_inh - g_inh / 0.5,
            release @ inhibitory - d_inh / 7,
        ]

    def crossing(neuron):
        def event(t, y):
            just_fired = any(source == neuron and t - time < 1 for time, source in spikes)
            return 1.0 if just_fired else y[neuron] + 50

        event.terminal, event.direction = True, 1
        return event

    alpha, beta = plain_rates(np.float64(-65))
    t, y = -200.0, np.r_[np.repeat([-65, *(alpha / (alpha + beta))], 3), np.zeros(12)]
    t, y = 0.0, solve_ivp(slopes, (t, 0), y, "LSODA", rtol=1e-8).y[:, -1]
    voltages = np.empty((len(times), 3))
    while t < times[-1]:
        piece = solve_ivp(
            slopes,
            (t, times[-1]),
            y,
            events=[crossing(neuron) for neuron in range(3)],
            dense_output=True,
            max_step=0.1,
            rtol=1e-6,
            atol=1e-9,
        )
        inside = (times >= t) & (times <= piece.t[-1])
        voltages[inside] = piece.sol(times[inside])[:3].T
        t, y = piece.t[-1], piece.y[:, -1]
        spikes += [(t, neuron) for neuron in range(3) if len(piece.t_events[neuron])]
    return voltages, spikes


@pytest.fixture
def scripted_input(monkeypatch):
    class Scripted(PoissonInput):
        def __init__(self, n_neurons, rate, correlation, start, rng):
            super().__init__(n_neurons, 0, correlation, start, rng)
            self._times, self._targets = np.array(INPUT_TIMES) / 1e3, np.array(INPUT_TARGETS)

    monkeypatch.setattr(hh_network, "PoissonInput", Scripted)


@pytest.mark.usefixtures("scripted_input")
@pytest.mark.parametrize("coupling", ["pulse", "continuous"])
def test_network_converges_to_solve_ivp_at_second_order(coupling):
    expected, spikes = solve_plainly(coupling, np.arange(400) / 10)
    assert [source for _, source in spikes].count(1) == 2

    def errors(time_step):
        simulation = pn.sim.hodgkin_huxley(
            weights=WEIGHTS,
            coupling=coupling,
            input_strength=INPUT_STRENGTH,
            duration=0.04,
            time_step=time_step,
            sampling_period=1e-4,
        )
        found = np.sort(np.concatenate([simulation.recording.spike_times(i) for i in range(3)]))
        return (
            np.abs(found * 1e3 - [time for time, _ in spikes]).max(),
            np.abs(simulation.traces.values - expected).mean(),
        )

    coarse, fine = errors(1e-4), errors(1e-5)
    assert coarse[0] < 0.1
    assert fine[0] < 0.001
    assert fine[1] < min(0.005, coarse[1] / 30)


def test_gate_rates_match_their_formulas_also_where_those_are_zero_over_zero():
    @kernel
    def tabulate(table):
        for first in range(0, table.shape[1], WIDTH):
            for row, rate in enumerate(hh_kernel.gate_rates(load(table, 0, first))):
                store(table, row + 1, first, rate)

    voltages = np.r_[-40, -55, -40.001, -54.999, np.linspace(-85, 55, 1596)]
    table = padded(np.tile(voltages, (7, 1)))
    tabulate(table)
    alpha, beta = plain_rates(voltages)
    np.testing.assert_allclose(table[1::2], alpha, rtol=5e-5)
    np.testing.assert_allclose(table[2::2], beta, rtol=5e-5)


def mean_rate(**options):
    return pn.sim.hodgkin_huxley(random_state=0, **options).recording.units["rate"].mean()


def test_rates_are_those_of_the_authors_simulator():
    assert mean_rate(duration=30) == pytest.approx(15.3, abs=0.8)
    assert mean_rate(duration=30, n_exc=50, n_inh=50) == pytest.approx(10.1, abs=0.5)


def test_intervals_are_distributed_like_those_of_the_authors_simulator(truth):
    theirs, weights = truth("hh100")
    ours = pn.sim.hodgkin_huxley(weights=0.02 * (weights != 0), duration=100, random_state=0)
    quantiles = [
        np.quantile(
            np.concatenate([np.diff(r.spike_times(i)) for i in r.unit_ids]), [0.1, 0.5, 0.9]
        )
        for r in (ours.recording, theirs)
    ]
    np.testing.assert_allclose(*quantiles, rtol=0.03)
    assert np.corrcoef(ours.recording.units["rate"], theirs.units["rate"])[0, 1] > 0.8


def test_mixed_network_has_the_papers_weights():
    simulation = pn.sim.hodgkin_huxley(n_exc=30, n_inh=20, duration=0.01, random_state=0)
    assert set(simulation.weights[:30].ravel()) == {0, 0.02}
    assert set(simulation.weights[30:].ravel()) == {0, -0.08}
    types = simulation.recording.units["cell_type"]
    assert list(types) == ["excitatory"] * 30 + ["inhibitory"] * 20


def test_log_normal_weights_keep_the_graph_and_the_mean():
    plain, spread = (
        pn.sim.hodgkin_huxley(weight_spread=sigma, duration=0.01, random_state=1).weights
        for sigma in (0, 0.6)
    )
    np.testing.assert_array_equal(plain > 0, spread > 0)
    assert spread[spread > 0].mean() == pytest.approx(0.02, rel=0.04)
    assert np.log(spread[spread > 0]).std() == pytest.approx(0.6, rel=0.05)


@pytest.mark.parametrize("correlation", [0, 0.35, 1])
def test_poisson_input_has_its_rate_and_correlation(correlation):
    times, targets = PoissonInput(3, 150, correlation, 0, np.random.default_rng(0)).take_until(400)
    counts = np.array(
        [np.histogram(times[np.isin(targets, [i, 3])], 20_000, (0, 400))[0] for i in range(3)]
    )
    np.testing.assert_allclose([counts.mean(axis=1), counts.var(axis=1)], 3, rtol=0.04)
    np.testing.assert_allclose(np.corrcoef(counts)[0, 1:], correlation, atol=0.03)


def test_common_input_reaches_every_neuron():
    recording = pn.sim.hodgkin_huxley(
        n_exc=20, density=0, input_correlation=1, duration=2, random_state=0
    ).recording
    assert len(recording.spike_times(0)) > 5
    np.testing.assert_array_equal(recording.spike_times(0), recording.spike_times(19))


def test_neurons_without_input_rest():
    simulation = pn.sim.hodgkin_huxley(n_exc=2, input_rate=0, duration=1, sampling_period=0.1)
    np.testing.assert_allclose(simulation.traces, -65, atol=0.01)
    assert simulation.recording.units["n_spikes"].sum() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coupling": "continous"}, "did you mean 'continuous'"),
        ({"n_exc": 0}, "at least one neuron"),
        ({"inhibitory_strength": -0.08}, "inhibitory_strength must be"),
        ({"inhibitory_decay": 7}, "in seconds"),
        ({"input_correlation": 35}, "from 0 to 1"),
        ({"time_step": 0.1}, "give it in seconds"),
        ({"weights": WEIGHTS, "n_inh": 1}, "n_inh would have no effect"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.sim.hodgkin_huxley(duration=0.01, **options)
