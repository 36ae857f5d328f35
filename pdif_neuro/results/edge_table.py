"""A result as a table of edges."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.results.curation import with_curation
from pdif_neuro.results.geometry import geometry
from pdif_neuro.results.layout import as_result, different_units, unit_table
from pdif_neuro.results.schema import PAIR_DIMS, POOLED, SCHEMA, in_words

_LEADING = ("connected", "connected_gmm", "sign", "latency", "efficacy", "q_value", "p_value")


def edges(result: xr.Dataset, *, all_pairs: bool = False, pooled: bool = False) -> pd.DataFrame:
    """List the connected pairs, the strongest of each condition first.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    all_pairs : bool, optional
        Also list the pairs that were not called. Their ``verdict`` says why.
    pooled : bool, optional
        List the one network of all conditions together, from the ``pooled_*`` variables. The
        columns drop that prefix, and there is no ``condition``.

    Returns
    -------
    pandas.DataFrame
        A row per pair and condition: ``condition``, ``source``, ``target``, the ``rule`` that
        made the call, every per-pair variable (times in seconds, ``verdict`` in words), and each
        unit column as ``source_<column>`` and ``target_<column>``. Where positions are known,
        ``distance`` (µm) and ``same_channel`` too.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> set(pn.edges(result, pooled=True)["verdict"])
    {'edge'}
    """
    result = as_result(result)
    if pooled:
        require_pooled(result)
    prefix, dims = (POOLED, PAIR_DIMS[1:]) if pooled else ("", PAIR_DIMS)
    matrices = {
        str(name).removeprefix(prefix): values.values
        for name, values in result.data_vars.items()
        if values.dims == dims
    }
    where = np.nonzero((matrices["connected"] | all_pairs) & different_units(result))
    strength = matrices["score" if "score" in matrices else "pdif"][where]
    order = np.lexsort((-strength, *where[:-2]))
    where = tuple(index[order] for index in where)

    columns = {dim: result[dim].values[index] for dim, index in zip(dims, where, strict=True)}
    columns["rule"] = np.full(len(order), result.attrs.get("rule", ""), dtype=object)
    for name in dict.fromkeys([*(name for name in _LEADING if name in matrices), *matrices]):
        values = matrices[name][where]
        columns[name] = in_words(name, values) if name in SCHEMA and SCHEMA[name].flags else values
    if "unit" in result.coords:
        units = unit_table(result)
        sources, targets = units.loc[columns["source"]], units.loc[columns["target"]]
        columns |= geometry(sources, targets)
        for column in units.columns:
            columns[f"source_{column}"] = sources[column].to_numpy()
            columns[f"target_{column}"] = targets[column].to_numpy()
    return with_curation(pd.DataFrame(columns), result, prefix)


def require_pooled(result: xr.Dataset) -> None:
    """Refuse a result that has no pooled network, and say how to get one."""
    if f"{POOLED}connected" not in result:
        if "verdict" in result:
            raise PdifValueError(
                "the result has no pooled network, as its conditions were analysed apart and then "
                "joined; analyse them in one call"
            )
        mixture = result.attrs.get("rule") == "mixture"
        cause = "rule='mixture'" if mixture else "an earlier release (format 1)"
        raise PdifValueError(
            f"the result has no pooled network, as it was made with {cause}; "
            "run the analysis again with rule='test'"
        )
