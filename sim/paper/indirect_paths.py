"""Fig. S7: the PDIF of unconnected pairs against their number of two-step paths."""

import numpy as np
import pandas as pd

import pdif_neuro as pn
from pdif_neuro.viz.style import BLUE
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import hh_network, panels

PAPER_CORRELATION = 0.377  # for chains and confounders together


def main() -> None:
    options = parser(__doc__).parse_args()
    network = hh_network(options.quick)
    pdif = pn.reconstruct(network.recording, **network.settings)["pdif"].values[0]
    graph = (network.weights != 0).astype(int)
    unconnected = (graph == 0) & ~np.eye(len(graph), dtype=bool)
    chains, confounders = (graph @ graph)[unconnected], (graph.T @ graph)[unconnected]
    paths = {"chains": chains, "confounders": confounders, "both": chains + confounders}
    root = np.sqrt(pdif[unconnected])
    correlations = {kind: np.corrcoef(count, root)[0, 1] for kind, count in paths.items()}
    table = pd.DataFrame(correlations.items(), columns=["paths", "correlation"])
    table["paper_correlation"] = [np.nan, np.nan, PAPER_CORRELATION]
    write_table(table, options.out, "paper_indirect_paths")

    figure, ax = panels(1, 1)
    ax.plot(paths["both"], 1e3 * root, ".", color=BLUE, alpha=0.15, markersize=3)
    ax.plot(1e3 * pd.Series(root).groupby(paths["both"]).mean(), color="black", label="mean")
    ax.set(xlabel="chains and confounders of the pair", ylabel="√PDIF (×10⁻³)")
    ax.set_title(f"r = {correlations['both']:.3f} (paper {PAPER_CORRELATION})", fontsize="medium")
    ax.legend()
    write_figure(figure, options.out, "paper_indirect_paths")


if __name__ == "__main__":
    main()
