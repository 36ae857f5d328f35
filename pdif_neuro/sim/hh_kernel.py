"""The Hodgkin-Huxley equations and their integration. Units: ms, mV, mS/cm², C = 1 µF/cm².

The grid is staggered: voltages live on whole steps, gates and synapses half a step off. Given
the other, each is a linear relaxation, so one evaluation of the rates a step is second order.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel, trailing_zeros
from pdif_neuro.sim.driver import Log, find_spikes, take_sample
from pdif_neuro.sim.lanes import (
    WIDTH,
    Lanes,
    add_row,
    lane_function,
    less_bits,
    load,
    padded,
    store,
    where_less,
)

G_SODIUM, E_SODIUM = 120.0, 50.0
G_POTASSIUM, E_POTASSIUM = 36.0, -77.0
G_LEAK, E_LEAK = 0.3, -54.387
E_INHIBITORY = -80.0  # excitatory synapses and the Poisson input reverse at 0 mV
RISE, EXCITATORY_DECAY = 0.5, 3.0
RELEASE_MIDPOINT, RELEASE_WIDTH = 20.0, 2.0  # the sigmoid of continuous coupling
RELEASE_ONSET = -10.0  # below it the sigmoid is under 4e-7, and is left out
REST = {"v": -65.0, "m": 0.0529, "h": 0.5961, "n": 0.3177}

# Rows of the state. A synapse is a conductance G fed by a drive D, which jumps at a spike:
# dG/dt = D - G / RISE and dD/dt = -D / decay.
V, V_BEFORE, M, H, N, G_EXC, D_EXC, G_INH, D_INH = range(9)

# Keeps an idle synapse from decaying to denormal numbers, which are slow.
_TRACE_OF_DRIVE = 1e-20


class Synapses(NamedTuple):
    """The synapses of one sign."""

    weights: np.ndarray  # (source, target), positive, padded
    has_targets: np.ndarray
    decay: float


class Drive(NamedTuple):
    """Poisson input, in time order."""

    times: np.ndarray  # in steps
    targets: np.ndarray  # the number of neurons stands for all of them
    strength: float


def synapses(weights: np.ndarray, decay: float) -> Synapses:
    """Gather the positive ``weights`` for the kernel."""
    return Synapses(padded(np.maximum(weights, 0)), weights.max(axis=1) > 0, decay)


def resting_state(n_neurons: int) -> np.ndarray:
    """Return the state of neurons at rest, without input."""
    state = padded(np.zeros((D_INH + 1, n_neurons)))
    state[[V, M, H, N]] = np.array(list(REST.values()))[:, None]
    return state


@lane_function
def _relaxed(value: Lanes, gain: Lanes, loss: Lanes) -> Lanes:
    """Take ``dz = gain - loss * z`` over a step, by the (1, 2) Padé form of the exponential.

    However large the loss, this settles at ``gain / loss``.
    """
    change = (gain - loss * value) * (1.0 + loss * (1 / 6))
    return value + change / (1.0 + loss * (2 / 3 + loss * (1 / 6)))


@lane_function
def _gated(gate: Lanes, alpha: Lanes, beta: Lanes, dt: float) -> Lanes:
    """Take a gate over a step by the trapezoid rule.

    Unlike the exponential, it gets right how far a fast gate lags a rising voltage, which decides
    whether a neuron fires: at 0.1 ms the rate is then off by 0.1%, not by 1%.
    """
    speed = alpha + beta
    return gate + (alpha - speed * gate) / (1 / dt + 0.5 * speed)


@lane_function
def _fading(x: float) -> float:
    """Return exp(-x) for the fraction of a time constant that passes in a step."""
    return 1.0 - x / (1.0 + x * (0.5 + x * (1 / 12)))


@lane_function
def _ramp(x: Lanes, exp_minus_x: Lanes) -> Lanes:
    """Return x / (1 - exp(-x)), by its series near 0, where it is 0/0."""
    return where_less(x * x, 0.09, 1.0 + x * (0.5 + x * (1 / 12)), x / (1.0 - exp_minus_x))


@lane_function
def gate_rates(v: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Return α and β of m, h and n, per ms.

    ``eK`` is exp(-(v + 65) / K). All are powers of e720, whose series is short; this is faster
    than looking sixteen voltages up in a table.
    """
    x = (v + 65.0) * (-1 / 720)
    e720 = 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    e360 = e720 * e720
    e180 = e360 * e360
    e80 = e180 * e180 * e720
    e40 = e80 * e80
    e20 = e40 * e40
    e10 = e20 * e20
    return (
        _ramp(0.1 * v + 4.0, np.exp(2.5) * e10),
        4.0 * e180 * e20,
        0.07 * e20,
        1.0 / (1.0 + np.exp(3.0) * e10),
        0.1 * _ramp(0.1 * v + 5.5, np.exp(1.0) * e10),
        0.125 * e80,
    )


@lane_function
def _step_gates(state: np.ndarray, first: int, dt: float) -> None:
    alpha_m, beta_m, alpha_h, beta_h, alpha_n, beta_n = gate_rates(load(state, V, first))
    store(state, M, first, _gated(load(state, M, first), alpha_m, beta_m, dt))
    store(state, H, first, _gated(load(state, H, first), alpha_h, beta_h, dt))
    store(state, N, first, _gated(load(state, N, first), alpha_n, beta_n, dt))


@lane_function
def _step_voltage(state: np.ndarray, first: int, dt: float) -> None:
    v, m, n = load(state, V, first), load(state, M, first), load(state, N, first)
    sodium = (G_SODIUM * load(state, H, first) * m) * (m * m)
    potassium = G_POTASSIUM * (n * n) * (n * n)
    inhibition = load(state, G_INH, first)
    total = G_LEAK + load(state, G_EXC, first) + inhibition + potassium + sodium
    pull = G_LEAK * E_LEAK + inhibition * E_INHIBITORY + potassium * E_POTASSIUM + sodium * E_SODIUM
    store(state, V_BEFORE, first, v)
    store(state, V, first, _relaxed(v, dt * pull, dt * total))


@lane_function
def _response(age: float, decay: float) -> tuple[float, float]:
    """Return the conductance and the drive that a unit spike has left after ``age``."""
    drive = _fading(age * (1 / decay))
    return (drive - _fading(age * (1 / RISE))) * (RISE * decay / (decay - RISE)), drive


@lane_function
def _step_synapse(state: np.ndarray, row: int, first: int, dt: float, decay: float) -> None:
    fed, kept = _response(dt, decay)
    drive = load(state, row + 1, first)
    store(state, row, first, _fading(dt / RISE) * load(state, row, first) + fed * drive)
    store(state, row + 1, first, kept * drive + _TRACE_OF_DRIVE)


@lane_function
def _transmit(
    state: np.ndarray, row: int, kind: Synapses, source: int, amount: float, age: float
) -> None:
    if kind.has_targets[source]:
        conductance, drive = _response(age, kind.decay)
        add_row(state, row, kind.weights, source, amount * conductance)
        add_row(state, row + 1, kind.weights, source, amount * drive)


@kernel
def advance(
    state: np.ndarray,
    excitatory: Synapses,
    inhibitory: Synapses,
    continuous: bool,
    drive: Drive,
    dt: float,
    log: Log,
    start: int,
    stop: int,
) -> None:
    """Take the steps from ``start`` to ``stop``. ``drive`` holds the input up to ``stop - 0.5``."""
    n_neurons, event = len(log.counts), 0
    for step in range(start, stop):
        take_sample(log, state, V, step)
        while event < len(drive.times) and drive.times[event] < step + 0.5:
            conductance, fed = _response((step + 0.5 - drive.times[event]) * dt, EXCITATORY_DECAY)
            target = drive.targets[event]
            low, high = (0, n_neurons) if target == n_neurons else (target, target + 1)
            while low < high:
                state[G_EXC, low] += drive.strength * conductance
                state[D_EXC, low] += drive.strength * fed
                low += 1
            event += 1
        # Two short loops overlap better in the processor than one long one.
        for first in range(0, state.shape[1], WIDTH):
            _step_gates(state, first, dt)
        for first in range(0, state.shape[1], WIDTH):
            _step_voltage(state, first, dt)
            _step_synapse(state, G_EXC, first, dt, EXCITATORY_DECAY)
            _step_synapse(state, G_INH, first, dt, inhibitory.decay)
        n_fired = find_spikes(log, state, V_BEFORE, V, step)
        if not continuous:
            for index in range(n_fired):
                source = log.fired[index]
                age = (step + 1.5 - log.latest[source]) * dt
                _transmit(state, G_EXC, excitatory, source, 1.0, age)
                _transmit(state, G_INH, inhibitory, source, 1.0, age)
            continue
        for first in range(0, state.shape[1], WIDTH):
            releasing = less_bits(RELEASE_ONSET, load(state, V, first))
            while releasing:
                source = first + trailing_zeros(releasing)  # type: ignore[call-arg]
                releasing &= releasing - 1
                if source < n_neurons:
                    released = dt / (
                        1 + np.exp((RELEASE_MIDPOINT - state[V, source]) / RELEASE_WIDTH)
                    )
                    _transmit(state, G_EXC, excitatory, source, released, dt / 2)
                    _transmit(state, G_INH, inhibitory, source, released, dt / 2)
