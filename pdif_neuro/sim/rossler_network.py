"""Rössler oscillators with diffusive coupling."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import random_generator
from pdif_neuro.base.jit import kernel
from pdif_neuro.base.types import RandomState, Time, Units
from pdif_neuro.sim.driver import (
    MS,
    Log,
    Model,
    find_spikes,
    paper_settings,
    run,
    step_length,
    take_sample,
)
from pdif_neuro.sim.lanes import (
    WIDTH,
    Lanes,
    lane_function,
    load,
    padded,
    store,
    weighted_sum,
)
from pdif_neuro.sim.runge_kutta import runge_kutta
from pdif_neuro.sim.simulation import Simulation
from pdif_neuro.sim.wiring import uniform_weights

A, B, C = 0.25, 0.2, 10.0
STRENGTH = 0.002
MODEL = Model(
    "Rössler",
    threshold=8.0,
    time_step=5e-5,
    longest_step=5e-5,
    warm_up=0.5,
    settings=paper_settings(3e-3, 5, 5, 0.0),
)

X, Y, Z, X_BEFORE, X_MIDWAY, PUSH = range(6)


def rossler(
    *,
    n_nodes: int | None = None,
    density: float | None = None,
    strength: float | None = None,
    weights: ArrayLike | None = None,
    duration: Time = 1000.0,
    time_step: Time | None = None,
    sampling_period: Time | None = None,
    trace_nodes: Units | None = None,
    random_state: RandomState = None,
    progress_bar: bool = False,
) -> Simulation:
    """Simulate diffusively coupled Rössler oscillators; x rising through 8 counts as a spike.

    ``dx/dt = −y − z + Σ w (x_source − x)``, ``dy/dt = x + 0.25 y`` and
    ``dz/dt = 0.2 + z (x − 10)`` (Rössler 1976).

    Parameters
    ----------
    n_nodes : int, optional
        Size of the random graph; 100 by default.
    density : float, optional
        Probability of each connection; 0.25 by default.
    strength : float, optional
        S, the weight of each connection; 0.002 by default.
    weights : array_like, optional
        Your own ``(source, target)`` matrix, in place of the random graph.
    duration : float
        Seconds. One unit of the model's time counts as 1 ms.
    time_step : float, optional
        Seconds; 5e-5 by default.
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
    >>> s = pn.sim.rossler(n_nodes=5, duration=2.0, sampling_period=1e-3, random_state=0)
    >>> s.weights.shape, s.traces.shape
    ((5, 5), (2000, 5))
    """
    rng = random_generator(random_state)
    weights = uniform_weights(n_nodes, density, strength, weights, STRENGTH, rng)
    step = step_length(MODEL, time_step)
    state = padded(np.zeros((PUSH + 1, len(weights))))
    state[[X, Y], : len(weights)] = rng.uniform(-8, 8, (2, len(weights)))
    diffusion = padded(weights - np.diag(weights.sum(axis=0)))
    return run(
        MODEL,
        partial(advance, state, diffusion, step / MS),
        state,
        weights,
        step=step,
        duration=duration,
        sampling_period=sampling_period,
        trace_nodes=trace_nodes,
        progress_bar=progress_bar,
    )


@lane_function
def _slopes(x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    return -1.0 * y - z, x + A * y, B + z * (x - C)


@kernel
def advance(
    state: np.ndarray, diffusion: np.ndarray, dt: float, log: Log, start: int, stop: int
) -> None:
    """Take the steps from ``start`` to ``stop``.

    The coupling is weak and costs most of the time, so it is taken once a step, midway.
    """
    for step in range(start, stop):
        take_sample(log, state, X, step)
        for first in range(0, state.shape[1], WIDTH):
            x = load(state, X, first)
            slope = load(state, PUSH, first) - load(state, Y, first) - load(state, Z, first)
            store(state, X_BEFORE, first, x)
            store(state, X_MIDWAY, first, x + dt / 2 * slope)
        for first in range(0, state.shape[1], WIDTH):
            store(state, PUSH, first, weighted_sum(state, X_MIDWAY, diffusion, first))
        for first in range(0, state.shape[1], WIDTH):
            x, y, z = load(state, X, first), load(state, Y, first), load(state, Z, first)
            x, y, z = runge_kutta(_slopes, x, y, z, load(state, PUSH, first), dt)
            store(state, X, first, x)
            store(state, Y, first, y)
            store(state, Z, first, z)
        find_spikes(log, state, X_BEFORE, X, step)
