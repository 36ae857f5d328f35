"""Fig. 3a-d: 100 Hodgkin-Huxley neurons, a subnetwork of 30, and spikes jittered by ±2 ms."""

import pandas as pd

import pdif_neuro as pn
from pdif_neuro.viz.style import VERMILION
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import SEED, hh_network, histogram_panel, panels, raster_panel, score


def main() -> None:
    options = parser(__doc__).parse_args()
    network = hh_network(options.quick)
    recording, weights = network.recording, network.weights
    jittered = pn.sim.jitter(recording, 2e-3, random_state=SEED)
    # The graph is random, so its first neurons are a random sample.
    n_seen = 10 if options.quick else 30
    cases = [
        ("all neurons", recording, weights, 100),
        (f"{n_seen} neurons", recording.select(range(n_seen)), weights[:n_seen, :n_seen], 100),
        ("jitter", jittered, weights, 99.99),
    ]
    figure, axes = panels(2, 2)
    raster_panel(axes[0, 0], jittered, 0.2, VERMILION)
    raster_panel(axes[0, 0], recording, 0.2)
    axes[0, 0].set_title("spikes (black), jittered (orange)", fontsize="medium")
    rows = []
    for ax, (case, spikes, truth, paper) in zip(axes.flat[1:], cases, strict=True):
        result = pn.reconstruct(spikes, **network.settings)
        rate = spikes.units["rate"].mean()
        rows.append(
            {"case": case, "rate_hz": rate, **score(result, truth), "paper_accuracy": paper}
        )
        histogram_panel(ax, result, truth, rows[-1])
    write_table(pd.DataFrame(rows), options.out, "paper_hh100")
    write_figure(figure, options.out, "paper_hh100")


if __name__ == "__main__":
    main()
