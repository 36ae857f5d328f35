"""Fig. S4: two nearly synchronous networks, before and after their synchronous bins are dropped."""

import pandas as pd
from _paper import hh_network, histogram_panel, panels, raster_panel, score
from harness import parser, write_figure, write_table

import pdif_neuro as pn
from pdif_neuro.viz.style import VERMILION

REGIMES = {
    "strong coupling": ({"strength": 0.028}, 99.53),
    "common input": ({"input_rate": 50.0, "input_strength": 0.2, "input_correlation": 0.35}, 99.93),
}


def main() -> None:
    options = parser(__doc__).parse_args()
    figure, axes = panels(len(REGIMES), 3)
    rows = []
    for (raster, *histograms), (regime, (model, paper)) in zip(axes, REGIMES.items(), strict=True):
        network = hh_network(options.quick, **model)
        thinned = pn.remove_synchrony(network.recording)
        raster_panel(raster, network.recording, 0.5, VERMILION)
        raster_panel(raster, thinned, 0.5)
        raster.set_title(f"{regime}; orange spikes are dropped", fontsize="medium")
        cases = [
            ("all spikes", network.recording, {}),
            ("thinned", thinned, {"paper_accuracy": paper}),
        ]
        for ax, (case, spikes, claim) in zip(histograms, cases, strict=True):
            result = pn.reconstruct(spikes, **network.settings)
            row = {"regime": regime, "case": case, "rate_hz": spikes.units["rate"].mean()}
            rows.append(row | score(result, network.weights) | claim)
            histogram_panel(ax, result, network.weights, rows[-1])
    write_table(pd.DataFrame(rows), options.out, "paper_synchrony")
    write_figure(figure, options.out, "paper_synchrony")


if __name__ == "__main__":
    main()
