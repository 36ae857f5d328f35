"""Fig. 4: Lorenz, logistic, Rössler and RNN networks of 100 nodes."""

from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

import pdif_neuro as pn
from pdif_neuro.viz.style import BLUE, VERMILION
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import SEED, histogram_panel, panels, score, simulate


class Case(NamedTuple):
    """A model's length and figures in the paper, and how to draw its trace. Times in seconds."""

    name: str
    duration: float
    auc: float
    accuracy: float
    sampling_period: float
    shown: float


CASES = {
    "lorenz": Case("Lorenz", 1e3, 0.99, 99.81, 1e-5, 0.02),
    "logistic": Case("logistic", 1e4, 1, 100, 1e-3, 0.06),
    "rossler": Case("Rössler", 1e4, 0.99, 98.61, 1e-4, 0.15),
    "rnn": Case("RNN", 1e5, 0.98, 93.55, 1e-3, 0.6),
}


def trace_panel(ax: Axes, model: str, case: Case) -> None:
    start = getattr(pn.sim, model)(
        duration=case.shown,
        sampling_period=case.sampling_period,
        trace_nodes=[0],
        random_state=SEED,
    )
    threshold, spikes = start.traces.attrs["threshold"], start.recording.spike_times(0)
    ax.plot(1e3 * start.traces["time"], start.traces[:, 0], color=BLUE, linewidth=0.8)
    ax.axhline(threshold, color="black", linestyle="--", linewidth=0.8)
    ax.plot(1e3 * spikes, [threshold] * len(spikes), "o", color=VERMILION, markersize=4)
    ax.set(xlabel="time (ms)", ylabel="x of one node")
    ax.set_title(f"{case.name}: trace and spikes", fontsize="medium")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--models", nargs="+", choices=CASES, default=list(CASES))
    options = arguments.parse_args()
    figure, axes = panels(2, len(options.models))
    rows = []
    for (top, bottom), model in zip(axes.reshape(2, -1).T, options.models, strict=True):
        case = CASES[model]
        if options.quick:
            network = simulate(model, case.duration / 200, n_nodes=16)
        else:
            network = simulate(model, case.duration)
        result = pn.reconstruct(network.recording, **network.settings)
        row = {"case": case.name, "seconds": network.recording.t_stop}
        paper = {"paper_auc": case.auc, "paper_accuracy": case.accuracy}
        rows.append(row | score(result, network.weights) | paper)
        trace_panel(top, model, case)
        histogram_panel(bottom, result, network.weights, rows[-1])
        del network  # its spikes take up to 2 GB
    write_table(pd.DataFrame(rows), options.out, "paper_nonlinear")
    write_figure(figure, options.out, "paper_nonlinear")


if __name__ == "__main__":
    main()
