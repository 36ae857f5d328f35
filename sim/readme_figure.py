"""The README's picture: a simulated session, its network, and the evidence for two edges.

``python -m sim.readme_figure --out docs/figures`` renews it.
"""

from matplotlib.figure import Figure

import pdif_neuro as pn
from sim.harness import parser, write_figure


def main() -> None:
    options = parser(__doc__).parse_args()
    session = pn.sim.point_process(n_units=15 if options.quick else 30, random_state=0)
    recording = session.recording.with_conditions("all")
    result = pn.reconstruct(recording, chance=False)
    scores = pn.evaluate(result, session.weights).isel(condition=0)

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    axes = figure.subplot_mosaic("GEM;GIM", width_ratios=[1.1, 1, 1.15])
    pn.viz.plot_graph(result, ax=axes["G"]).set_title(
        f"Simulated session:\n{scores['true_positives'].item()} of "
        f"{(session.weights != 0).sum()} edges found, {scores['false_positives'].item()} false"
    )
    edges = pn.edges(result)
    for panel, sign, name in (("E", 1, "Excitatory"), ("I", -1, "Inhibitory")):
        source, target = edges.loc[edges["sign"] == sign, ["source", "target"]].to_numpy()[0]
        ax = pn.viz.plot_correlogram(recording, source, target, ax=axes[panel])
        ax.set(title=f"{name} edge {source} → {target}", xlim=(-25, 25))
    axes["E"].set_xlabel("")
    axes["I"].get_legend().remove()
    pn.viz.plot_mixture(result, weights=session.weights, log_counts=True, ax=axes["M"])
    axes["M"].set_title("PDIF of all pairs, by true wiring")
    for ax in axes.values():
        ax.title.set_fontsize("medium")
    write_figure(figure, options.out, "readme")


if __name__ == "__main__":
    main()
