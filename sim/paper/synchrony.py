"""Fig. S4: two nearly synchronous networks, before and after their synchronous bins are dropped."""

import numpy as np
import pandas as pd
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.viz.style import VERMILION
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import hh_network, histogram_panel, panels, raster_panel, score

REGIMES = {
    "strong coupling": ({"strength": 0.028}, 99.53),
    "common input": ({"input_rate": 50.0, "input_strength": 0.2, "input_correlation": 0.35}, 99.93),
}
DELAYS = np.arange(2, 9) * 5e-4  # 1 to 4 ms, around the paper's 3 ms


def clearest_delay(recording: pn.Recording, settings: dict, delays: np.ndarray) -> xr.Dataset:
    """Reconstruct at the delay whose two components lie furthest apart. This needs no truth."""
    results = (pn.reconstruct(recording, **settings | {"delay": delay}) for delay in delays)
    return max(results, key=lambda result: np.nan_to_num(result["gmm_auc"].item()))


def main() -> None:
    options = parser(__doc__).parse_args()
    delays = DELAYS[2:4] if options.quick else DELAYS
    figure, axes = panels(len(REGIMES), 3)
    rows = []
    for (raster, *histograms), (regime, (model, paper)) in zip(axes, REGIMES.items(), strict=True):
        network = hh_network(options.quick, **model)
        thinned = pn.remove_synchrony(network.recording)
        raster_panel(raster, network.recording, 0.5, VERMILION)
        raster_panel(raster, thinned, 0.5)
        raster.set_title(f"{regime}; orange is dropped", fontsize="medium")
        cases = {
            "all spikes": pn.reconstruct(network.recording, **network.settings),
            "thinned": pn.reconstruct(thinned, **network.settings),
            "clearest τ": clearest_delay(thinned, network.settings, delays),
        }
        for ax, (case, result) in zip([None, *histograms], cases.items(), strict=True):
            delay = 1e3 * float(result["best_delay"].max())
            row = {"regime": regime, "case": case, "delay_ms": delay}
            rows.append(row | score(result, network.weights))
            if case == "thinned":
                rows[-1]["paper_accuracy"] = paper
            if ax is not None:
                titled = rows[-1] | {"case": f"τ = {delay:g} ms"}
                histogram_panel(ax, result, network.weights, titled)
    write_table(pd.DataFrame(rows), options.out, "paper_synchrony")
    write_figure(figure, options.out, "paper_synchrony")


if __name__ == "__main__":
    main()
