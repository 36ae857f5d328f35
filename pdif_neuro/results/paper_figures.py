"""The paper's figures in words: each beside its chance level, and when the mixture means little."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.wording import figure
from pdif_neuro.results.chance import NOT_ABOVE, UNKNOWN, against_chance
from pdif_neuro.results.consistency import measure_consistency
from pdif_neuro.results.layout import named_conditions

MIN_VALUES = 20  # that a mixture is fitted to
_OVERLAPPING = 0.8  # a GMM AUC


def paper_figures(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each condition, with both figures, their chance levels and verdicts."""
    names = np.atleast_1d(result["condition"])
    across = measure_consistency(result) if len(names) > 1 else xr.Dataset()
    columns = {}
    for name, source, own in (("gmm_auc", result, "gmm_auc"), ("consistency", across, "minimum")):
        for suffix in ("", "_chance", "_chance_limit"):
            columns[name + suffix] = np.asarray(source.get(own + suffix, np.nan))[()]
    return with_verdicts(pd.DataFrame(columns, index=names))


def with_verdicts(table: pd.DataFrame) -> pd.DataFrame:
    """Add ``gmm_auc_verdict`` and ``consistency_verdict`` to a table of the figures."""
    verdicts = {
        f"{name}_verdict": against_chance(
            name, table[name], table[f"{name}_chance"], table.get(f"{name}_chance_limit", np.nan)
        ).astype(object)
        for name in ("gmm_auc", "consistency")
    }
    return table.assign(**verdicts)


def beside_chance(rows: pd.DataFrame, name: str) -> str:
    """Write a figure like ``0.64 (by chance 0.59): not above chance``.

    Of several rows, which must share their verdict, the range is given.
    """

    def span(values: pd.Series) -> str:
        return " to ".join(dict.fromkeys(map(figure, (values.min(), values.max()))))

    value, verdict = span(rows[name]), rows[f"{name}_verdict"].iloc[0]
    if verdict in ("", UNKNOWN):
        return f"{value} ({verdict})" if verdict else value
    return f"{value} (by chance {span(rows[f'{name}_chance'])}): {verdict}"


def remarks(result: xr.Dataset) -> list[str]:
    """Return what stands with the figures. Under the mixture rule it is among the warnings."""
    if result.attrs["rule"] == "mixture":
        return []
    return mixture_cautions(result) + chance_readings(result)


def chance_readings(result: xr.Dataset) -> list[str]:
    """Say where the figures are no evidence of a network."""
    table, found = paper_figures(result), []
    if "gmm_auc_chance" not in result:
        found.append(
            "the GMM AUC and the consistency have no chance level here, and both can look good "
            "on units with no connection at all. Analyse again without chance=False (--no-chance)"
        )
    if (at_chance := (table["gmm_auc_verdict"] == NOT_ABOVE).to_numpy()).any():
        found.append(
            f"the mixture is no better than chance in {named_conditions(result, at_chance)}: its "
            "GMM AUC is about as high with the fine timing destroyed, so it is no evidence for "
            "the mixture's calls"
        )
    if table["consistency_verdict"].iloc[0] == NOT_ABOVE:
        found.append(
            "the consistency of the conditions is no better than chance: firing rates and shared "
            "slow activity explain it without any connection"
        )
    return found


def efficacy_agreement(across: xr.Dataset) -> str:
    """Say how well the edges' efficacies agree between conditions; "" if that is unknown."""
    lowest, expected = float(across["minimum_efficacy"]), float(across["minimum_efficacy_ceiling"])
    if np.isnan(lowest):
        return ""
    found = f"The edges' efficacies correlate by at least {lowest:.2f} between conditions"
    if round(lowest, 2) >= round(expected, 2):
        return f"{found}, which is as well as unchanged efficacies would, given their errors."
    return f"{found}; unchanged efficacies would give about {figure(expected)}, given their errors."


def mixture_cautions(result: xr.Dataset) -> list[str]:
    """Say in which conditions the mixture is missing or means little."""
    n_pairs = np.sum(~np.isnan(result["pdif"].values), axis=(1, 2))
    few = n_pairs < MIN_VALUES
    unfitted = np.isnan(result["gmm_auc"].values)
    single = result["gmm_bic_gain"].values <= 0
    floor = result["gmm_floor"].values
    only_silence = (10 ** result["gmm_mean"].values[:, 0] < floor / 10) & (
        result["gmm_threshold"].values < 2 * floor
    )
    most = result["connected_gmm"].values.sum(axis=(1, 2)) > n_pairs / 2
    by_histogram = floor == 0
    within_one_peak = by_histogram & most & (result["gmm_auc"].values < _OVERLAPPING)
    reasons = {
        "the fit to the histogram laid both components in one peak in {}, so the mixture calls "
        "most pairs and its calls mean little. That fit cannot see a small share of edges; use "
        "rule='test' (--rule test), or the mixture without the preset": within_one_peak & ~single,
        f"too few pairs for a mixture in {{}}: it needs {MIN_VALUES} (five units that fire). "
        "PDIF is given, but the threshold and GMM AUC are NaN and the mixture calls no edge": few,
        "no mixture could be fitted in {}: nearly all PDIF is under the noise floor, so the "
        "threshold and GMM AUC are NaN; more data are needed": unfitted & ~few,
        "two components fit log PDIF no better than one in {}, so the mixture's threshold, "
        "its calls and the GMM AUC mean little": single,
        "the mixture only parts the pairs with hardly any coincidence from the rest in {}, so its "
        "high GMM AUC and its calls say nothing of connections; leave out the slowest units, or "
        "use more data": only_silence & ~single,
        "the mixture's components never cross in {}, so it has no threshold and calls no edge": (
            np.isnan(result["gmm_threshold"].values) & ~unfitted & ~single
        ),
    }
    return [
        text.format(named_conditions(result, where))
        for text, where in reasons.items()
        if where.any()
    ]
