"""The paper's Fig. 5b-j: groups of ten nodes within networks of 100, measured with noise."""

import pandas as pd
import xarray as xr

from sim import harness
from sim.paper import _comparison as comparison
from sim.paper._comparison_plots import plot_calls, plot_noise

SHOWN_NOISE = 0.3
PDIF_VARIANTS = ("pdif_short", "pdif_l5")


def score_group(observer: comparison.Observer, settings: dict, levels: tuple) -> xr.Dataset:
    """Judge all methods at each noise level.

    PDIF also runs on only the stretch that CCM gets, and with a source history of five bins.
    """
    n_samples = settings["ccm"]["max_samples"] * settings["ccm"]["stride"]
    parts = []
    for noise in levels:
        short = observer.auc("pdif", settings["pdif"], noise, n_samples)
        wide = observer.auc("pdif", settings["pdif"] | {"source_history": 5}, noise)
        parts.append(observer.judged(settings, noise).assign(pdif_short=short, pdif_l5=wide))
    return xr.concat(parts, pd.Index(levels, name="noise"))


def standing_of_pdif(results: xr.Dataset) -> pd.DataFrame:
    """Set PDIF beside its best rival, paired over the groups, since all methods see the same."""
    rows = []
    for network in results["network"].values:
        result = results.sel(network=network)
        auc = result["auc"].transpose("group", "estimator").to_pandas()
        rival = auc.drop(columns="pdif").mean().idxmax()
        lead = auc["pdif"] - auc[rival]
        variants = {name: float(result[name].mean()) for name in PDIF_VARIANTS}
        rows.append(
            {"network": network, "rival": rival, "lead": lead.mean(), "sem": lead.sem()} | variants
        )
    return pd.DataFrame(rows)


def main() -> None:
    options = harness.parser(__doc__).parse_args()
    parts, chosen = [], {}
    with comparison.open_study(options.quick) as study:
        for system in study.systems:
            network = comparison.large_network(study, system)
            settings = chosen[system.name] = comparison.chosen_settings(study, network)
            groups = [
                score_group(comparison.Observer(network, part), settings, study.noise_levels)
                for part in range(network.n_parts)
            ]
            parts.append(xr.concat(groups, "group").expand_dims(network=[system.name]))
            network.drop_traces()
    results = xr.concat(parts, "network")
    mean, error = comparison.mean_and_error(results[["auc", "accuracy", *PDIF_VARIANTS]], "group")
    shown = results.sel(noise=SHOWN_NOISE)
    tables = {
        "settings": comparison.settings_table(chosen),
        "all": mean.assign(auc_sem=error["auc"]).to_dataframe().reset_index(),
        "auc": comparison.by_network(mean["auc"].sel(noise=SHOWN_NOISE)),
        "accuracy": comparison.by_network(mean["accuracy"].sel(noise=SHOWN_NOISE)),
        "lead": standing_of_pdif(shown),
    }
    for name, table in tables.items():
        harness.write_table(table, options.out, f"comparison_noise_{name}")
    calls = plot_calls(shown.isel(group=0), f"Ten of 100 nodes, noise {SHOWN_NOISE}")
    harness.write_figure(calls, options.out, "comparison_noise_calls")
    harness.write_figure(plot_noise(mean, error), options.out, "comparison_noise")


if __name__ == "__main__":
    main()
