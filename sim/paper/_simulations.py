"""What the reruns of the paper share: cached simulations, scores and panels."""

import hashlib
import time
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.recording import assemble, fingerprint, trains_of
from sim.harness import cache_folder

SEED = 0
HH_DURATION = 10_000.0  # seconds: the paper's 1e7 ms
_WORTH_CACHING = 2.0  # CPU seconds
_PROBE_DURATION = 0.3


def simulate(model: str, duration: float, **options: Any) -> pn.sim.Simulation:
    """Run ``pn.sim.<model>``, or load the spikes of an earlier run with the same options."""
    run = getattr(pn.sim, model)
    options = {"random_state": SEED, **options}
    # The first moments go into the name, so that a changed model is never served stale spikes.
    probe = run(duration=_PROBE_DURATION, **options)
    described = f"{duration} {sorted(options.items())} {fingerprint(probe.recording)}"
    key = hashlib.sha256(described.encode() + probe.weights.tobytes()).hexdigest()[:16]
    path = cache_folder() / f"paper-{model}-{key}.npz"
    if path.exists():
        with np.load(path) as file:
            recording = assemble(
                (file[f"unit{unit}"] for unit in probe.recording.unit_ids),
                probe.recording.unit_ids,
                t_start=0.0,
                t_stop=duration,
                check_seconds=False,
            )
            print(f"{model}, {duration:g} s: cached; took {float(file['cost']):.0f} CPU s")
        return pn.sim.Simulation(recording, probe.weights, probe.settings)
    start = time.process_time()
    simulation = run(duration=duration, **options)
    cost = time.process_time() - start
    if cost > _WORTH_CACHING:
        print(f"{model}, {duration:g} s: took {cost:.0f} CPU s", flush=True)
        trains = {f"unit{i}": train for i, train in enumerate(trains_of(simulation.recording))}
        with atomic_output(path, overwrite=True) as partial:
            np.savez(partial, cost=cost, **trains)
    return simulation


def hh_network(quick: bool, **options: Any) -> pn.sim.Simulation:
    """Return the paper's 100 excitatory neurons, or with ``quick`` a few for a short time."""
    if quick:
        return simulate("hodgkin_huxley", 200.0, n_exc=16, **options)
    return simulate("hodgkin_huxley", HH_DURATION, **options)


def score(result: xr.Dataset, weights: np.ndarray) -> dict[str, float]:
    """Score the mixture's calls in percent; only ``best_accuracy`` sets a threshold by truth."""
    scores = pn.evaluate(result, weights).isel(condition=0)
    return {
        "auc": float(scores["auc"]),
        "accuracy": 100 * float(scores["accuracy"]),
        "wrong_pairs": int(scores["false_positives"] + scores["false_negatives"]),
        "best_accuracy": 100 * float(scores["best_accuracy"]),
    }


def panels(n_rows: int, n_columns: int) -> tuple[Figure, np.ndarray]:
    """Return a figure and its grid of axes."""
    figure = Figure(figsize=(3.9 * n_columns, 3.1 * n_rows), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns)


def histogram_panel(ax: Axes, result: xr.Dataset, weights: np.ndarray, row: dict) -> None:
    """Draw log PDIF with its mixture, under a title that sets our accuracy beside the paper's."""
    pn.viz.plot_mixture(result, weights=weights, ax=ax)
    title = f"{row['case']}: {row['accuracy']:.2f}%"
    if "paper_accuracy" in row:
        title += f" (paper {row['paper_accuracy']:g}%)"
    ax.set_title(title, fontsize="medium")


def raster_panel(ax: Axes, recording: pn.Recording, stop: float, color: str = "black") -> None:
    """Draw every unit's spikes up to ``stop`` seconds."""
    trains = [1e3 * train[: np.searchsorted(train, stop)] for train in trains_of(recording)]
    ax.eventplot(trains, colors=color, linewidths=0.8)
    ax.set(xlabel="time (ms)", ylabel="neuron", xlim=(0, 1e3 * stop), ylim=(-1, len(trains)))
