"""The paper's Fig. 5a: seven methods on eight networks of ten nodes, without noise."""

import xarray as xr

from sim import harness
from sim.paper import _comparison as comparison
from sim.paper._comparison_plots import plot_calls


def main() -> None:
    options = harness.parser(__doc__).parse_args()
    parts, chosen = [], {}
    with comparison.open_study(options.quick) as study:
        for system in study.systems:
            network = comparison.small_network(study, system)
            settings = chosen[system.name] = comparison.chosen_settings(study, network)
            observer = comparison.Observer(network)
            papers = comparison.candidates(network, study.small_ccm_samples)
            untuned = [observer.auc(name, papers[name][0], 0.0) for name in settings]
            result = observer.judged(settings).assign(untuned_auc=("estimator", untuned))
            parts.append(result.expand_dims(network=[system.name]))
            network.drop_traces()
    results = xr.concat(parts, "network")
    harness.write_table(comparison.settings_table(chosen), options.out, "comparison_small_settings")
    for score in "auc", "untuned_auc", "accuracy":
        table = comparison.by_network(results[score])
        harness.write_table(table, options.out, f"comparison_small_{score}")
    harness.write_figure(
        plot_calls(results, "Ten nodes, no noise"), options.out, "comparison_small"
    )


if __name__ == "__main__":
    main()
