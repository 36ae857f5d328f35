"""One pair's evidence, from spike data or from a result."""

from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.errors import PdifValueError, unknown_name
from pdif_neuro.inference.calibrated import calibrate
from pdif_neuro.inference.calibrated.evidence import CURVES, PREFIX, gather_evidence
from pdif_neuro.results.layout import one_condition


def pair_evidence(
    data: Any,
    source: Any,
    target: Any,
    *,
    condition: str | None = None,
    bin_size: Any = None,
    target_history: int | str | None = None,
    source_history: int | str | None = None,
    delay: Any = None,
    conditions: Any = None,
    units: Any = None,
    min_isi: Any = None,
    random_state: Any = None,
    n_jobs: int | None = None,
) -> xr.Dataset:
    """Return a pair's correlogram, the test's baseline for it, and its PDIF against delay.

    Parameters
    ----------
    data : result, Recording, or whatever :func:`read` takes
        A result keeps the evidence of each condition's 200 strongest edges. Spike data give that
        of any pair.
    source, target : unit id
    condition : str, optional
        The first by default.
    bin_size, target_history, source_history, delay, conditions, units, min_isi, random_state, \
n_jobs
        Only with spike data: as for :func:`reconstruct`, and with its defaults. The same options
        give the baseline that the test used.

    Returns
    -------
    xarray.Dataset
        ``correlogram`` and ``baseline`` (counts) over ``lag``, the seconds by which the target
        follows the source; ``pdif`` (nats per bin) over ``delay`` in seconds. From a result,
        also the pair's other variables, such as ``latency`` and ``q_value``.
    """
    options = {
        "bin_size": bin_size,
        "target_history": target_history,
        "source_history": source_history,
        "delay": delay,
        "conditions": conditions,
        "units": units,
        "min_isi": min_isi,
        "random_state": random_state,
        "n_jobs": n_jobs,
    }
    given = {name: value for name, value in options.items() if value is not None}
    if source == target:
        raise PdifValueError(f"source and target are both unit {source}; give two different units")
    if not isinstance(data, xr.Dataset):
        return _computed(data, source, target, condition, given)
    if given:
        raise PdifValueError(
            f"a result's evidence was made with its own settings; leave out {', '.join(given)}, "
            "or give the spike data"
        )
    return _stored(one_condition(data, condition), source, target)


def _computed(
    data: Any, source: Any, target: Any, condition: str | None, options: dict[str, Any]
) -> xr.Dataset:
    plan = make_plan(data, **options)
    name = next(iter(plan.conditions)) if condition is None else str(condition)
    if name not in plan.conditions:
        raise unknown_name("condition", name, plan.conditions)
    row, column = (_position(plan.recording.unit_ids, unit) for unit in (source, target))
    scope, settings = plan.scopes[name], plan.settings
    calibration = calibrate(scope, settings)
    evidence = gather_evidence(scope, settings, calibration, np.array([row]), np.array([column]))
    if evidence["correlogram"].isnull().all():
        raise PdifValueError(
            f"units {source} and {target} have no estimate in condition '{name}': one of them is "
            "silent there, or the intervals are too short. Choose another pair or condition"
        )
    return evidence.isel(edge=0).assign_coords(source=source, target=target, condition=name)


def _stored(part: xr.Dataset, source: Any, target: Any) -> xr.Dataset:
    row, column = (_position(part["unit"].values, unit) for unit in (source, target))
    kept = np.empty(0, dtype=np.intp)
    if f"{PREFIX}source" in part:
        kept = np.flatnonzero(
            (part[f"{PREFIX}source"] == row) & (part[f"{PREFIX}target"] == column)
        )
    if len(kept) == 0 or source not in part["source"] or target not in part["target"]:
        raise PdifValueError(
            f"the result keeps no evidence for {source} → {target} in condition "
            f"'{part['condition'].item()}', only for the test's strongest edges; "
            "give the spike data in place of the result"
        )
    figures = [name for name in part.data_vars if part[name].dims == ("source", "target")]
    evidence = part[figures].sel(source=source, target=target)
    return evidence.assign({name: part[PREFIX + name].isel(edge=kept[0]) for name in CURVES})


def _position(unit_ids: np.ndarray, unit: Any) -> int:
    known = unit_ids.tolist()
    if np.ndim(unit) or unit not in known:
        raise unknown_name("unit id", unit, known)
    return known.index(unit)
