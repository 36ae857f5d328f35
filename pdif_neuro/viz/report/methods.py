"""The report's methods paragraph, references and settings, filled in from the result."""

import re
from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.base.times import format_time
from pdif_neuro.base.wording import counted
from pdif_neuro.io.options.exclusion import ARTEFACTS
from pdif_neuro.recording import WHOLE_RECORDING
from pdif_neuro.results.curation import Changes
from pdif_neuro.results.network import (
    analysed_conditions,
    conditions,
    pools_several,
    stored_networks,
)
from pdif_neuro.results.schema import Verdict
from pdif_neuro.viz.report.findings import describe_block, is_synthetic

_PAPER = (
    "Kai Chen, Zhong-qi K. Tian, Yifei Chen, Shouwei Luo, Songting Li and Douglas Zhou. Overcoming "
    "the Curse of Dimensionality: Structural Connectivity Reconstruction via Pairwise Information "
    "Flow in Nonlinear Networks. Manuscript; its year and venue are not known to pdif-neuro, so "
    "look them up before citing."
)
_FDR = (
    "Yoav Benjamini and Yosef Hochberg (1995). Controlling the false discovery rate: a practical "
    "and powerful approach to multiple testing. Journal of the Royal Statistical Society B 57(1), "
    "289–300."
)
_MAX_LISTED_DELAYS = 6
_N_CENTRAL_BINS = 11  # whose median width is stated: the one at lag 0 may be narrower
_MAX_NAMED_CONDITIONS = 30
# The notes on the input that a methods section must state, and its words for each. Of several
# inputs, a note begins with the name of its own.
_TIME = r"left out (.+ of the recording\)) and .+ in ([\d,]+ intervals?)"
_STATED = {
    r"kept ([\d,]+) of ([\d,]+) units: (.+?)(?:; units='all' .*)?": (
        "Of {1} units, {0} were kept: {2}."
    ),
    rf"{_TIME}: {ARTEFACTS}": "Beforehand, {0} in {1} around artefacts were excluded.",
    rf"{_TIME}: exclude=": "Beforehand, {0} in {1} were excluded.",
    rf"{_TIME}: (.+)": "Beforehand, {0} in {1} ({2}) were excluded.",
    r"left out (.+ s) of invalid_times": "The {0} that the file marks as invalid were excluded.",
    r"left out invalid times: (.+)": "Times that the file marks as invalid were excluded ({0}).",
    r"put on the clock of (.+? shared pulses).*": "Spike times were put on the clock of {0}.",
    r"Left out (.+ Hz in a condition), as the authors do.*": (
        "As in [1], the analysis left out {0}."
    ),
    r"(Cleaned: .+?)\.?": "{0}.",
}


def describe_methods(result: xr.Dataset, changed: Changes) -> dict[str, Any]:
    """Return the template's texts about how the result was made."""
    attrs = result.attrs
    tested = attrs["rule"] == "test"
    sentences = _measuring(result)
    if tested:
        sentences += _testing(result) if "verdict" in result else _testing_of_format_1(result)
        sentences += _calling(result, changed)
    else:
        sentences += _thresholding(attrs)
    if attrs.get("within"):
        sentences.append(f"Only pairs with the same {attrs['within']} were analysed.")
    sentences.append(changed.describe())
    if (
        tested
        and (changed.added or changed.removed or changed.in_conditions)
        and not changed.by_hand
    ):
        sentences.append("The false discovery rate refers to the calls before this curation.")
    if "gmm_auc_chance" in result:
        sentences.append(
            "Chance levels for the criteria of [1] came from trains that were shifted at random, "
            "piece by piece, which keeps rates, bursts and slow co-variation."
        )
    return {
        "version": attrs["pdif_neuro_version"],
        "methods": " ".join(filter(None, sentences)),
        "references": [_PAPER, _FDR] if tested and not changed.by_hand else [_PAPER],
        "settings": _settings(result, changed),
        "notes": attrs["input_notes"].splitlines(),
    }


def _measuring(result: xr.Dataset) -> list[str]:
    attrs, sizes = result.attrs, result.sizes
    units = counted(sizes["unit"], "simulated unit" if is_synthetic(result) else "unit")
    time = f"{float(result['duration'].sum()):,.6g} s"
    names = conditions(result)
    span = f"over {time}" + f" in the condition “{names[0]}”" * (names != [WHOLE_RECORDING])
    if len(names) > 1:
        span = f"separately in {len(names)} conditions ({_named(names)}; {time} in all)"
    pairs = f"every ordered pair {describe_block(result)}".strip()
    delay = f"at a delay of {_delays(attrs)}"
    if np.size(attrs["delay"]) > 1:
        delay = f"taking each pair's highest value over delays of {_delays(attrs)}"
    sentences = [
        f"Spike trains of {units} were analysed with pdif-neuro {attrs['pdif_neuro_version']}, "
        f"{span}."
    ]
    sentences += map(_about_input, attrs["input_notes"].splitlines())
    if attrs["min_isi"]:
        sentences.append(
            f"Spikes within {format_time(attrs['min_isi'])} of their unit's previous "
            f"{'kept spike' if attrs.get('format_version', 1) > 1 else 'one'} were dropped."
        )
    return [
        *sentences,
        f"Trains were binarised in {format_time(attrs['bin_size'])} bins, and the pairwise delayed "
        f"information flow (PDIF) [1] was computed for {pairs} with a target history of "
        f"{counted(attrs['target_history'], 'bin')} and a source history of "
        f"{counted(attrs['source_history'], 'bin')}, {delay}.",
    ]


def _named(names: list[str]) -> str:
    rest = len(names) - _MAX_NAMED_CONDITIONS
    quoted = ", ".join(f"“{name}”" for name in names[:_MAX_NAMED_CONDITIONS])
    return quoted + f" and {rest:,} more" * (rest > 0)


def _about_input(note: str) -> str:
    """Word a note on the input for the methods; "" if they can do without it."""
    for pattern, words in _STATED.items():
        if found := re.fullmatch(rf"(?:(.+?): )??{pattern}", note):
            part, *details = found.groups()
            text = words.format(*details)
            return f"{part}: {text}" if part else text
    return ""


def _thresholding(attrs: dict) -> list[str]:
    fit = "Unlike in [1], values under the noise floor of 1/N (N samples) were treated as censored."
    if attrs.get("mixture_fit") == "histogram":
        fit = "As in [1], they were fitted to its histogram, by least squares."
    return [
        "Two Gaussians were fitted to log PDIF, and a pair was called connected if its PDIF lay "
        "over the point at which the upper one becomes the more probable [1].",
        fit,
    ]


def _testing(result: xr.Dataset) -> list[str]:
    attrs, widths = result.attrs, result["fine_width"].values
    reach = round(float(result["fine_lag"].values[-1] + widths[-1] / 2), 3)
    central = widths[np.argsort(np.abs(result["fine_lag"].values))[:_N_CENTRAL_BINS]]
    finest = round(float(np.median(central)), 5)
    first, last = map(format_time, attrs["latency"])
    has_noise = any((one.verdicts == Verdict.NOISE).any() for one in stored_networks(result))
    stimulus = (
        "The coincidences predicted by the product of the two units' peri-stimulus time histograms "
        f"({counted(int(attrs['n_events']), 'stimulus onset')}) were part of the background."
    )
    return [
        "Connections were called not from PDIF but by pdif-neuro's correlogram test, which is not "
        "part of [1].",
        f"Each pair's cross-correlogram of exact lags (±{format_time(reach)}, in bins of "
        f"{format_time(finest)} near lag 0) was fitted with a Gaussian-process "
        "background for slow co-variation, rhythms, synchrony and dead time, plus at most one "
        f"excitatory or inhibitory effect in each direction, at latencies of {first} to {last}.",
        stimulus if attrs["n_events"] else "",
        "The weights of the backgrounds and effects, and an empirical null distribution, were "
        "estimated from all pairs.",
        "Effects that other recorded units predict were discounted, and pairs with clear "
        f"spike-sorting errors{' or shared electrical noise' * has_noise} were ruled out.",
    ]


def _testing_of_format_1(result: xr.Dataset) -> list[str]:
    lags = result["lag"].values
    return [
        "Connections were called by pdif-neuro's calibrated test, which is not part of [1].",
        f"Each pair's coincidence counts at lags of ±{format_time(lags[-1])} (in steps of "
        f"{format_time(lags[1] - lags[0])}) were fitted with a smooth Poisson baseline, leaving "
        "out lag 0 and any effect in the opposite direction.",
        "Short windows after the source's spike were tested against that baseline, allowing for "
        "bursts, with latencies and signs weighted by how often they occur among the other pairs.",
        "P-values were corrected for this scan, for symmetry about lag 0, for rhythms at the "
        "pair's far lags, for any excess spread among the other pairs, and for what two stronger "
        "edges through a third unit explain.",
    ]


def _calling(result: xr.Dataset, changed: Changes) -> list[str]:
    if changed.by_hand:
        return []
    rule = "a weighted form of " * ("verdict" in result) + "Benjamini and Hochberg's rule [2]"
    where = ""
    if result.sizes["condition"] > 1:
        pooled = f" and in the pooled data of all {len(analysed_conditions(result))}"
        where = ", in each condition" + pooled * pools_several(result)
    return [
        f"Edges were called by {rule} at a nominal false discovery rate of "
        f"{100 * result.attrs['fdr']:g}%{where}."
    ]


def _delays(attrs: dict) -> str:
    delays = np.sort(np.atleast_1d(attrs["delay"]))
    steps = np.diff(delays)
    span = f"{format_time(delays[0])} to {format_time(delays[-1])}"
    if len(delays) > 2 and np.allclose(steps, steps[0], atol=0):
        return f"{span} in steps of {format_time(steps[0])}"
    if len(delays) > _MAX_LISTED_DELAYS:
        return f"{span} ({len(delays)} values, unevenly spaced)"
    return ", ".join(map(format_time, delays))


def _settings(result: xr.Dataset, changed: Changes) -> dict[str, str]:
    attrs = result.attrs
    tested = attrs["rule"] == "test"
    rate = f", nominal false discovery rate {attrs['fdr']:g}" if tested else ""
    settings = {
        "Rule": attrs["rule"] + (", then edited" if changed.by_hand else rate),
        "Latency": " to ".join(map(format_time, attrs.get("latency", ()))) if tested else "",
        "Pairs within": attrs.get("within", ""),
        "Bin size": format_time(attrs["bin_size"]),
        "Target history k": counted(attrs["target_history"], "bin"),
        "Source history l": counted(attrs["source_history"], "bin"),
        "Delay τ": _delays(attrs),
        "Thinning": format_time(attrs["min_isi"]) if attrs["min_isi"] else "none",
        "Random state": str(attrs["random_state"]),
        "Input": attrs["input_name"],
        "Format": attrs["input_format"],
        "Spikes' SHA-256": attrs["input_sha256"],
        "Versions": f"pdif-neuro {attrs['pdif_neuro_version']}, {attrs['library_versions']}",
    }
    return {name: value for name, value in settings.items() if value}
