"""Lorenz oscillators coupled by pulses."""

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
    add_row,
    lane_function,
    load,
    padded,
    store,
)
from pdif_neuro.sim.runge_kutta import runge_kutta
from pdif_neuro.sim.simulation import Simulation
from pdif_neuro.sim.wiring import uniform_weights

SIGMA, RHO, BETA = 10.0, 28.0, 8 / 3
STRENGTH = 0.5
MODEL = Model(
    "Lorenz",
    threshold=10.0,
    time_step=1e-5,
    longest_step=2e-5,
    warm_up=0.05,
    # Just under one turn. Without it, pulses push a falling x over the threshold again, those
    # crossings feed each other, and the rate depends on the step.
    refractory=5e-4,
    settings=paper_settings(2e-5, 1, 1, 0.0),
)

X, Y, Z, X_BEFORE, PULSE = range(5)


def lorenz(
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
    """Simulate Lorenz oscillators that send a pulse when x rises through 10.

    ``dx/dt = 10 (y − x)``, ``dy/dt = 28 x − y − x z`` and ``dz/dt = x y − 8 z / 3``
    (Lorenz 1963). A pulse adds the connection's weight to the target's x. Crossings within
    0.5 ms of a spike are ignored.

    Parameters
    ----------
    n_nodes : int, optional
        Size of the random graph; 100 by default.
    density : float, optional
        Probability of each connection; 0.25 by default.
    strength : float, optional
        S, the weight of each connection; 0.5 by default.
    weights : array_like, optional
        Your own ``(source, target)`` matrix, in place of the random graph.
    duration : float
        Seconds. One unit of the model's time counts as 1 ms.
    time_step : float, optional
        Seconds; 1e-5 by default.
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
    >>> s = pn.sim.lorenz(n_nodes=5, duration=2.0, sampling_period=1e-3, random_state=0)
    >>> s.weights.shape, s.traces.shape
    ((5, 5), (2000, 5))
    """
    rng = random_generator(random_state)
    weights = uniform_weights(n_nodes, density, strength, weights, STRENGTH, rng)
    step = step_length(MODEL, time_step)
    state = padded(np.zeros((PULSE + 1, len(weights))))
    state[[X, Y, Z], : len(weights)] = rng.uniform(
        [-10, -10, 15], [10, 10, 35], (len(weights), 3)
    ).T
    return run(
        MODEL,
        partial(advance, state, padded(weights), step / MS),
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
    return SIGMA * (y - x), x * (RHO - z) - y, x * y - BETA * z


@kernel
def advance(
    state: np.ndarray, weights: np.ndarray, dt: float, log: Log, start: int, stop: int
) -> None:
    """Take the steps from ``start`` to ``stop``."""
    for step in range(start, stop):
        take_sample(log, state, X, step)
        for first in range(0, state.shape[1], WIDTH):
            x, y, z = load(state, X, first), load(state, Y, first), load(state, Z, first)
            # Kept from before the pulse, so that a jump over the threshold counts as a crossing.
            store(state, X_BEFORE, first, x)
            x, y, z = runge_kutta(_slopes, x + load(state, PULSE, first), y, z, -0.0, dt)
            store(state, X, first, x)
            store(state, Y, first, y)
            store(state, Z, first, z)
            store(state, PULSE, first, 0.0)
        for index in range(find_spikes(log, state, X_BEFORE, X, step)):
            add_row(state, PULSE, weights, log.fired[index], 1.0)
