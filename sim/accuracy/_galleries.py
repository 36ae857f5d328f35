"""Pictures of what the test calls in a real recording, and of what it nearly calls."""

import math
from pathlib import Path

import matplotlib.pyplot as plt

import pdif_neuro as pn
from sim.accuracy._data import recording_of
from sim.harness import write_figure

N_PANELS, N_COLUMNS = 48, 8


def draw_galleries(name: str, out: Path) -> None:
    result = pn.reconstruct(recording_of(name), conditions="all", chance=False)
    edges = pn.edges(result)
    # The weakest calls are the doubtful ones, so sample from there up, not just the strongest.
    sample = edges[:: -max(math.ceil(len(edges) / N_PANELS), 1)][::-1]
    lists = {"edges": sample, "near_misses": "near_misses", "sorting_errors": "sorting_errors"}
    for kind, pairs in lists.items():
        figure = pn.viz.plot_gallery(result, pairs, max_pairs=N_PANELS, n_columns=N_COLUMNS)
        if kind == "edges":
            figure.suptitle(f"{len(sample)} of {len(edges)} edges, evenly spaced by rank")
        write_figure(figure, out, f"gallery_{name}_{kind}")
        plt.close(figure)
    print(f"Drew {out / f'gallery_{name}_*.png'}", flush=True)
