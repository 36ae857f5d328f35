"""One pair's evidence, from spike data or from a result."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.errors import PdifValueError, unknown_name
from pdif_neuro.base.options import options_among
from pdif_neuro.base.types import Conditions, RandomState, SpikeData, Time, Times, UnitId, Units
from pdif_neuro.results.evidence import CURVES, stored_evidence
from pdif_neuro.results.network import Network, check_choice, network, pools_several
from pdif_neuro.results.schema import EVIDENCE, variable


def pair_evidence(
    data: SpikeData | xr.Dataset,
    source: UnitId,
    target: UnitId,
    *,
    condition: str | None = None,
    pooled: bool = False,
    bin_size: Time | None = None,
    target_history: int | str | None = None,
    source_history: int | str | None = None,
    delay: Times | str | None = None,
    conditions: Conditions | None = None,
    units: Units | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    within: str | None = None,
    latency: Times | None = None,
    min_isi: Time | None = None,
    random_state: RandomState = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Return a pair's correlograms, the test's fit to them, and its PDIF against delay.

    Parameters
    ----------
    data : result, Recording, or whatever :func:`read` takes
        A result keeps the evidence of each condition's 200 strongest edges, and of the pooled
        network's near misses and sorting errors. Spike data give that of any pair.
    source, target : unit id
    condition : str, optional
        The first by default.
    pooled : bool, optional
        Take all conditions together.
    bin_size, target_history, source_history, delay, conditions, units, sources, targets, within, \
latency, min_isi, random_state, n_jobs
        Only with spike data: as for :func:`reconstruct`, and with its defaults. The same options
        give the fit that the test used.

    Returns
    -------
    xarray.Dataset
        Counts of the target's spikes around the source's; a lag is the seconds by which the
        target follows.

        - Over ``fine_lag``, the centres of the cells that the test fits: ``fine_correlogram``,
          ``fine_baseline``, ``fine_effect`` (which adds to the baseline),
          ``source_autocorrelogram`` and ``target_autocorrelogram``. The cells widen with the lag,
          so divide by the coordinate ``fine_width`` before you plot them. A result of format 1
          has none of these.
        - Over ``lag``, in PDIF's bins but at least 1 ms: ``correlogram`` and ``baseline``.
        - Over ``delay``: ``pdif``, in nats per bin.
        - From a result, also the pair's other variables, such as ``latency`` and ``q_value``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> edge = pn.edges(result, pooled=True).iloc[0]
    >>> evidence = pn.pair_evidence(result, edge["source"], edge["target"], pooled=True)
    >>> (evidence["fine_correlogram"] / evidence["fine_width"]).dims
    ('fine_lag',)
    """
    given = {name: value for name, value in options_among(locals()).items() if value is not None}
    if np.ndim(source) == np.ndim(target) == 0 and source == target:
        raise PdifValueError(
            f"source and target are both unit {source}; give two different units, "
            "or use pn.correlograms for an autocorrelogram"
        )
    check_choice(condition, pooled)
    if not isinstance(data, xr.Dataset):
        return _computed(data, source, target, condition, pooled, given)
    if given:
        raise PdifValueError(
            f"a result's evidence was made with its own settings; leave out {', '.join(given)}, "
            "or give the spike data"
        )
    return _stored(network(data, condition, bool(pooled)), source, target)


def _computed(
    data: Any, source: Any, target: Any, condition: Any, pooled: bool, options: dict[str, Any]
) -> xr.Dataset:
    from pdif_neuro.inference.ccg_test.evidence import evidence_axes, gather_evidence, pdif_of_pair
    from pdif_neuro.inference.ccg_test.rule import fit_of_pairs

    plan = make_plan(data, **options)
    name = next(iter(plan.conditions)) if condition is None else str(condition)
    if name not in plan.conditions:
        raise unknown_name("condition", name, plan.conditions)
    ends = [unit_position(plan.recording.unit_ids, unit) for unit in (source, target)]
    if plan.groups is not None and len(set(plan.groups[ends])) > 1:
        raise PdifValueError(
            f"units {source} and {target} do not have the same {plan.within}, so they form no "
            "pair; leave out within="
        )
    if not pooled:
        plan = replace(plan, conditions={name: plan.conditions[name]})
    found, place = fit_of_pairs(plan, *np.reshape(ends, (2, 1)))
    if place[0] < 0:
        raise PdifValueError(
            f"units {source} and {target} have no estimate {_in(name, pooled)}: they have too few "
            "spikes there, or the intervals are too short. Choose another pair or condition, or "
            "use pn.correlograms"
        )
    curves = gather_evidence(found, place, plan.settings) | {"pdif": pdif_of_pair(plan, *ends)}
    axes = evidence_axes(found.observed.model, plan.settings)
    evidence = xr.Dataset(
        {each: variable(EVIDENCE + each, curves[each])[0] for each in CURVES},
        {each: variable(each, values) for each, values in axes.items()},
    )
    return evidence.assign_coords(source=source, target=target, condition="" if pooled else name)


def _stored(one: Network, source: Any, target: Any) -> xr.Dataset:
    result, slot = one.result, evidence_slot(one, source, target)
    if slot < 0:
        remedy = "give the spike data in place of the result"
        if (
            pools_several(result)
            and evidence_slot(network(result, pooled=True), source, target) >= 0
        ):
            remedy = f"give pooled=True for all conditions together, or {remedy}"
        raise PdifValueError(
            f"the result keeps no evidence for {source} → {target} {_in(one.name, one.is_pooled)}, "
            f"only for the test's strongest edges and near misses; {remedy}"
        )
    figures = {
        name: one.matrix(name).sel(source=source, target=target).variable
        for name in one.values
        if name != "pdif"  # the curve over the delays has that name here
    }
    return stored_evidence(result).isel(edge=slot).assign(figures).assign_attrs(result.attrs)


def evidence_slot(one: Network, source: Any, target: Any) -> int:
    """Return a pair's place in the stored evidence of a network, or -1."""
    result = one.result
    for unit in (source, target):
        unit_position(result["unit"].values, unit)
    if source not in result.indexes["source"] or target not in result.indexes["target"]:
        return -1
    cell = result.indexes["source"].get_loc(source), result.indexes["target"].get_loc(target)
    return int(one.slots_of(np.ravel(np.ravel_multi_index(cell, one.connected.shape)))[0])


def _in(name: str, pooled: bool) -> str:
    return "in all conditions together" if pooled else f"in condition '{name}'"


def unit_position(unit_ids: np.ndarray, unit: Any) -> int:
    """Return where a unit id stands among the known ones."""
    known = unit_ids.tolist()
    if np.ndim(unit) or unit not in known:
        raise unknown_name("unit id", unit, known)
    return known.index(unit)
