"""Fit the cerebellum's gate speeds, synaptic weights and biases.

The speeds are fitted to the published cells' rates under a steady current, the weights to Table
S2's PSPs, and the biases to Table S1's rates. It prints these columns of
pdif_neuro/sim/cerebellar/tables.py, and then the rates that they give on seeds that the fit has
not seen. Nothing here computes a reconstruction.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pdif_neuro.recording import trains_of
from pdif_neuro.sim.cerebellar.anatomy import Circuit, Contacts, place_contacts
from pdif_neuro.sim.cerebellar.circuit import MODEL, integrate, simulate_tables
from pdif_neuro.sim.cerebellar.tables import (
    DENDRITIC,
    HOLDING_POTENTIAL,
    POISSON,
    POPULATIONS,
    PROJECTIONS,
    Population,
    Projection,
)
from pdif_neuro.sim.simulation import Simulation
from sim.harness import parser, write_table

CELLS = [population for population in POPULATIONS if population.kind != POISSON]
TARGET_RATES = np.array([population.rate for population in CELLS])
FIRST_FITTING_SEED = 1000  # the check uses seeds from 0
FIRST_WEIGHT = 0.003  # mS/cm², under the threshold in every projection
NUDGES = np.array([0.1 if cells.kind == DENDRITIC else 0.05 for cells in CELLS])  # µA/cm²
PSP_WINDOW = 0.04  # s
ENDS = np.array([0.0, 1.0])
# The published cells' rates in Hz as the current into the soma rises by these steps, in µA per µF
# of the cell: dbbs-models 6.0.0 in NEURON 9.0.2 at 32 °C. docs/models.md gives the protocol.
CURRENTS = np.array([0.0, 0.5, 1.0])
PUBLISHED_RATES = {
    "GrC": (41, 73, np.nan),  # from 1 µA/µF: it is silent without a current
    "GoC": (14, 44, 55),
    "BC": (13, 63, 86),
    "SC": (19, 45, 61),
    "PC": (39, 128, 170),
}
SPEEDS = np.arange(1.0, 5.01, 0.1)  # up to Wang and Buzsáki's own
STEADY_BIASES = np.arange(0.1, 2.1, 0.02)


def run_cells(
    cells: Sequence[Population], contacts: Contacts, duration: float, **options: Any
) -> Simulation:
    """Run cells from their holding potential. A fibre, the next unit, fires once at time 0."""
    circuit = Circuit([*cells, Population("fibre", 1, 0.0, POISSON)], [contacts])
    unsent = [0.0]

    def one_spike(until: float) -> tuple[np.ndarray, np.ndarray]:
        times = np.array([unsent.pop()] if unsent and until > 0 else [])
        return times, np.full(len(times), circuit.n_cells)

    voltage, rng = HOLDING_POTENTIAL[cells[0].kind], np.random.default_rng(0)
    return integrate(circuit, one_spike, voltage, rng, duration=duration, **options)


@cache
def steady_rates(speed: float, leak: float) -> np.ndarray:
    """Return the rate of a lone cell at each of ``STEADY_BIASES``."""
    cells = [Population(str(b), 1, 0.0, DENDRITIC, b, speed, leak) for b in STEADY_BIASES]
    nobody = np.array([], dtype=int)
    unwired = place_contacts(PROJECTIONS[0], nobody, nobody, nobody)
    trains = trains_of(run_cells(cells, unwired, 0.5).recording)
    return np.array([1 / np.diff(t).mean() if len(t) > 1 else 0.0 for t in trains[: len(cells)]])


def gain_table(speeds: dict[str, Sequence[float]]) -> pd.DataFrame:
    """Pick, among each population's ``speeds``, the one closest to the published cell's rates.

    The currents count from the bias that gives the first of those rates.
    """
    leaks, rows = {cells.name: cells.leak for cells in CELLS}, []
    for name, published in PUBLISHED_RATES.items():
        found = {}
        for speed in speeds[name]:
            curve = steady_rates(speed, leaks[name])
            own = np.interp(published[0], curve, STEADY_BIASES)
            found[speed] = np.interp(own + CURRENTS, STEADY_BIASES, curve)
        best = min(found, key=lambda speed: np.nansum(np.log(found[speed] / published) ** 2))
        rows.append((name, round(best, 2), *found[best], *published))
    rate_columns = [f"{whose}_hz_{current:g}" for whose in ("our", "their") for current in CURRENTS]
    return pd.DataFrame(rows, columns=["population", "gate_speed", *rate_columns])


def probe(projection: Projection, cells: Population, bias: float) -> np.ndarray:
    """Return the voltage, (time, end), after one spike at each end of the projection's sites."""
    pair = cells._replace(size=2, bias=bias, spread=0.0, noise=0.0)
    contacts = place_contacts(projection, np.array([2, 2]), np.array([0, 1]), ENDS)
    simulation = run_cells([pair], contacts, PSP_WINDOW, sampling_period=MODEL.time_step)
    return simulation.traces.values.astype(float)


@cache
def holding_current(cells: Population) -> float:
    """Return the bias that holds a cell at the potential that its PSPs start from."""
    return brentq(
        lambda bias: probe(PROJECTIONS[0], cells, bias)[0, 0] - HOLDING_POTENTIAL[cells.kind],
        -2.0,
        0.0,
        xtol=1e-4,
    )


def psps(projection: Projection, populations: Sequence[Population]) -> np.ndarray:
    """Return the peak of the somatic PSP from the near and the far end of the sites."""
    cells = next(cells for cells in populations if cells.name == projection.target)
    trace = probe(projection, cells, holding_current(cells))
    change = trace - trace[0]
    return change[np.abs(change).argmax(axis=0), [0, 1]]


def fit_weight(projection: Projection, cells: Sequence[Population], n_rounds: int) -> Projection:
    """Rescale the weights until the PSPs are the table's: they are nearly proportional."""
    for _ in range(n_rounds):
        weight = np.multiply(projection.weight, projection.psp / psps(projection, cells))
        projection = projection._replace(weight=tuple(float(f"{w:.3g}") for w in weight))
    return projection


def rates(
    cells: Sequence[Population],
    projections: Sequence[Projection],
    biases: np.ndarray,
    duration: float,
    seed: int,
) -> np.ndarray:
    """Return the mean rate of each population of cells, in a circuit drawn from ``seed``."""
    populations = [p._replace(bias=bias) for p, bias in zip(cells, biases, strict=True)]
    populations += POPULATIONS[len(CELLS) :]
    rng = np.random.default_rng(seed)
    units = simulate_tables(populations, projections, rng, duration=duration).recording.units
    return units.groupby("population", sort=False)["rate"].mean().to_numpy()[: len(CELLS)]


def fit_biases(rates_at: Callable[..., np.ndarray], duration: float, n_rounds: int) -> np.ndarray:
    """Take Newton steps from the present biases, each in a new circuit.

    The steps shrink, so that the result is an average over circuits. The full Jacobian is needed
    because the loop from PC through DCN and IO back to PC feeds back positively.
    """
    biases = np.array([population.bias for population in CELLS])
    # Nudged both ways: the circuit is chaotic, and one-sided slopes are too noisy to invert.
    higher, lower = (
        np.array([rates_at(biases + nudge, duration, FIRST_FITTING_SEED) for nudge in nudges])
        for nudges in (np.diag(NUDGES), -np.diag(NUDGES))
    )
    slopes = (higher - lower).T / (2 * NUDGES)
    for done in range(n_rounds):
        found = rates_at(biases, duration, FIRST_FITTING_SEED + 1 + done)
        print(f"round {done + 1}: rates {np.round(found, 2)} Hz", flush=True)
        biases += np.linalg.solve(slopes, TARGET_RATES - found) / max(1, done - 1)
    return biases.round(4)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--check", action="store_true", help="measure the present tables only")
    options = arguments.parse_args()
    speeds = {p.name: [p.gate_speed] if options.check or options.quick else SPEEDS for p in CELLS}
    gains = gain_table(speeds)
    write_table(gains, options.out, "cerebellum_gains")
    fitted = dict(zip(gains["population"], gains["gate_speed"], strict=True))
    cells = [p._replace(gate_speed=fitted.get(p.name, p.gate_speed)) for p in CELLS]
    projections, biases = PROJECTIONS, np.array([population.bias for population in CELLS])
    if not options.check:
        unfitted = [p._replace(weight=(FIRST_WEIGHT, FIRST_WEIGHT)) for p in PROJECTIONS]
        projections = [fit_weight(p, cells, 3 if options.quick else 8) for p in unfitted]
    write_table(
        pd.DataFrame(
            [(p.name, *p.weight, *psps(p, cells), *p.psp) for p in projections],
            columns=["projection"]
            + [f"{what}_{end}" for what in ("weight", "psp", "paper") for end in ("near", "far")],
        ),
        options.out,
        "cerebellum_weights",
    )
    rates_at = partial(rates, cells, projections)
    if not options.check:
        biases = fit_biases(rates_at, *((0.5, 1) if options.quick else (10.0, 16)))
    duration, n_seeds = (0.5, 1) if options.quick else (20.0, 5)
    found = np.array([rates_at(biases, duration, seed) for seed in range(n_seeds)])
    table = {
        "population": [population.name for population in CELLS],
        "bias": biases,
        "paper_hz": TARGET_RATES,
        "lowest_hz": found.min(axis=0),
        "highest_hz": found.max(axis=0),
        "worst_error_percent": 100 * np.abs(found / TARGET_RATES - 1).max(axis=0),
    }
    write_table(pd.DataFrame(table), options.out, "cerebellum_rates")


if __name__ == "__main__":
    main()
