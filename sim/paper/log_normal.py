"""Fig. S3: a Hodgkin-Huxley network with log-normal weights, and PDIF against the weight."""

import numpy as np
import pandas as pd

import pdif_neuro as pn
from pdif_neuro.viz.style import BLUE
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import hh_network, histogram_panel, panels, score

# The paper does not say how widely its weights spread, and the accuracy depends on it.
SPREADS = (0.25, 0.5)


def main() -> None:
    options = parser(__doc__).parse_args()
    figure, axes = panels(2, len(SPREADS))
    rows = []
    for (top, bottom), spread in zip(axes.T, SPREADS, strict=True):
        network = hh_network(options.quick, weight_spread=spread)
        result = pn.reconstruct(network.recording, **network.settings)
        edges = network.weights > 0
        weights, pdif = network.weights[edges], result["pdif"].values[0][edges]
        factor = pdif @ weights**2 / np.sum(weights**4)
        explained = 1 - np.mean((pdif - factor * weights**2) ** 2) / pdif.var()
        rows.append(
            {
                "case": f"spread {spread}",
                **score(result, network.weights),
                "paper_accuracy": 99.26,
                "quadratic_r2": explained,
                "paper_r2": 0.94,
            }
        )
        histogram_panel(top, result, network.weights, rows[-1])
        bottom.loglog(weights, pdif, ".", color=BLUE, markersize=2)
        ends = np.array([weights.min(), weights.max()])
        bottom.loglog(ends, factor * ends**2, color="black", linewidth=1)
        bottom.set(xlabel="weight S (mS/cm²)", ylabel="PDIF (nats per bin)", xlim=(8e-4, 0.3))
        bottom.set_title(f"PDIF ∝ S²: R² = {explained:.2f} (paper 0.94)", fontsize="medium")
    write_table(pd.DataFrame(rows), options.out, "paper_log_normal")
    write_figure(figure, options.out, "paper_log_normal")


if __name__ == "__main__":
    main()
