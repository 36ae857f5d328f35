"""Rerun the paper's Table S3: reconstruct eleven projections of the cerebellar circuit.

Each projection is analysed as one block of pairs, at one delay that is found without the truth.
The 1,000 s of spikes are cached.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import pdif_neuro as pn
from pdif_neuro.sim.cerebellar.anatomy import scaled_tables, unit_ranges
from pdif_neuro.sim.cerebellar.tables import POPULATIONS
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import SEED, panels, simulate

# Table S3: τ in ms, the mixture's accuracy in percent, and the AUC.
PAPER = {
    "GrC-GoC": (8, 97.30, 0.9852),
    "GoC-GrC": (9, 85.67, 0.9093),
    "GrC-BC": (7, 99.56, 0.9986),
    "GrC-SC": (7, 98.38, 0.9949),
    "GrC-PC": (6, 91.30, 0.9426),
    "BC-PC": (2, 99.31, 0.9994),
    "SC-PC": (6, 90.74, 0.9575),
    "PC-DCN": (8, 95.49, 0.9944),
    "DCN-IO": (13, 98.96, 0.9995),
    "IO-DCN": (4, 100.0, 1.0),
    "IO-PC": (3, 100.0, 1.0),
}


def block_of(name: str, ids: dict[str, range]) -> dict[str, list[int]]:
    source, target = name.split("-")
    return {"sources": list(ids[source]), "targets": list(ids[target])}


def by_mixture(name: str, simulation: pn.sim.Simulation, block: dict, ax: Axes) -> dict:
    """Score one block by the paper's rule, and draw its mixture."""
    result = pn.reconstruct(simulation.recording, **block, **simulation.settings)
    mixture = pn.evaluate(result, simulation.weights).isel(condition=0)
    pn.viz.plot_mixture(result, weights=simulation.weights, ax=ax)
    ax.set_title(f"{name}: AUC {float(mixture['auc']):.3f}", fontsize="medium")
    return {
        "delay_ms": 1e3 * result.attrs["delay"],
        "paper_delay_ms": PAPER[name][0],
        "auc": float(mixture["auc"]),
        "paper_auc": PAPER[name][2],
        "mixture": 100 * float(mixture["accuracy"]),
        "paper_mixture": PAPER[name][1],
        "best_accuracy": 100 * float(mixture["best_accuracy"]),
    }


def by_test(simulation: pn.sim.Simulation, block: dict) -> dict:
    """Score one block by the test, with its defaults."""
    result = pn.reconstruct(simulation.recording, **block, chance=False)
    test = pn.evaluate(result, simulation.weights).isel(condition=0)
    return {
        "test": 100 * float(test["accuracy"]),
        "nothing": 100 * np.mean(simulation.weights[np.ix_(*block.values())] == 0),
        "test_auc": float(test["auc"]),
        "test_precision": float(test["precision"]),
        "test_recall": float(test["recall"]),
    }


def synchrony(recording: pn.Recording, units: range) -> float:
    """Return the mean correlation of spike counts in 10 ms bins, among the first 100 units."""
    edges = np.arange(0, recording.t_stop, 0.01)
    counts = [np.histogram(recording.spike_times(unit), edges)[0] for unit in units[:100]]
    return float(np.corrcoef(counts)[np.triu_indices(len(counts), 1)].mean())


def cost(model: Callable[..., pn.sim.Simulation], duration: float) -> float:
    """Return the CPU seconds for each simulated second, without compiling, set-up and warm-up."""
    taken = []
    for length in (0.01, 0.01, duration + 0.01):
        start = time.process_time()
        model(duration=length, random_state=SEED)
        taken.append(time.process_time() - start)
    return (taken[2] - taken[1]) / duration


def speed_table(scale: float, duration: float) -> pd.DataFrame:
    costs = {
        "100 Hodgkin-Huxley neurons": cost(pn.sim.hodgkin_huxley, 20 * duration),
        "cerebellum": cost(partial(pn.sim.cerebellum, scale=scale), duration),
    }
    table = pd.DataFrame(costs.items(), columns=["model", "cpu_s_per_s"])
    return table.assign(times_hh=table["cpu_s_per_s"] / table["cpu_s_per_s"][0])


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seed", type=int, default=SEED, help="of the wiring and the run")
    arguments.add_argument("--test-only", action="store_true", help="leave out the paper's rule")
    arguments.add_argument("--only", nargs="+", choices=list(PAPER), default=list(PAPER))
    options = arguments.parse_args()
    scale, duration = (0.1, 10.0) if options.quick else (1.0, 1000.0)
    warnings.simplefilter("ignore", pn.PdifWarning)  # of poor mixtures, which the table shows
    if not options.test_only:
        costs = speed_table(scale, 2.0 if options.quick else 20.0)
        write_table(costs, options.out, "cerebellum_speed")
    simulation = simulate("cerebellum", duration, scale=scale, random_state=options.seed)
    ids = unit_ranges(scaled_tables(scale)[0])
    rates = simulation.recording.units["rate"].to_numpy()
    write_table(
        pd.DataFrame(
            [(p.name, len(ids[p.name]), rates[ids[p.name]].mean(), p.rate) for p in POPULATIONS],
            columns=["population", "units", "rate_hz", "paper_hz"],
        ).assign(correlation=[synchrony(simulation.recording, units) for units in ids.values()]),
        options.out,
        "cerebellum_populations",
    )
    figure, axes = panels(4, 3)
    axes[-1, -1].remove()
    rows = []
    for name, ax in zip(options.only, axes.flat, strict=False):
        block = block_of(name, ids)
        mixture = {} if options.test_only else by_mixture(name, simulation, block, ax)
        rows.append({"projection": name, **mixture, **by_test(simulation, block)})
    table = pd.DataFrame(rows)
    mean = pd.DataFrame([{"projection": "mean", **table.mean(numeric_only=True)}])
    write_table(pd.concat([table, mean]), options.out, "cerebellum")
    if not options.test_only:
        write_figure(figure, options.out, "cerebellum")


if __name__ == "__main__":
    main()
