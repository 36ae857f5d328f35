"""A result as a table of edges."""

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.results.curation import with_curation
from pdif_neuro.results.geometry import geometry
from pdif_neuro.results.layout import different_units
from pdif_neuro.results.network import Network, networks
from pdif_neuro.results.schema import SCHEMA, in_words

_LEADING = ("connected", "connected_gmm", "sign", "latency", "efficacy", "q_value", "p_value")


def edges(
    result: xr.Dataset,
    *,
    all_pairs: bool = False,
    condition: str | None = None,
    pooled: bool = False,
) -> pd.DataFrame:
    """List the connected pairs, the strongest of each condition first.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`.
    all_pairs : bool, optional
        Also list the pairs that were not called. Their ``verdict`` says why.
    condition : str, optional
        By default each of the result's.
    pooled : bool, optional
        List the one network of all conditions together, without the column ``condition``. Its
        ``pdif`` is the mean of the conditions', weighted by their time.

    Returns
    -------
    pandas.DataFrame
        A row per pair and condition: ``condition``, ``source``, ``target``, the ``rule`` that
        made the call, every per-pair variable (times in seconds, ``verdict`` in words), and each
        unit column as ``source_<column>`` and ``target_<column>``, whose ``rate`` and
        ``n_spikes`` are those of the whole recording. Where positions are known,
        ``distance`` (µm) and ``same_channel`` too.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> set(pn.edges(result, pooled=True)["verdict"])
    {'edge'}
    """
    chosen = networks(result, condition, bool(pooled))
    result, different = chosen[0].result, different_units(chosen[0].result)
    listed = {one: one.ranked((one.connected | all_pairs) & different) for one in chosen}
    table = with_curation(pd.DataFrame(_columns(listed)), listed)
    if "unit" not in result.coords:
        return table
    sources, targets = (chosen[0].units.loc[table[end]] for end in ("source", "target"))
    columns = geometry(sources, targets)
    for column in sources.columns:
        columns[f"source_{column}"] = sources[column].to_numpy()
        columns[f"target_{column}"] = targets[column].to_numpy()
    notes = {"note": table.pop("note")} if "note" in table else {}
    return pd.DataFrame(dict(table.items()) | columns | notes)


def _columns(listed: dict[Network, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the ends and the variables of each network's pairs, given by flat position."""
    first = next(iter(listed))
    result, columns = first.result, {}
    if not first.is_pooled:
        names = np.array([one.name for one in listed], dtype=object)
        columns["condition"] = np.repeat(names, list(map(len, listed.values())))
    cells = np.unravel_index(np.concatenate(list(listed.values())), first.connected.shape)
    for end, at in zip(("source", "target"), cells, strict=True):
        columns[end] = result[end].values[at]
    columns["rule"] = np.full(len(cells[0]), result.attrs.get("rule", ""), dtype=object)
    for name in dict.fromkeys([*(n for n in _LEADING if n in first.values), *first.values]):
        values = np.concatenate([one.values[name].flat[at] for one, at in listed.items()])
        columns[name] = in_words(name, values) if name in SCHEMA and SCHEMA[name].flags else values
    return columns
