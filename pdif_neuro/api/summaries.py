"""Summaries of one result or of a study: by unit, group, distance, motif and covariate."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.api.study_results import Results, summarise
from pdif_neuro.base.checks import random_generator
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.types import RandomState
from pdif_neuro.results.network import Network, networks
from pdif_neuro.results.summaries import areas, covariates, distances, motifs, units
from pdif_neuro.results.summaries.estimates import across_sessions
from pdif_neuro.results.summaries.groups import GroupBy, group_columns


def area_summary(
    result: Results, *, by: GroupBy = "area", condition: str | None = None, pooled: bool = False
) -> xr.Dataset:
    """Count the connections from each brain area, or other group of units, to each.

    Parameters
    ----------
    result : xarray.Dataset, or a study
        From :func:`reconstruct`. A study is the table or the folder of :func:`batch`, or a list
        or dict of results.
    by : str or list of str, optional
        The unit columns that group the units; they may have been added to the result, as in
        ``result["unit_layer"] = ("unit", layers)``. Units without a value are "unknown".
    condition : str, optional
        Only this one, without the dimension ``condition``.
    pooled : bool, optional
        Only the network of all conditions together, without that dimension or a prefix.

    Returns
    -------
    xarray.Dataset
        Over (condition, source_area, target_area):

        - ``n_pairs`` that could be tested, ``n_connected``, and their ratio ``density``;
        - ``expected_density``: what the units' spike counts and distances alone predict;
        - ``excess``: the density less that of the opposite direction;
        - ``median_pdif`` of the pairs, in nats per bin;
        - with the test, ``n_excitatory``, ``n_inhibitory`` and the edges' ``median_latency`` (s).

        ``feedforward_order``, over (condition, source_area), is lowest for the area that leads.
        The density, excess and latency have 95% intervals, as ``density_low``, ``density_high``
        and so on. Where the result has a pooled call, ``pooled_density`` and the like are over
        (source_area, target_area). For a study, counts are sums, and all else is the mean of
        the ``n_sessions`` that have such pairs, with the interval of that mean.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> summary = pn.area_summary(pn.reconstruct(recording, conditions="all"))
    >>> summary["density"].dims
    ('condition', 'source_area', 'target_area')
    """
    table, is_study = summarise(
        result, lambda one: areas.area_table(one, by, condition, bool(pooled))
    )
    if is_study:
        table = across_sessions(table, areas.KEYS)
    summary = areas.area_dataset(table, by)
    return summary.isel(condition=0) if pooled or condition is not None else summary


def distance_summary(
    result: Results,
    *,
    bins: ArrayLike | None = None,
    condition: str | None = None,
    pooled: bool | None = None,
) -> pd.DataFrame:
    """Give the chance of a connection against the distance between two units.

    Positions come from the unit columns ``probe_x`` and ``probe_y`` within a probe, and else
    from ``x``, ``y`` and ``z``. Pairs of unknown distance are left out.

    Parameters
    ----------
    result : xarray.Dataset, or a study
        As for :func:`area_summary`.
    bins : array_like, optional
        The bins' edges in µm; each bin includes its lower edge. By default 0, 25, 50, 100 and
        so on, doubling, without the empty bins.
    condition : str, optional
        Only this one.
    pooled : bool, optional
        True takes the network of all conditions together, and False each condition's. By default
        the pooled one, if the result has it and holds several conditions.

    Returns
    -------
    pandas.DataFrame
        A row for each bin: ``condition``, ``distance_from``, ``distance_to``, the pairs' median
        ``distance``, ``n_pairs`` that could be tested, ``n_connected``, with the test
        ``n_excitatory`` and ``n_inhibitory``, and the chance of a connection, ``density``, with
        its 95% interval ``density_low`` to ``density_high``. For a study, the density is the
        mean of ``n_sessions``, with the interval of that mean.

    Examples
    --------
    >>> import numpy as np
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> result = pn.reconstruct(recording, conditions="all")
    >>> result["unit_x"] = ("unit", np.zeros(10))
    >>> result["unit_y"] = ("unit", 40.0 * np.arange(10))
    >>> pn.distance_summary(result, bins=[0, 100, 400])["distance_to"].tolist()
    [100.0, 400.0]
    """
    edges = _bin_edges(distances.DEFAULT_BINS if bins is None else bins)

    def summary(one: xr.Dataset) -> pd.DataFrame:
        found = networks(one, condition, pooled)
        return pd.concat([distances.distance_table(network, edges) for network in found])

    table, is_study = summarise(result, summary)
    table = table.reset_index(drop=True)
    if is_study:
        table = across_sessions(table, distances.KEYS)
    return table[table["n_pairs"] > 0].reset_index(drop=True) if bins is None else table


def unit_summary(
    result: Results,
    *,
    by: GroupBy | None = None,
    condition: str | None = None,
    pooled: bool | None = None,
) -> pd.DataFrame:
    """Count each unit's inputs and outputs, and give the sign of its outputs.

    Parameters
    ----------
    result : xarray.Dataset, or a study
        As for :func:`area_summary`.
    by : str or list of str, optional
        Unit columns, such as ``"putative_type"``, for a row for each of their values.
    condition : str, optional
        Only this one.
    pooled : bool, optional
        True takes the network of all conditions together, and False each condition's. By default
        the pooled one, if the result has it and holds several conditions.

    Returns
    -------
    pandas.DataFrame
        A row for each unit, indexed by its id: ``session`` in a study, ``condition``,

        - ``n_inputs`` and ``n_outputs``;
        - with the test, ``n_excitatory_outputs``, ``n_inhibitory_outputs``, the ``sign`` of most
          outputs (0 for none or a tie), and ``breaks_dale`` if there are outputs of both signs;
        - with putative types, ``contradicts_type``: a fast-spiking unit that mostly excites, or a
          regular-spiking one that mostly inhibits;
        - ``n_inputs_tested``, and ``input_density``, the share of those that are connected; the
          same for outputs;

        and the unit's own columns. With ``by``, a row for each ``group``: ``n_units``, their
        mean densities and, among the ``n_sources`` that have outputs, ``share_excitatory``,
        ``share_inhibitory`` and ``share_breaking_dale``. In a study these are means of
        ``n_sessions``. Densities and shares have 95% intervals, as ``_low`` and ``_high``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> table = pn.unit_summary(pn.reconstruct(recording, conditions="all"))
    >>> bool(table["n_inputs"].sum() == table["n_outputs"].sum())
    True
    """
    unsigned = []

    def summary(one: xr.Dataset) -> pd.DataFrame:
        found = networks(one, condition, pooled)
        unsigned.append("sign" not in one)
        return pd.concat(
            [units.unit_rows(n) if by is None else units.group_rows(n, by) for n in found]
        )

    table, is_study = summarise(result, summary)
    if any(unsigned):
        warn(
            "the mixture rule gives no signs, so the sign of outputs and Dale's law are left out; "
            "for those, analyse with rule='test'"
        )
    if by is not None:
        table = table.reset_index(drop=True)
        table = across_sessions(table, units.KEYS) if is_study else table
        table.attrs["by"] = ", ".join(group_columns(by))
    return table


def network_summary(
    result: Results,
    *,
    sign: int | None = None,
    condition: str | None = None,
    pooled: bool | None = None,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Count reciprocal pairs and motifs, against a null that knows which edges are easy to find.

    In the null, each pair is called on its own, with a chance that a logistic regression takes
    from both units' spike counts, their distance and their areas. Pairs that were not tested, or
    that sorting errors or noise hide, are left out.

    Parameters
    ----------
    result : xarray.Dataset, or a study
        As for :func:`area_summary`.
    sign : {1, -1}, optional
        Only the excitatory edges, or only the inhibitory ones.
    condition, pooled : optional
        As for :func:`distance_summary`.
    random_state : int, numpy.random.Generator or None, optional
        Every value gives the same table: the null's distribution is computed, not sampled.

    Returns
    -------
    pandas.DataFrame
        The rows ``reciprocal`` (a ⇄ b), ``convergent`` (a → c ← b), ``divergent`` (b ← a → c),
        ``chain`` (a → b → c), ``feedforward_loop`` (a chain and a → c) and ``cycle`` (a chain and
        c → a). The columns are the counts ``observed`` and ``expected``, the null's 95% range
        ``low`` to ``high``, the two-sided ``p_value``, ``condition``, and the ``n_pairs`` and
        ``n_connected`` that count. For a study, counts are sums, and the range and the p-value
        take the ``n_sessions`` as the sample.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> table = pn.network_summary(pn.reconstruct(recording, conditions="all"))
    >>> bool(table.loc["reciprocal", "p_value"] > 0.05)
    True
    """
    random_generator(random_state)

    def summary(one: xr.Dataset) -> pd.DataFrame:
        found = _signed(networks(one, condition, pooled), sign)
        return pd.concat([motifs.motif_table(network, sign) for network in found])

    table, is_study = summarise(result, summary)
    return motifs.across_sessions(table) if is_study else table.drop(columns="variance")


def covariate_summary(
    result: Results,
    covariate: str | ArrayLike | Callable[[xr.Dataset], ArrayLike],
    *,
    sign: int | None = None,
    condition: str | None = None,
    pooled: bool | None = None,
) -> pd.DataFrame:
    """Test whether the odds of an edge follow a property of the pair, such as similar tuning.

    The covariate joins the logistic regression of :func:`network_summary`, so that spike counts,
    distance and areas are held fixed. Its error allows for pairs that share a unit.

    Parameters
    ----------
    result : xarray.Dataset, or a study
        As for :func:`area_summary`.
    covariate : array_like, str or callable
        A ``(source, target)`` array in the result's order, or a table labelled by unit id. Or a
        unit column, whose absolute difference counts; for text, that is 1 if the units differ and
        else 0. Or, for a study, a function that makes the array from a session's result. Pairs
        without a finite value are left out.
    sign : {1, -1}, optional
        Only the excitatory edges, or only the inhibitory ones.
    condition, pooled : optional
        As for :func:`distance_summary`.

    Returns
    -------
    pandas.DataFrame
        A row for each network: the ``odds_ratio`` for a rise of the covariate by 1, its 95%
        interval ``low`` to ``high``, the two-sided ``p_value``, ``condition``, ``n_pairs`` and
        ``n_connected``. With fewer than 10 edges the estimates are NaN, with a warning. For a
        study, the odds ratio is the geometric mean of ``n_sessions``, which are the sample.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording
    >>> table = pn.covariate_summary(pn.reconstruct(recording, conditions="all"), "cell_type")
    >>> table.index.tolist()
    ['difference in cell_type']
    """

    def summary(one: xr.Dataset) -> pd.DataFrame:
        found = _signed(networks(one, condition, pooled), sign)
        given = covariate(one) if callable(covariate) else covariate
        values = covariates.pair_values(found[0], given)
        return pd.concat([covariates.covariate_row(network, values, sign) for network in found])

    table, is_study = summarise(result, summary)
    table = table.reset_index(drop=True)
    if is_study:
        table = covariates.across_sessions(table)
    name = f"difference in {covariate}" if isinstance(covariate, str) else "covariate"
    table.index = pd.Index([name] * len(table))
    return table.drop(columns=["log_odds", "variance"], errors="ignore")


def _signed(found: list[Network], sign: int | None) -> list[Network]:
    """Return the networks, if they can be limited to this sign."""
    if isinstance(sign, bool) or not pd.api.types.is_scalar(sign) or sign not in (None, 1, -1):
        raise PdifValueError(f"sign must be 1 for excitation or -1 for inhibition, not {sign!r}")
    if sign is not None and "sign" not in found[0].values:
        raise PdifValueError(
            "the mixture rule gives no signs; leave out sign=, or analyse with rule='test'"
        )
    return found


def _bin_edges(bins: ArrayLike) -> np.ndarray:
    try:
        edges = np.asarray(bins.rescale("um") if hasattr(bins, "rescale") else bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim != 1 or len(edges) < 2 or not np.all(edges[1:] > edges[:-1]):
        raise PdifValueError(
            f"bins must be rising edges in µm, like [0, 50, 100, 200], not {bins!r}"
        )
    return edges
