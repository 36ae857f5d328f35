"""Which edges differ between two conditions."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.checks import real_number
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.results.layout import one_condition


def compare_conditions(
    result: xr.Dataset, a: str, b: str, *, fdr: float | None = None
) -> pd.DataFrame:
    """Test, for each edge, whether its efficacy differs between two conditions.

    Being called in only one condition is no evidence of a difference: the other may just have
    too few spikes. The test takes the two conditions as independent, so they must share no time.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`, with the calibrated test.
    a, b : str
        The conditions' names.
    fdr : float, optional
        The false discovery rate of ``differs``; by default the result's own.

    Returns
    -------
    pandas.DataFrame
        A row for each pair that is estimated in both conditions and connected in at least one,
        the clearest difference first: ``source``, ``target``, ``connected_a``, ``connected_b``,
        ``efficacy_a``, ``efficacy_b``, ``difference`` (b less a, in target spikes per source
        spike), ``difference_se``, the two-sided ``p_value``, ``q_value`` and ``differs``.
    """
    first, second = one_condition(result, a), one_condition(result, b)
    fdr = real_number(result.attrs.get("fdr", 0.05) if fdr is None else fdr, "fdr")
    _check(first, second, fdr)
    estimated = (first["efficacy"].notnull() & second["efficacy"].notnull()).values
    rows, columns = np.nonzero(estimated & (first["connected"] | second["connected"]).values)
    sources, targets = first["source"].values[rows], first["target"].values[columns]

    def of_pairs(name: str) -> np.ndarray:
        return np.array([part[name].values[rows, columns] for part in (first, second)])

    def spikes(units: np.ndarray) -> np.ndarray:
        return np.array([part["active_bins"].sel(unit=units).values for part in (first, second)])

    efficacy, called = of_pairs("efficacy").astype(np.float64), of_pairs("connected")
    durations = np.array([[float(first["duration"])], [float(second["duration"])]])
    distance, error = _distance(
        efficacy,
        of_pairs("efficacy_se").astype(np.float64),
        called,
        of_pairs("p_value").argmin(axis=0),
        spikes(sources),
        spikes(targets) / durations,
    )
    # A difference is no surer than the edge itself.
    p_value = np.maximum(2 * ndtr(-distance / error), of_pairs("p_value").min(axis=0))
    q_value = _adjusted(p_value, called[0] & called[1], int(estimated.sum()))
    table = pd.DataFrame(
        {
            "source": sources,
            "target": targets,
            "connected_a": called[0],
            "connected_b": called[1],
            "efficacy_a": efficacy[0],
            "efficacy_b": efficacy[1],
            "difference": efficacy[1] - efficacy[0],
            "difference_se": error,
            "p_value": p_value,
            "q_value": q_value,
            "differs": q_value <= fdr,
        }
    )
    return table.sort_values(["q_value", "p_value"], kind="stable", ignore_index=True)


def _check(first: xr.Dataset, second: xr.Dataset, fdr: float) -> None:
    names = first["condition"].item(), second["condition"].item()
    if "efficacy" not in first:
        raise PdifValueError(
            "the result has no efficacies, as it was made with rule='mixture'; "
            "run the analysis again with rule='test'"
        )
    if not 0 < fdr < 1:
        raise PdifValueError(f"fdr must lie between 0 and 1, such as 0.05, not {fdr}")
    if names[0] == names[1]:
        raise PdifValueError(f"both conditions are '{names[0]}'; name two different ones")
    bounds = np.column_stack([first["interval_start"], first["interval_stop"]])
    shared = iv.total_length(
        iv.intersect(*(bounds[first["interval_condition"].values == name] for name in names))
    )
    if shared > iv.TOUCHING * len(bounds):
        warn(
            f"the conditions '{names[0]}' and '{names[1]}' share {shared:,.4g} s, which hides "
            "their differences; compare conditions that share no time"
        )


def _distance(
    efficacy: np.ndarray,
    errors: np.ndarray,
    called: np.ndarray,
    clearer: np.ndarray,
    source_spikes: np.ndarray,
    target_rates: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return how far apart two ``(condition, pair)`` efficacies surely are, and the error of that.

    Each condition chose its own lags. Where the edge was not called, those are the lags of the
    largest fluctuation, so at the edge's lags the z-score was at most that large. That bound
    stands in for the efficacy.
    """
    pairs = np.arange(len(clearer))
    clear, faint = (clearer, pairs), (1 - clearer, pairs)
    noisier = np.maximum(target_rates[faint] / target_rates[clear], 1.0)
    at_same_lags = errors[clear] * np.sqrt(noisier * source_spikes[clear] / source_spikes[faint])
    error = np.maximum(errors[faint], at_same_lags)
    bound = np.abs(efficacy[faint]) / errors[faint] * error
    distance = np.where(
        called[faint],
        np.abs(efficacy[clear] - efficacy[faint]),
        np.maximum(np.abs(efficacy[clear]) - bound, 0.0),
    )
    return distance, np.hypot(errors[clear], error)


def _adjusted(p_values: np.ndarray, in_both: np.ndarray, n_pairs: int) -> np.ndarray:
    """Adjust with half of the weight on the edges called in both conditions.

    The other half is spread over all pairs, because a pair called in only one condition was
    picked from among all of them for looking different.
    """
    family = np.where(in_both, in_both.sum(), n_pairs)
    return np.maximum(q_values(p_values * 2 * family / max(len(p_values), 1)), p_values)
