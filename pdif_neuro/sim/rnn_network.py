"""A recurrent network of rate units, driven by noise."""

import numpy as np
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import random_generator
from pdif_neuro.base.jit import kernel
from pdif_neuro.base.types import RandomState, Time, Units
from pdif_neuro.sim.driver import MS, Log, Model, find_spikes, paper_settings, run, take_sample
from pdif_neuro.sim.lanes import (
    WIDTH,
    Lanes,
    lane_function,
    load,
    padded,
    store,
    weighted_sum,
    where_less,
)
from pdif_neuro.sim.simulation import Simulation
from pdif_neuro.sim.wiring import uniform_weights

TIME_CONSTANT = 20.0  # ms, and so steps
STRENGTH = 0.03
MODEL = Model(
    "RNN",
    threshold=0.2,
    time_step=MS,
    warm_up=0.5,
    refractory=0.01,
    settings=paper_settings(5e-3, 4, 1, 5e-3),
)

X, X_BEFORE, OUTPUT = range(3)

_STEPS_PER_DRAW = 256  # few enough for the noise to stay in the processor's cache
_TANH_SATURATES = 4.97  # where the fraction in _tanh reaches 1


def rnn(
    *,
    n_nodes: int | None = None,
    density: float | None = None,
    strength: float | None = None,
    weights: ArrayLike | None = None,
    duration: Time = 1000.0,
    sampling_period: Time | None = None,
    trace_nodes: Units | None = None,
    random_state: RandomState = None,
    progress_bar: bool = False,
) -> Simulation:
    """Simulate a noisy recurrent network of rate units; x rising through 0.2 counts as a spike.

    Each step of 1 ms adds ``(−x + Σ w tanh(x_source) + ξ) / 20`` to x, where ξ is standard
    normal noise. Crossings within 10 ms of a spike are ignored.

    Parameters
    ----------
    n_nodes : int, optional
        Size of the random graph; 100 by default.
    density : float, optional
        Probability of each connection; 0.25 by default.
    strength : float, optional
        S, the weight of each connection; 0.03 by default.
    weights : array_like, optional
        Your own ``(source, target)`` matrix, in place of the random graph.
    duration : float
        Seconds. One unit of the model's time counts as 1 ms.
    sampling_period : float, optional
        Seconds between samples of x in ``traces``: a whole number of steps. Without it, no
        traces are kept.
    trace_nodes : sequence of int, optional
        The nodes to sample; all by default.
    random_state : int or numpy.random.Generator, optional
        Seeds the graph and the run.
    progress_bar : bool
        Show progress on stderr.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.rnn(n_nodes=5, duration=2.0, sampling_period=1e-3, random_state=0)
    >>> s.weights.shape, s.traces.shape
    ((5, 5), (2000, 5))
    """
    rng = random_generator(random_state)
    weights = uniform_weights(n_nodes, density, strength, weights, STRENGTH, rng)
    state, coupling = padded(np.zeros((OUTPUT + 1, len(weights)))), padded(weights)
    bits = np.random.SFC64(rng.integers(2**63))

    def advance_with_noise(log: Log, start: int, stop: int) -> None:
        for first in range(start, stop, _STEPS_PER_DRAW):
            noise = standard_normal(bits, _STEPS_PER_DRAW, state.shape[1])
            advance(state, coupling, noise, log, first, min(first + _STEPS_PER_DRAW, stop))

    return run(
        MODEL,
        advance_with_noise,
        state,
        weights,
        step=MS,
        duration=duration,
        sampling_period=sampling_period,
        trace_nodes=trace_nodes,
        progress_bar=progress_bar,
    )


def standard_normal(bits: np.random.SFC64, n_rows: int, width: int) -> np.ndarray:
    """Draw rows of an even ``width`` by the Box-Muller transform.

    The noise is most of this model's cost, and NumPy's own generator takes four times as long.
    """
    uniform = bits.random_raw(n_rows * width // 2).view(np.uint32).astype(np.float32)
    first, second = uniform.reshape(2, -1)
    radius = np.sqrt(-2 * np.log((first + 0.5) * np.float32(2.0**-32)))
    angle = second * np.float32(2 * np.pi * 2.0**-32)
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)]).reshape(n_rows, width)


@lane_function
def _tanh(x: Lanes) -> Lanes:
    """Return Lambert's continued fraction for tanh: within 1e-6 up to |x| = 3, and 1e-4 beyond."""
    x = where_less(x, _TANH_SATURATES, x, _TANH_SATURATES)
    x = where_less(x, -_TANH_SATURATES, -_TANH_SATURATES, x)
    square = x * x
    odd = x * (135135.0 + square * (17325.0 + square * (378.0 + square)))
    return odd / (135135.0 + square * (62370.0 + square * (3150.0 + square * 28.0)))


@kernel
def advance(
    state: np.ndarray, weights: np.ndarray, noise: np.ndarray, log: Log, start: int, stop: int
) -> None:
    """Take the steps from ``start`` to ``stop``, each with a row of ``noise``."""
    for step in range(start, stop):
        take_sample(log, state, X, step)
        for first in range(0, state.shape[1], WIDTH):
            store(state, OUTPUT, first, _tanh(load(state, X, first)))
        for first in range(0, state.shape[1], WIDTH):
            x = load(state, X, first)
            pull = weighted_sum(state, OUTPUT, weights, first) + load(noise, step - start, first)
            store(state, X_BEFORE, first, x)
            store(state, X, first, x + (pull - x) * (1 / TIME_CONSTANT))
        find_spikes(log, state, X_BEFORE, X, step)
