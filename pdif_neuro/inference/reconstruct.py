"""The pipeline: PDIF, the mixture, the calibrated test and the chance levels, by condition."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from pdif_neuro.base.errors import warn
from pdif_neuro.base.progress import Advance, no_progress, progress
from pdif_neuro.core.coverage import Coverage, coverage_cautions, measure_coverages
from pdif_neuro.core.flow import best_pdif
from pdif_neuro.core.settings import Scope, Settings, check_output_size
from pdif_neuro.inference import calibrated
from pdif_neuro.inference.chance import chance_levels
from pdif_neuro.inference.mixture import MIN_VALUES, Mixture, fit_pdif_mixture
from pdif_neuro.inference.plan import Plan
from pdif_neuro.results.layout import FORMAT_VERSION, named_conditions, unit_variables

Measures = dict[str, np.ndarray]
Measure = Callable[[Scope, Settings, calibrated.Calibration | None, Advance], Measures]
_PAIR = ("source", "target")
_VALUES_PER_PAIR = 12  # about the size of a pair's variables, in float64
_MAX_KEPT_VALUES = 2**22


def measure_scope(
    scope: Scope,
    settings: Settings,
    calibration: calibrated.Calibration | None,
    advance: Advance = no_progress,
    *,
    whole: bool = True,
) -> Measures:
    """Do the work that each pair needs alone. Any split by sources gives the same rows.

    A small scope that is the ``whole`` condition keeps ``pdif_by_delay`` too, which saves the
    evidence a second sweep.
    """
    shape = (*scope.shape, len(settings.delays))
    measures = {}
    if whole and calibration is not None and math.prod(shape) <= _MAX_KEPT_VALUES:
        measures["pdif_by_delay"] = np.full(shape, np.nan)
    flow = best_pdif(scope, settings, advance, measures.get("pdif_by_delay"))
    measures |= {"pdif": flow.pdif, "best_delay": flow.delay, "n_samples": flow.n_samples}
    if calibration is not None:
        measures |= calibrated.measure_pairs(scope, settings, calibration, advance)
    return measures


def reconstruct_network(
    plan: Plan, *, progress_bar: bool = False, measure: Measure = measure_scope
) -> xr.Dataset:
    """Analyse every condition of a plan. ``measure`` may spread its work over a cluster."""
    settings, scopes = plan.settings, plan.scopes
    tested = settings.rule == "test"
    check_output_size(
        len(scopes) * plan.n_pairs * _VALUES_PER_PAIR,
        "choose fewer units or conditions, or a block with sources= and targets=",
    )
    coverages = measure_coverages(scopes, settings)
    cautions = coverage_cautions(coverages, plan.recording.unit_ids, settings.bin_size)
    with progress("Analysing", len(scopes) * plan.n_pairs * (1 + tested), progress_bar) as advance:
        result = _stack(
            [
                _analyse(scope, settings, measure, advance).assign(_coverage(coverages[name]))
                for name, scope in scopes.items()
            ]
        )
        if tested and settings.chance:
            result = result.merge(
                chance_levels(scopes, settings).drop_vars("condition", errors="ignore")
            )
    result = result.assign(unit_variables(plan.recording.units)).assign(_intervals(plan))
    result = result.assign_coords(
        {"condition": np.array(list(scopes), dtype=object), "unit": plan.recording.unit_ids}
        | plan.coords
    )
    cautions += _mixture_cautions(result) + _test_cautions(result)
    for caution in cautions:
        warn(caution)
    result.attrs = {
        "format_version": FORMAT_VERSION,
        **plan.attributes(),
        "rule": settings.rule,
        "fdr": settings.fdr,
        "random_state": settings.random_state,
        "warnings": "\n".join([*plan.cautions, *cautions]),
    }
    return result


def _analyse(scope: Scope, settings: Settings, measure: Measure, advance: Advance) -> xr.Dataset:
    """Analyse one condition."""
    calibration = calibrated.calibrate(scope, settings) if settings.rule == "test" else None
    measures = measure(scope, settings, calibration, advance)
    pdif = measures["pdif"]
    mixture = fit_pdif_mixture(pdif, measures["n_samples"])
    above = pdif > mixture.threshold
    part = xr.Dataset(
        {
            "pdif": (_PAIR, pdif, _about("pairwise delayed information flow", "nats per bin")),
            "best_delay": (_PAIR, measures["best_delay"], _about("delay of the highest PDIF", "s")),
            "connected_gmm": (_PAIR, above, _about("PDIF above the mixture's threshold")),
            **_mixture_variables(mixture),
        }
    )
    if calibration is None:
        return part.assign(connected=(_PAIR, above, _about("called by the mixture rule")))
    return part.merge(calibrated.conclude(scope, settings, calibration, measures))


def _stack(parts: list[xr.Dataset]) -> xr.Dataset:
    """Join the conditions one variable at a time, so that the whole is never in memory twice."""
    stacked = {}
    for name in list(parts[0].data_vars):
        stacked[name] = xr.Variable.concat([part.variables[name] for part in parts], "condition")
        for part in parts:
            del part[name]
    return xr.Dataset(stacked, parts[0].coords)


def _about(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


def _mixture_variables(mixture: Mixture) -> dict[str, tuple]:
    log_units = "log10 of nats per bin"
    return {
        "gmm_threshold": ((), mixture.threshold, _about("mixture's threshold", "nats per bin")),
        "gmm_auc": ((), mixture.auc, _about("AUC between the two components")),
        "gmm_weight": ("component", list(mixture.weights), _about("component's share")),
        "gmm_mean": ("component", list(mixture.means), _about("component's mean", log_units)),
        "gmm_deviation": (
            "component",
            list(mixture.deviations),
            _about("component's standard deviation", log_units),
        ),
        "gmm_floor": ((), mixture.floor, _about("noise floor of the fit", "nats per bin")),
        "gmm_bic_gain": ((), mixture.bic_gain, _about("BIC of one component less that of two")),
    }


def _coverage(coverage: Coverage) -> dict[str, tuple]:
    return {
        "duration": ((), coverage.duration, _about("time analysed", "s")),
        "active_bins": ("unit", coverage.active_bins, _about("bins with a spike")),
        "presence": ("unit", coverage.presence, _about("share of 20 time slices with a spike")),
        "multi_spike_share": (
            (),
            coverage.multi_spike_share,
            _about("share of the bins with a spike that hold several"),
        ),
    }


def _intervals(plan: Plan) -> dict[str, tuple]:
    names = [name for name, intervals in plan.conditions.items() for _ in intervals]
    starts, stops = np.concatenate(list(plan.conditions.values())).T
    return {
        "interval_condition": ("interval", np.array(names, dtype=object)),
        "interval_start": ("interval", starts, _about("start of the condition's interval", "s")),
        "interval_stop": ("interval", stops, _about("end of the condition's interval", "s")),
    }


def _mixture_cautions(result: xr.Dataset) -> list[str]:
    few = result["pdif"].count(_PAIR).values < MIN_VALUES
    unfitted = np.isnan(result["gmm_auc"].values)
    single = result["gmm_bic_gain"].values <= 0
    floor = result["gmm_floor"].values
    only_silence = (10 ** result["gmm_mean"].values[:, 0] < floor / 10) & (
        result["gmm_threshold"].values < 2 * floor
    )
    reasons = {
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


def _test_cautions(result: xr.Dataset) -> list[str]:
    if "p_value" not in result:
        return []
    untested = (np.isnan(result["p_value"].values) > np.isnan(result["pdif"].values)).any((1, 2))
    if not untested.any():
        return []
    return [
        f"{named_conditions(result, untested)} has intervals too short for the test, which needs "
        "half of the lags that it scans; pairs that it cannot test have no p-value and are not "
        "called. Use longer intervals, or rule='mixture'"
    ]
