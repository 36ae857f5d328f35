"""Figs. 2a-d and S1: direct against indirect PDIF in a chain and a confounder of three neurons."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from sim.harness import parser, write_figure, write_table
from sim.paper._motifs import EDGES, N_COPIES, direct_to_indirect, pdif_of, simulate_motifs
from sim.paper._simulations import HH_DURATION, panels

PAPER_RATIO = {"chain": 100, "confounder": 10}
# The paper does not list its grid. This one spans its rates, 2 to 50 Hz, around its input.
INPUT_STRENGTHS = (0.06, 0.08, 0.12)
INPUT_RATES = (100.0, 150.0, 300.0, 600.0)


def ratio_row(copies: list, motif: str) -> dict:
    ratios = direct_to_indirect(pdif_of(copies), motif)
    return {
        "motif": motif,
        "rate_hz": np.mean([copy.units["rate"].mean() for copy in copies]),
        "median_ratio": np.median(ratios),
        "lowest_ratio": ratios.min(),
        "copies": len(ratios),
        "copies_above_paper": int((ratios > PAPER_RATIO[motif]).sum()),
        "paper_ratio_above": PAPER_RATIO[motif],
    }


def annotated_image(ax: Axes, values: pd.DataFrame, text: str, title: str) -> None:
    norm = LogNorm(np.nanmin(values), np.nanmax(values))
    ax.imshow(values, norm=norm, cmap="cividis", aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            color = "black" if norm(value) > 0.55 else "white"
            ax.text(column, row, format(value, text), ha="center", va="center", color=color)
    ax.set_xticks(range(values.shape[1]), values.columns)
    ax.set_yticks(range(values.shape[0]), values.index)
    ax.set_title(title, fontsize="medium")


def main() -> None:
    options = parser(__doc__).parse_args()
    duration, kept = (100.0, slice(-2, None)) if options.quick else (HH_DURATION, slice(None))
    usual = simulate_motifs(2 if options.quick else N_COPIES, duration)
    table = pd.DataFrame([ratio_row(usual[motif], motif) for motif in EDGES])
    write_table(table, options.out, "paper_motifs")

    rows = []
    for strength, rate in itertools.product(INPUT_STRENGTHS[kept], INPUT_RATES[kept]):
        copies = simulate_motifs(
            2 if options.quick else N_COPIES // 2,
            duration,
            input_strength=strength,
            input_rate=rate,
        )
        point = {"input_strength": strength, "input_rate": rate}
        rows += [point | ratio_row(copies[motif], motif) for motif in EDGES]
    grid = pd.DataFrame(rows).sort_values("motif", kind="stable")
    write_table(grid, options.out, "paper_motifs_grid")

    figure, axes = panels(2, 2)
    for (left, right), motif in zip(axes, EDGES, strict=True):
        matrix = pd.DataFrame(np.median(pdif_of(usual[motif]), axis=0), [*"XYZ"], [*"XYZ"])
        annotated_image(left, matrix, ".1e", f"{motif}: median PDIF (nats per bin)")
        left.set(xlabel="target", ylabel="source")
        ratios = grid[grid["motif"] == motif].pivot(
            index="input_strength", columns="input_rate", values="median_ratio"
        )
        title = f"direct / indirect (paper: over {PAPER_RATIO[motif]})"
        annotated_image(right, ratios[::-1].rename(columns=int), ".0f", title)
        right.set(xlabel="input rate ν (Hz)", ylabel="input strength f (mS/cm²)")
    write_figure(figure, options.out, "paper_motifs")


if __name__ == "__main__":
    main()
