"""Networks of Hodgkin-Huxley neurons: their options, wiring and input."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import random_generator, real_number, whole_number
from pdif_neuro.base.errors import PdifValueError, unknown_name, warn
from pdif_neuro.base.times import format_time, positive_seconds
from pdif_neuro.base.types import RandomState, Time, Units
from pdif_neuro.sim import hh_kernel
from pdif_neuro.sim.driver import MS, Log, Model, paper_settings, run, step_length
from pdif_neuro.sim.poisson_input import PoissonInput
from pdif_neuro.sim.simulation import Simulation
from pdif_neuro.sim.wiring import DEFAULT_NODES, given_weights, random_graph

EXCITATORY_STRENGTH, INHIBITORY_STRENGTH = 0.02, 0.08  # mS/cm²
_PULSE_COUPLED = Model(
    "Hodgkin-Huxley",
    threshold=-50.0,
    time_step=1e-4,
    longest_step=2e-4,
    warm_up=0.2,
    refractory=3.5e-3,
    settings=paper_settings(5e-4, 1, 1, 3e-3),
)
MODELS = {
    "pulse": _PULSE_COUPLED,
    # Release lasts for the top of a spike only, which a longer step would hardly sample.
    "continuous": replace(_PULSE_COUPLED, time_step=5e-5, longest_step=1e-4),
}
_HIGHEST_INPUT_RATE = 1e5  # Hz


def hodgkin_huxley(
    *,
    n_exc: int | None = None,
    n_inh: int | None = None,
    density: float | None = None,
    strength: float | None = None,
    inhibitory_strength: float | None = None,
    weight_spread: float | None = None,
    weights: ArrayLike | None = None,
    coupling: str = "pulse",
    inhibitory_decay: Time = 7e-3,
    input_rate: float = 150.0,
    input_strength: float = 0.08,
    input_correlation: float = 0.0,
    duration: Time = 1000.0,
    time_step: Time | None = None,
    sampling_period: Time | None = None,
    trace_nodes: Units | None = None,
    random_state: RandomState = None,
    progress_bar: bool = False,
) -> Simulation:
    """Simulate Hodgkin-Huxley neurons with conductance synapses and Poisson input.

    The neurons are those of Hodgkin and Huxley (1952), at rest at −65 mV. A spike is an upward
    crossing of −50 mV, at least 3.5 ms after the last. The recording's units have a column
    ``cell_type``.

    Parameters
    ----------
    n_exc, n_inh : int, optional
        Numbers of excitatory and inhibitory neurons, in that order; 100 and 0 by default.
    density : float, optional
        Probability of each connection; 0.25 by default.
    strength, inhibitory_strength : float, optional
        Sizes of excitatory and inhibitory weights in mS/cm²; 0.02 and 0.08 by default.
    weight_spread : float, optional
        Makes weights log-normal with the same mean. It is the standard deviation of their
        natural logarithm.
    weights : array_like, optional
        Your own ``(source, target)`` matrix in mS/cm², negative for inhibition, in place of the
        random graph.
    coupling : {"pulse", "continuous"}
        What drives a synapse: the source's spikes, or a sigmoid of its voltage.
    inhibitory_decay : float
        Decay time of inhibitory conductances in seconds. Excitatory ones take 3 ms.
    input_rate : float
        ν, the rate of each neuron's Poisson input in Hz.
    input_strength : float
        f, the weight of that input in mS/cm².
    input_correlation : float
        The share of the input, from 0 to 1, that all neurons have in common.
    duration : float
        Seconds.
    time_step : float, optional
        Seconds; by default 1e-4 for pulse coupling and 5e-5 for continuous coupling.
    sampling_period : float, optional
        Seconds between samples of V (mV) in ``traces``: a whole number of steps.
        Without it, no traces are kept.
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
    >>> s = pn.sim.hodgkin_huxley(n_exc=8, n_inh=2, duration=2.0, random_state=0)
    >>> s.weights.shape, s.settings["bin_size"]
    ((10, 10), 0.0005)
    """
    if not isinstance(coupling, str) or coupling not in MODELS:
        raise unknown_name("coupling", coupling, MODELS)
    model = MODELS[coupling]
    step = step_length(model, time_step)
    rng = random_generator(random_state)
    weights, cell_types = _wiring(
        n_exc,
        n_inh,
        weights,
        rng,
        density=density,
        strength=strength,
        inhibitory_strength=inhibitory_strength,
        weight_spread=weight_spread,
    )
    excitatory = hh_kernel.synapses(weights, hh_kernel.EXCITATORY_DECAY)
    inhibitory = hh_kernel.synapses(-weights, _decay_in_ms(inhibitory_decay))
    input_strength = real_number(input_strength, "input_strength", minimum=0)
    input_rate = real_number(input_rate, "input_rate", minimum=0, maximum=_HIGHEST_INPUT_RATE)
    if 0 < input_rate < 1:
        warn(f"input_rate is {input_rate:g} Hz; for as many per ms, give {input_rate * 1e3:g}")
    poisson = PoissonInput(
        len(weights),
        input_rate,
        real_number(input_correlation, "input_correlation", minimum=0, maximum=1),
        -model.warm_up,
        rng,
    )
    state, continuous = hh_kernel.resting_state(len(weights)), coupling == "continuous"

    def advance(log: Log, start: int, stop: int) -> None:
        times, targets = poisson.take_until((stop - 0.5) * step)
        drive = hh_kernel.Drive(times / step, targets, input_strength)
        hh_kernel.advance(
            state, excitatory, inhibitory, continuous, drive, step / MS, log, start, stop
        )

    return run(
        model,
        advance,
        state,
        weights,
        step=step,
        duration=duration,
        sampling_period=sampling_period,
        trace_nodes=trace_nodes,
        progress_bar=progress_bar,
        units=pd.DataFrame({"cell_type": cell_types}),
    )


def _decay_in_ms(inhibitory_decay: Any) -> float:
    decay = positive_seconds(inhibitory_decay, "inhibitory_decay")
    if not MS <= decay <= 1:
        raise PdifValueError(
            f"inhibitory_decay is {format_time(decay)}; give 1 ms to 1 s, in seconds, like 0.007"
        )
    return decay / MS


def _wiring(
    n_exc: Any, n_inh: Any, weights: Any, rng: np.random.Generator, **graph_options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed weights and each neuron's cell type."""
    if weights is not None:
        weights = given_weights(weights, None, n_exc=n_exc, n_inh=n_inh, **graph_options)
        kinds = (weights > 0).any(axis=1) + 2 * (weights < 0).any(axis=1)
        return weights, np.array(["no targets", "excitatory", "inhibitory", "mixed"])[kinds]
    counts = [
        DEFAULT_NODES if n_exc is None else whole_number(n_exc, "n_exc", minimum=0),
        0 if n_inh is None else whole_number(n_inh, "n_inh", minimum=0),
    ]
    if sum(counts) == 0:
        raise PdifValueError("n_exc and n_inh are both 0; ask for at least one neuron")

    def option(name: str, default: float, maximum: float = np.inf) -> float:
        value = graph_options[name]
        return default if value is None else real_number(value, name, minimum=0, maximum=maximum)

    strengths = (
        option("strength", EXCITATORY_STRENGTH),
        -option("inhibitory_strength", INHIBITORY_STRENGTH),
    )
    spread = option("weight_spread", 0.0, maximum=3)
    graph = random_graph(sum(counts), graph_options["density"], rng)
    sizes = np.repeat(strengths, counts)[:, None] * rng.lognormal(
        -(spread**2) / 2, spread, graph.shape
    )
    return np.where(graph, sizes, 0.0), np.repeat(["excitatory", "inhibitory"], counts)
