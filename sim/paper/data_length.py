"""Fig. S6: how the reconstruction of 100 Hodgkin-Huxley neurons improves with the data's length."""

import pandas as pd

import pdif_neuro as pn
from pdif_neuro.viz.style import BLUE, VERMILION
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import hh_network, panels, score

SHARES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)


def main() -> None:
    options = parser(__doc__).parse_args()
    network = hh_network(options.quick)
    rows = []
    for share in SHARES[-2:] if options.quick else SHARES:
        length = share * network.recording.t_stop
        start = {"start": [(0, length)]}
        result = pn.reconstruct(network.recording, conditions=start, **network.settings)
        rows.append({"seconds": length, **score(result, network.weights)})
    table = pd.DataFrame(rows)
    table.loc[table.index[-1], ["paper_auc", "paper_accuracy"]] = 1, 100
    write_table(table, options.out, "paper_data_length")

    figure, (left, right) = panels(1, 2)
    left.semilogx("seconds", "auc", "o-", data=table, color=BLUE, label="ours")
    right.semilogx("seconds", "accuracy", "o-", data=table, color=BLUE, label="mixture")
    right.semilogx(
        "seconds", "best_accuracy", "--", data=table, color="0.4", label="best threshold"
    )
    for ax, column, label in ((left, "auc", "AUC"), (right, "accuracy", "accuracy (%)")):
        ax.plot("seconds", f"paper_{column}", "x", data=table, color=VERMILION, label="paper")
        ax.set(xlabel="length of the recording (s)", ylabel=label)
        ax.legend()
    write_figure(figure, options.out, "paper_data_length")


if __name__ == "__main__":
    main()
