"""The mixtures of a result's conditions, as variables and as warnings."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pdif_neuro.inference.mixture.components import MIN_VALUES, Mixture
from pdif_neuro.results.layout import named_conditions

_OVERLAPPING = 0.8  # a GMM AUC
_ATTRIBUTES = {
    "gmm_threshold": "threshold",
    "gmm_auc": "auc",
    "gmm_weight": "weights",
    "gmm_mean": "means",
    "gmm_deviation": "deviations",
    "gmm_floor": "floor",
    "gmm_bic_gain": "bic_gain",
}


def mixture_values(mixtures: Sequence[Mixture]) -> dict[str, list]:
    """Return the values of each ``gmm_*`` variable, by condition."""
    return {
        name: [getattr(each, field) for each in mixtures] for name, field in _ATTRIBUTES.items()
    }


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
