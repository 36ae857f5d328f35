"""Every variable of a result: its dimensions, type, units and meaning, stated once."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

FORMAT_VERSION = 3
PAIR_DIMS = ("condition", "source", "target")
POOLED = "pooled_"
EVIDENCE = "evidence_"


class Verdict(IntEnum):
    """Why a pair is or is not an edge. Results store these numbers, so only add to them."""

    UNTESTED = 0
    EDGE = 1
    NO_EFFECT = 2
    TOO_FEW_SPIKES = 3
    SYNCHRONY = 4
    DUPLICATE = 5
    SPLIT_UNIT = 6
    DEAD_TIME = 7
    INDIRECT = 8
    STIMULUS = 9
    NOISE = 10
    POOR_FIT = 11


class Entry(NamedTuple):
    """One variable's line. ``flags`` names its values from 0 on, if they are codes."""

    dims: tuple[str, ...]
    dtype: type
    units: str
    meaning: str
    flags: tuple[str, ...] = ()


_PDIF, _LOG_PDIF = "nats per bin", "log10 of nats per bin"
_PER_SPIKE = "target spikes per source spike"
_VERDICTS = tuple(verdict.name.lower() for verdict in Verdict)
_DECISIONS = ("undecided", "accept", "reject")
_CONDITION, _COMPONENT, _UNIT = ("condition",), ("condition", "component"), ("condition", "unit")
_LAG, _FINE_LAG = ("edge", "lag"), ("edge", "fine_lag")


def _pair(dtype: type, units: str, meaning: str, flags: tuple[str, ...] = ()) -> Entry:
    return Entry(PAIR_DIMS, dtype, units, meaning, flags)


# These exist for each condition and, as pooled_NAME, for all conditions together.
_CALLS = {
    "connected": _pair(bool, "1", "called an edge"),
    "verdict": _pair(np.int8, "1", "why the pair is or is not an edge", _VERDICTS),
    "sign": _pair(np.float32, "1", "+1 for excitation, -1 for inhibition"),
    "latency": _pair(np.float32, "s", "time from the source's spike to the effect's centre"),
    "efficacy": _pair(np.float32, _PER_SPIKE, "extra target spikes per source spike"),
    "q_value": _pair(np.float64, "1", "p-value adjusted for the false discovery rate"),
    "p_value": _pair(np.float64, "1", "p-value against no direct effect"),
    "pairwise_p_value": _pair(np.float64, "1", "p-value before paths and sorting errors count"),
    "score": _pair(np.float32, "1", "log10 weight of evidence for a direct effect"),
    "efficacy_se": _pair(np.float32, _PER_SPIKE, "standard error of the efficacy"),
    "efficacy_low": _pair(np.float32, _PER_SPIKE, "lower end of the efficacy's 95% interval"),
    "efficacy_high": _pair(np.float32, _PER_SPIKE, "upper end of the efficacy's 95% interval"),
    "artefact": _pair(bool, "1", "an edge that may be a sorting error or noise, or is too fast"),
    "indirect": _pair(bool, "1", "other recorded units explain much of the effect"),
    "connected_rule": _pair(bool, "1", "called by the rule, before curation"),
    "decision": _pair(np.int8, "1", "a person's decision on the pair", _DECISIONS),
}
_POOLED_ONLY = {
    "window_start": _pair(np.float32, "s", "first lag of an edge's effect"),
    "window_stop": _pair(np.float32, "s", "last lag of an edge's effect"),
    "pdif": _pair(np.float64, _PDIF, "the conditions' PDIF, weighted by their time"),
}
_EVIDENCE = {
    "condition": Entry(("edge",), object, "", "the pair's condition; empty for all together"),
    "source": Entry(("edge",), object, "", "the source's unit id"),
    "target": Entry(("edge",), object, "", "the target's unit id"),
    "correlogram": Entry(_LAG, np.float32, "1", "target spikes at each lag after a source spike"),
    "baseline": Entry(_LAG, np.float32, "1", "counts expected without the effect"),
    "pdif": Entry(("edge", "delay"), np.float64, _PDIF, "PDIF at each delay"),
    "fine_correlogram": Entry(_FINE_LAG, np.float32, "1", "spike pairs in each cell of exact lags"),
    "fine_baseline": Entry(_FINE_LAG, np.float32, "1", "counts expected without the effect"),
    "fine_effect": Entry(_FINE_LAG, np.float32, "1", "counts that the fitted effect adds"),
    "source_autocorrelogram": Entry(_FINE_LAG, np.float32, "1", "pairs of the source's spikes"),
    "target_autocorrelogram": Entry(_FINE_LAG, np.float32, "1", "pairs of the target's spikes"),
}

SCHEMA: dict[str, Entry] = {
    **_CALLS,
    **{
        POOLED + name: entry._replace(dims=PAIR_DIMS[1:], meaning=f"{entry.meaning}, pooled")
        for name, entry in (_CALLS | _POOLED_ONLY).items()
    },
    "shared_efficacy": _pair(np.float32, _PER_SPIKE, "efficacy in the pooled edge's window"),
    "shared_efficacy_se": _pair(np.float32, _PER_SPIKE, "standard error of the shared efficacy"),
    "test_inflation": Entry(_CONDITION, np.float64, "1", "spread of null z-scores over theory's"),
    "pdif": _pair(np.float64, _PDIF, "pairwise delayed information flow"),
    "best_delay": _pair(np.float64, "s", "delay of the highest PDIF"),
    "connected_gmm": _pair(bool, "1", "PDIF above the mixture's threshold"),
    "gmm_threshold": Entry(_CONDITION, np.float64, _PDIF, "mixture's threshold"),
    "gmm_auc": Entry(_CONDITION, np.float64, "1", "AUC between the two components"),
    "gmm_weight": Entry(_COMPONENT, np.float64, "1", "component's share"),
    "gmm_mean": Entry(_COMPONENT, np.float64, _LOG_PDIF, "component's mean"),
    "gmm_deviation": Entry(_COMPONENT, np.float64, _LOG_PDIF, "component's standard deviation"),
    "gmm_floor": Entry(_CONDITION, np.float64, _PDIF, "noise floor of the fit"),
    "gmm_bic_gain": Entry(_CONDITION, np.float64, "1", "BIC of one component less that of two"),
    "gmm_auc_chance": Entry(_CONDITION, np.float64, "1", "GMM AUC without the fast interactions"),
    "gmm_auc_chance_limit": Entry(_CONDITION, np.float64, "1", "GMM AUC that chance rarely passes"),
    "pdif_chance": Entry(("condition", "chance_pair"), np.float64, _PDIF, "PDIF of surrogates"),
    "duration": Entry(_CONDITION, np.float64, "s", "time analysed"),
    "active_bins": Entry(_UNIT, np.float64, "1", "bins with a spike"),
    "presence": Entry(_UNIT, np.float64, "1", "share of 20 time slices with a spike"),
    "multi_spike_share": Entry(_CONDITION, np.float64, "1", "occupied bins with several spikes"),
    "interval_condition": Entry(("interval",), object, "", "the interval's condition"),
    "interval_start": Entry(("interval",), np.float64, "s", "start of the condition's interval"),
    "interval_stop": Entry(("interval",), np.float64, "s", "end of the condition's interval"),
    **{EVIDENCE + name: entry for name, entry in _EVIDENCE.items()},
    "lag": Entry(("lag",), np.float64, "s", "target's bin less source's bin"),
    "delay": Entry(("delay",), np.float64, "s", "PDIF's delay"),
    "fine_lag": Entry(("fine_lag",), np.float64, "s", "centre of a cell of exact lags"),
    "fine_width": Entry(("fine_lag",), np.float64, "s", "width of that cell"),
}


def variable(name: str, values: Any) -> xr.Variable:
    """Return values with the dimensions, type and description that the schema gives the name."""
    entry = SCHEMA[name]
    attrs: dict[str, Any] = {"long_name": entry.meaning}
    if entry.units:
        attrs["units"] = entry.units
    if entry.flags:
        attrs["flag_values"] = np.arange(len(entry.flags), dtype=entry.dtype)
        attrs["flag_meanings"] = " ".join(entry.flags)
    # Unit ids are numbers or text, and keep their own type.
    dtype = None if entry.dtype is object else entry.dtype
    return xr.Variable(entry.dims, np.asarray(values, dtype=dtype), attrs)


def in_words(name: str, codes: np.ndarray) -> np.ndarray:
    """Return a flag variable's codes as words, like "too few spikes"."""
    words = [flag.replace("_", " ") for flag in SCHEMA[name].flags]
    return np.array(words, dtype=object)[np.asarray(codes, dtype=np.intp)]
