"""Which edges differ between two conditions."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from pdif_neuro.base.checks import real_number
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.results.layout import as_result
from pdif_neuro.results.network import has_pooled, network
from pdif_neuro.results.overlap import overlapping, shared_time


def compare_conditions(
    result: xr.Dataset, a: str, b: str, *, fdr: float | None = None
) -> pd.DataFrame:
    """Test, for each edge of the pooled network, whether its efficacy differs between conditions.

    Being called in only one condition is no evidence of a difference: the other may just have
    too few spikes. This compares ``shared_efficacy``, which both conditions measure at the same
    lags, by a z-test, and adjusts for the number of edges by Benjamini and Hochberg's rule.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`, with ``rule="test"``. A result of format 1, or one joined from
        separate analyses, gives each condition's own efficacy of the pairs called in either, with
        a warning and no test.
    a, b : str
        The conditions' names. They must share no time.
    fdr : float, optional
        The false discovery rate of ``differs``; by default the result's own.

    Returns
    -------
    pandas.DataFrame
        A row for each pooled edge, the clearest difference first: ``source``, ``target``, the
        conditions' own calls ``connected_a`` and ``connected_b``, ``efficacy_a``, ``efficacy_b``,
        ``difference`` (b less a, in target spikes per source spike), ``difference_se``, the
        two-sided ``p_value``, ``q_value`` and ``differs``. An edge that one condition could not
        measure has NaN for a p-value. ``artefact`` marks an edge that may be a sorting error: a
        cell split in two seems to change whenever its bursts do.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> table = pn.compare_conditions(result, "gratings", "movie")
    >>> len(table) == len(pn.edges(result, pooled=True))
    True
    """
    result = as_result(result)
    parts = network(result, str(a)), network(result, str(b))
    fdr = real_number(result.attrs.get("fdr", 0.05) if fdr is None else fdr, "fdr")
    _check(result, [part.name for part in parts], fdr)

    def both(name: str) -> np.ndarray:
        return np.array([part.values[name] for part in parts])

    doubtful = np.logical_or(*both("artefact"))
    if has_pooled(result) and {"shared_efficacy", "shared_efficacy_se"} <= set(result.data_vars):
        pool = network(result, pooled=True)
        listed, doubtful = pool.connected, doubtful | pool.values["artefact"]
        efficacy = both("shared_efficacy")[:, listed].astype(np.float64)
        error = np.hypot(*both("shared_efficacy_se")[:, listed].astype(np.float64))
    else:
        warn(
            "no difference was tested, so the p-values are NaN: the result is of format 1 or was "
            "joined from separate analyses, where each condition measures an edge at its own "
            "lags. Run pn.reconstruct again on both conditions together"
        )
        listed = both("connected").any(axis=0) & np.isfinite(both("efficacy")).all(axis=0)
        efficacy = both("efficacy")[:, listed].astype(np.float64)
        error = np.full(listed.sum(), np.nan)

    difference = efficacy[1] - efficacy[0]
    p_value = 2 * ndtr(-np.abs(difference) / error)
    q_value = q_values(p_value)
    (rows, columns), called = np.nonzero(listed), both("connected")[:, listed]
    table = pd.DataFrame(
        {
            "source": result["source"].values[rows],
            "target": result["target"].values[columns],
            "connected_a": called[0],
            "connected_b": called[1],
            "efficacy_a": efficacy[0],
            "efficacy_b": efficacy[1],
            "difference": difference,
            "difference_se": error,
            "p_value": p_value,
            "q_value": q_value,
            "differs": q_value <= fdr,
            "artefact": doubtful[listed],
        }
    )
    return table.sort_values(["q_value", "p_value"], kind="stable", ignore_index=True)


def _check(result: xr.Dataset, names: list[str], fdr: float) -> None:
    if "efficacy" not in result:
        raise PdifValueError(
            "the result has no efficacies, as it was made with rule='mixture'; "
            "run the analysis again with rule='test'"
        )
    if not 0 < fdr < 1:
        raise PdifValueError(f"fdr must lie between 0 and 1, such as 0.05, not {fdr}")
    if names[0] == names[1]:
        raise PdifValueError(f"both conditions are '{names[0]}'; name two different ones")
    seconds = shared_time(result.sel(condition=names))
    if overlapping(seconds).any():
        raise PdifValueError(
            f"the conditions '{names[0]}' and '{names[1]}' share {seconds[0, 1]:,.4g} s, which "
            "hides their differences; run the analysis with conditions that share no time"
        )
