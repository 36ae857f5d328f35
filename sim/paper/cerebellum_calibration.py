"""Fit the cerebellum's synaptic weights to Table S2's PSPs, and its biases to Table S1's rates.

It prints the last columns of pdif_neuro/sim/cerebellar/tables.py, and then the rates that they
give on seeds that the fit has not seen. Nothing here computes a reconstruction.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from pdif_neuro.sim.cerebellar.anatomy import Circuit, place_contacts
from pdif_neuro.sim.cerebellar.circuit import MODEL, integrate, simulate_tables
from pdif_neuro.sim.cerebellar.tables import (
    HOLDING_POTENTIAL,
    POISSON,
    POPULATIONS,
    PROJECTIONS,
    SOMA_ONLY,
    Population,
    Projection,
)
from sim.harness import parser, write_table

CELLS = [population for population in POPULATIONS if population.kind != POISSON]
TARGET_RATES = np.array([population.rate for population in CELLS])
FIRST_FITTING_SEED = 1000  # the check uses seeds from 0
FIRST_WEIGHT = 0.003  # mS/cm², under the threshold in every projection
PSP_WINDOW = 0.04  # s
ENDS = np.array([0.0, 1.0])


def probe(projection: Projection, kind: str, bias: float) -> np.ndarray:
    """Return the voltage, (time, end), after one spike at each end of the projection's sites."""
    populations = [Population("cell", 2, 0.0, kind, bias), Population("fibre", 1, 0.0, POISSON)]
    contacts = place_contacts(projection, np.array([2, 2]), np.array([0, 1]), ENDS)
    unsent = [0.0]

    def one_spike(until: float) -> tuple[np.ndarray, np.ndarray]:
        times = np.array([unsent.pop()] if unsent and until > 0 else [])
        return times, np.full(len(times), 2)

    return integrate(
        Circuit(populations, [contacts]),
        one_spike,
        np.full(2, HOLDING_POTENTIAL),
        duration=PSP_WINDOW,
        sampling_period=MODEL.time_step,
    ).traces.values.astype(float)


def holding_current() -> float:
    """Return the bias that holds a cell. Dendrites draw none of it: their leak reverses there."""
    return brentq(
        lambda bias: probe(PROJECTIONS[0], SOMA_ONLY, bias)[0, 0] - HOLDING_POTENTIAL,
        -1.0,
        0.1,
        xtol=1e-4,
    )


def psps(projection: Projection, holding: float) -> np.ndarray:
    """Return the peak of the somatic PSP from the near and the far end of the sites."""
    kind = next(cells.kind for cells in CELLS if cells.name == projection.target)
    trace = probe(projection, kind, holding)
    change = trace - trace[0]
    return change[np.abs(change).argmax(axis=0), [0, 1]]


def fit_weight(projection: Projection, holding: float, n_rounds: int) -> Projection:
    """Rescale the weights until the PSPs are the table's: they are nearly proportional."""
    for _ in range(n_rounds):
        weight = np.multiply(projection.weight, projection.psp / psps(projection, holding))
        projection = projection._replace(weight=tuple(float(f"{w:.3g}") for w in weight))
    return projection


def rates(
    biases: np.ndarray, projections: Sequence[Projection], duration: float, seed: int
) -> np.ndarray:
    """Return the mean rate of each population of cells, in a circuit drawn from ``seed``."""
    populations = [cells._replace(bias=bias) for cells, bias in zip(CELLS, biases, strict=True)]
    populations += POPULATIONS[len(CELLS) :]
    rng = np.random.default_rng(seed)
    units = simulate_tables(populations, projections, rng, duration=duration).recording.units
    return units.groupby("population", sort=False)["rate"].mean().to_numpy()[: len(CELLS)]


def fit_biases(projections: Sequence[Projection], duration: float, n_rounds: int) -> np.ndarray:
    """Take Newton steps from the present biases, each in a new circuit.

    The steps shrink, so that the result is an average over circuits. The full Jacobian is needed
    because the loop from PC through DCN and IO back to PC feeds back positively.
    """
    biases = np.array([population.bias for population in CELLS])
    # The olive fires just above its threshold, where the rate is steep.
    nudges = np.array([0.01 if cells.kind == SOMA_ONLY else 0.05 for cells in CELLS])
    start = rates(biases, projections, duration, FIRST_FITTING_SEED)
    nudged = [rates(biases + n, projections, duration, FIRST_FITTING_SEED) for n in np.diag(nudges)]
    slopes = (np.array(nudged) - start).T / nudges
    for done in range(n_rounds):
        found = rates(biases, projections, duration, FIRST_FITTING_SEED + 1 + done)
        print(f"round {done + 1}: rates {np.round(found, 2)} Hz", flush=True)
        biases += np.linalg.solve(slopes, TARGET_RATES - found) / max(1, done - 1)
    return biases.round(4)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--check", action="store_true", help="measure the present tables only")
    options = arguments.parse_args()
    holding = holding_current()
    projections, biases = PROJECTIONS, np.array([population.bias for population in CELLS])
    if not options.check:
        unfitted = [p._replace(weight=(FIRST_WEIGHT, FIRST_WEIGHT)) for p in PROJECTIONS]
        projections = [fit_weight(p, holding, 3 if options.quick else 8) for p in unfitted]
    write_table(
        pd.DataFrame(
            [(p.name, *p.weight, *psps(p, holding), *p.psp) for p in projections],
            columns=["projection"]
            + [f"{what}_{end}" for what in ("weight", "psp", "paper") for end in ("near", "far")],
        ),
        options.out,
        "cerebellum_weights",
    )
    if not options.check:
        biases = fit_biases(projections, *((0.5, 1) if options.quick else (10.0, 16)))
    duration, n_seeds = (0.5, 1) if options.quick else (20.0, 5)
    found = np.array([rates(biases, projections, duration, seed) for seed in range(n_seeds)])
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
