"""Logistic maps coupled by pulses."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import random_generator
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.jit import kernel
from pdif_neuro.base.types import RandomState, Time, Units
from pdif_neuro.sim.driver import (
    MS,
    Log,
    Model,
    find_spikes,
    paper_settings,
    run,
    take_sample,
)
from pdif_neuro.sim.lanes import (
    WIDTH,
    add_row,
    load,
    padded,
    store,
    where_less,
)
from pdif_neuro.sim.simulation import Simulation
from pdif_neuro.sim.wiring import uniform_weights

GROWTH = 4.0
STRENGTH = 0.005
MODEL = Model(
    "logistic", threshold=0.9, time_step=MS, warm_up=0.1, settings=paper_settings(1e-3, 2, 1, 0.0)
)

X, X_BEFORE, PULSE = range(3)

# Once in some 1e8 steps the map would round to 1, and then stay at 0 for ever.
_BELOW_ONE = 1 - 2.0**-53


def logistic(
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
    """Simulate logistic maps that send a pulse when x rises through 0.9.

    Each step of 1 ms maps x to ``4 x (1 − x)`` (May 1976), and then adds the weights of the
    sources that crossed in this step, unless their sum would take x out of (0, 1). Traces hold
    x before that addition, so their crossings are the spikes.

    Parameters
    ----------
    n_nodes : int, optional
        Size of the random graph; 100 by default.
    density : float, optional
        Probability of each connection; 0.25 by default.
    strength : float, optional
        S, the weight of each connection; 0.005 by default.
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
    >>> s = pn.sim.logistic(n_nodes=5, duration=2.0, sampling_period=1e-3, random_state=0)
    >>> s.weights.shape, s.traces.shape
    ((5, 5), (2000, 5))
    """
    rng = random_generator(random_state)
    weights = uniform_weights(n_nodes, density, strength, weights, STRENGTH, rng)
    if np.abs(weights).max() >= 1:
        raise PdifValueError(
            f"a weight of {np.abs(weights).max():g} would always take x out of (0, 1), and so "
            f"never act; give weights under 1, like {STRENGTH}"
        )
    # In single precision the map falls into short cycles.
    state = padded(np.zeros((PULSE + 1, len(weights))), np.float64)
    state[X, : len(weights)] = rng.uniform(0.01, 0.99, len(weights))
    return run(
        MODEL,
        partial(advance, state, padded(weights, np.float64)),
        state,
        weights,
        step=MS,
        duration=duration,
        sampling_period=sampling_period,
        trace_nodes=trace_nodes,
        progress_bar=progress_bar,
    )


@kernel
def advance(state: np.ndarray, weights: np.ndarray, log: Log, start: int, stop: int) -> None:
    """Take the steps from ``start`` to ``stop``."""
    for step in range(start, stop):
        take_sample(log, state, X, step)
        for first in range(0, state.shape[1], WIDTH):
            x = load(state, X, first)
            store(state, X_BEFORE, first, x)
            pushed = x + load(state, PULSE, first)
            # The map is positive just for arguments in (0, 1).
            mapped, alone = GROWTH * pushed * (1.0 - pushed), GROWTH * x * (1.0 - x)
            x = where_less(-1.0 * mapped, 0.0, mapped, alone)
            store(state, X, first, where_less(x, _BELOW_ONE, x, _BELOW_ONE))
            store(state, PULSE, first, 0.0)
        for index in range(find_spikes(log, state, X_BEFORE, X, step)):
            add_row(state, PULSE, weights, log.fired[index], 1.0)
