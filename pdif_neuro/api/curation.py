"""A person's decisions about pairs, from a file or a table."""

import os

import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifTypeError
from pdif_neuro.base.types import FilePath
from pdif_neuro.io.tables.decisions import read_decisions_file
from pdif_neuro.results.curation import apply_decisions


def curate(
    result: xr.Dataset,
    decisions: pd.DataFrame | FilePath,
    *,
    condition: str | None = None,
    pooled: bool = False,
) -> xr.Dataset:
    """Accept and reject pairs after inspection, and keep a record of it.

    1. A decision that names a condition holds there. One that names none holds in the pooled
       network, and in each condition that has no decision of its own.
    2. The same decision in every condition of the analysis holds in the pooled network too.
    3. A pair without an estimate is never connected. To accept it is an error, except that a
       decision for all conditions passes over those without one.
    4. Later decisions replace earlier ones, and one for all conditions replaces those for single
       conditions.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct`, :func:`load` or an earlier curation. It is not changed.
    decisions : pandas.DataFrame or path
        A table, a workbook, or the CSV file that the report saves, with these columns:

        - ``source``, ``target``: unit ids.
        - ``decision``: "accept" or "reject". An empty cell leaves the call to the rule.
        - ``condition``, optional: where the decision holds; if empty, everywhere.
        - ``note``, optional: any text.
    condition : str, optional
        The decisions are on this condition alone, also in the rows that name none.
    pooled : bool, optional
        The decisions are on the pooled network, so that no row may name a condition.

    Returns
    -------
    xarray.Dataset
        A new result, in which ``connected`` and ``pooled_connected`` follow the decisions, and
        with them :func:`edges`, the summaries and the exports. ``connected_rule`` keeps the rule's
        own calls and ``decision`` the decisions, both over (condition, source, target) and also
        with the prefix ``pooled_``. Verdicts, p-values and q-values are unchanged.

        Where a condition has no fit of an added edge, or one of the other sign, the edge has the
        pooled sign and latency there, and its ``shared_efficacy``. With no fit at all, it has NaN.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> decisions = pn.edges(result).loc[:0, ["source", "target"]]
    >>> curated = pn.curate(result, decisions.assign(decision="reject", note="one cell, split"))
    >>> len(pn.edges(curated)) < len(pn.edges(result))
    True
    >>> curated["connected_rule"].equals(result["connected"])
    True
    """
    if isinstance(decisions, str | os.PathLike):
        decisions = read_decisions_file(decisions)
    elif not isinstance(decisions, pd.DataFrame):
        raise PdifTypeError(
            "decisions must be a DataFrame or the path of a CSV file, with the columns source, "
            f"target and decision, not this {type(decisions).__name__}"
        )
    return apply_decisions(result, decisions, condition, pooled)
