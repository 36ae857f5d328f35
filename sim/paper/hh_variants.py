"""The mixture's threshold beside the best one, with inhibition and with continuous coupling."""

import pandas as pd

import pdif_neuro as pn
from sim.harness import parser, write_figure, write_table
from sim.paper._simulations import histogram_panel, panels, score, simulate


def main() -> None:
    options = parser(__doc__).parse_args()
    half, duration = (8, 100.0) if options.quick else (50, 1000.0)
    mixed = {"n_exc": half, "n_inh": half}
    cases = {
        "mixed": mixed,
        "mixed, continuous": {**mixed, "coupling": "continuous"},
        "continuous": {"n_exc": 2 * half, "coupling": "continuous"},
    }
    figure, axes = panels(1, len(cases))
    rows = []
    for ax, (case, model) in zip(axes, cases.items(), strict=True):
        for seed in range(1 if options.quick else 3):
            network = simulate("hodgkin_huxley", duration, random_state=seed, **model)
            result = pn.reconstruct(network.recording, **network.settings)
            rate = network.recording.units["rate"].mean()
            rows.append(
                {"case": case, "seed": seed, "rate_hz": rate, **score(result, network.weights)}
            )
            if seed == 0:
                histogram_panel(ax, result, network.weights, rows[-1])
    table = pd.DataFrame(rows).eval("shortfall = best_accuracy - accuracy")
    write_table(table, options.out, "paper_hh_variants")
    write_figure(figure, options.out, "paper_hh_variants")


if __name__ == "__main__":
    main()
