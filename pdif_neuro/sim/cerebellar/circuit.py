"""The cerebellum as a model: its options, its input and its run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdif_neuro.base.checks import random_generator, real_number
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.selection import select_rows
from pdif_neuro.base.types import RandomState, Time, Units
from pdif_neuro.sim.cerebellar import transmission
from pdif_neuro.sim.cerebellar.anatomy import Circuit, draw_circuit, scaled_tables, unit_ranges
from pdif_neuro.sim.cerebellar.membrane import initial_olive, initial_state
from pdif_neuro.sim.cerebellar.tables import POISSON, POPULATIONS, Population, Projection
from pdif_neuro.sim.driver import MS, Log, Model, check_memory, run
from pdif_neuro.sim.poisson_input import PoissonInput
from pdif_neuro.sim.simulation import Simulation

MODEL = Model(
    "cerebellum",
    threshold=0.0,
    time_step=5e-5,
    warm_up=1.0,
    refractory=1e-3,
    settings={
        "bin_size": 1e-4,
        "target_history": 1,
        "source_history": 5,
        "delay": "auto",
        "rule": "mixture",
    },
)
_FIRST_VOLTAGES = (-70.0, -55.0)  # mV: a spread, so that the cells do not start in step

#: Given a time in seconds, returns the times and unit ids of the input's next spikes before it.
Input = Callable[[float], tuple[np.ndarray, np.ndarray]]


def cerebellum(
    *,
    duration: Time = 1000.0,
    scale: float = 1.0,
    sampling_period: Time | None = None,
    trace_nodes: Units | None = None,
    random_state: RandomState = None,
    progress_bar: bool = False,
) -> Simulation:
    """Simulate the paper's cerebellar circuit, with reduced cells.

    Sizes, wiring, synapses and rates follow the paper's Tables S1 and S2. The olive has the paper's
    cell model. The other cells are a Wang-Buzsáki soma with three passive dendritic compartments,
    fitted to how steeply the published cells' rates rise with current. A spike is an upward
    crossing of 0 mV.

    The recording's units have a column ``population``: the cells GrC, GoC, BC, SC, PC, DCN and
    IO, then the Poisson generators MF and BG. ``settings`` are meant for one projection at a
    time, chosen with ``sources`` and ``targets``: each has a delay of its own.

    Parameters
    ----------
    duration : float
        Seconds.
    scale : float
        Multiplies the size of each population, which keeps at least two units; 1 gives 2,228
        units. Under 0.6, connections become fewer and stronger than the paper's, and the rates
        drift from it: that is for quick trials.
    sampling_period : float, optional
        Seconds between samples of the somatic voltage (mV) in ``traces``: a multiple of the
        50 µs step. Without it, no traces are kept.
    trace_nodes : sequence of int or str, optional
        The cells to sample: ids, or a condition like ``"population == 'PC'"``. All by default.
    random_state : int or numpy.random.Generator, optional
        Seeds the wiring and the run.
    progress_bar : bool
        Show progress on stderr.

    Returns
    -------
    Simulation
        ``weights`` is ``(source, target)``: each connection's peak conductance in mS/cm², summed
        over its synapses, and negative for inhibition.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.cerebellum(duration=1.0, scale=0.1, random_state=0)
    >>> len(s.recording.select("population == 'PC'").units)
    4
    """
    scale = real_number(scale, "scale", maximum=1e6)
    if scale <= 0:
        raise PdifValueError(f"scale must be above 0, not {scale:g}; 1 is the paper's size")
    n_units = scale * sum(population.size for population in POPULATIONS)
    check_memory(8 * n_units**2, f"the weights of {n_units:,.0f} units", "use a smaller scale")
    return simulate_tables(
        *scaled_tables(scale),
        random_generator(random_state),
        duration=duration,
        sampling_period=sampling_period,
        trace_nodes=trace_nodes,
        progress_bar=progress_bar,
    )


def simulate_tables(
    populations: Sequence[Population],
    projections: Sequence[Projection],
    rng: np.random.Generator,
    **options: Any,
) -> Simulation:
    """Draw a circuit, its input and its first voltages, and :func:`integrate` it."""
    circuit = draw_circuit(populations, projections, rng)
    voltages = rng.uniform(*_FIRST_VOLTAGES, circuit.n_cells)
    return integrate(circuit, _poisson_input(populations, rng), voltages, rng, **options)


def integrate(
    circuit: Circuit,
    take_input: Input,
    voltages: np.ndarray,
    rng: np.random.Generator,
    *,
    duration: Any,
    sampling_period: Any = None,
    trace_nodes: Any = None,
    progress_bar: bool = False,
    model: Model = MODEL,
) -> Simulation:
    """Run a circuit whose cells have ``voltages`` when the warm-up begins. ``rng`` is for noise."""
    step = model.time_step
    state = initial_state(circuit, voltages, step / MS)
    olive, draw_noise = initial_olive(circuit, state), _noise(circuit, step / MS, rng)
    axons, queue = transmission.lay_axons(circuit, step / MS), transmission.empty_queue(circuit)

    def advance(log: Log, start: int, stop: int) -> None:
        times, sources = take_input(stop * step)
        noise = draw_noise(start, stop)
        transmission.advance(
            state, olive, noise, axons, queue, times / step, sources, step / MS, log, start, stop
        )

    return run(
        model,
        advance,
        state,
        circuit.weights(),
        step=step,
        duration=duration,
        sampling_period=sampling_period,
        trace_nodes=trace_nodes if sampling_period is None else _cells(circuit, trace_nodes),
        progress_bar=progress_bar,
        units=circuit.units()[["population"]],
    )


def _noise(
    circuit: Circuit, dt: float, rng: np.random.Generator
) -> Callable[[int, int], transmission.Noise]:
    """Return a function that draws the noisy cells' currents for the steps from start to stop."""
    noisy = circuit.units().query("noise > 0")
    cells, bias = noisy.index.to_numpy(np.int64, copy=True), noisy["bias"].to_numpy()
    deviation = noisy["noise"].to_numpy() / np.sqrt(transmission.NOISE_STEPS * dt)

    def draw(start: int, stop: int) -> transmission.Noise:
        n_renewals = np.count_nonzero(np.arange(start, stop) % transmission.NOISE_STEPS == 0)
        return transmission.Noise(cells, rng.normal(bias, deviation, (n_renewals, len(cells))))

    return draw


def _cells(circuit: Circuit, trace_nodes: Any) -> np.ndarray:
    """Return the units to sample, which must have a voltage."""
    if trace_nodes is None or (isinstance(trace_nodes, str) and trace_nodes == "all"):
        return np.arange(circuit.n_cells)
    populations = circuit.units()[["population"]]
    chosen = select_rows(populations, trace_nodes, "trace_nodes")
    if chosen.max() >= circuit.n_cells:
        raise PdifValueError(
            f"trace_nodes includes unit {chosen.max()} of {populations.iloc[chosen.max(), 0]}, a "
            f"Poisson generator without a voltage; choose among units 0 to {circuit.n_cells - 1}"
        )
    return chosen


def _poisson_input(populations: Sequence[Population], rng: np.random.Generator) -> Input:
    """Merge the trains of all Poisson populations."""
    ids = unit_ranges(populations)
    # Each draws from a generator of its own, so the order in which they run dry does not matter.
    trains = {
        ids[p.name].start: PoissonInput(
            p.size, p.rate, 0.0, -MODEL.warm_up, np.random.default_rng(rng.integers(2**63))
        )
        for p in populations
        if p.kind == POISSON
    }

    def take_until(time: float) -> tuple[np.ndarray, np.ndarray]:
        drawn = {first: train.take_until(time) for first, train in trains.items()}
        times = np.concatenate([times for times, _ in drawn.values()])
        sources = np.concatenate([first + units for first, (_, units) in drawn.items()])
        order = np.argsort(times, kind="stable")
        return times[order], sources[order]

    return take_until
