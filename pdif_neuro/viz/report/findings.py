"""The report's plain words: what was found, and how far to trust it."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.base.wording import counted, figure
from pdif_neuro.results.concerns import concerns, explained_away
from pdif_neuro.results.consistency import consistency

_PAIR = ("source", "target")
_MAX_CONDITION_PAIRS = 15
_NO_SYNAPSE = (
    "An edge is no proof of a synapse.",
    "It says that one unit's spikes predict another's a few milliseconds later. An unrecorded "
    "cell that drives both, with different delays, looks the same.",
)
_NO_ABSENCE = (
    "A missing edge is weak evidence.",
    "Weak and inhibitory connections need many spikes to show, so the number of edges grows with "
    "firing rates and with the time recorded.",
)


def describe_findings(result: xr.Dataset) -> dict[str, Any]:
    """Return the template's texts and tables about the outcome."""
    agreement = consistency(result) if result.sizes["condition"] > 1 else None
    warnings = [*result.attrs["warnings"].splitlines(), *concerns(result)]
    return {
        "title": result.attrs["input_name"] or "Unnamed recording",
        "extent": _extent(result),
        "synthetic": is_synthetic(result),
        "headline": _headline(result),
        "findings": _findings(result),
        "overview": _overview(result),
        "warnings": [_sentence(text) for text in dict.fromkeys(warnings)],
        "trust": _trust(result, agreement),
        **_consistency_table(agreement),
    }


def is_synthetic(result: xr.Dataset) -> bool:
    """Tell whether the input said that it was simulated."""
    origin = json.loads(result.attrs["input_origin"])
    return origin.get("format") == "simulation" or bool(origin.get("synthetic"))


def describe_block(result: xr.Dataset) -> str:
    """Say between how many units the pairs run; nothing if they are all pairs."""
    sources, targets = result.sizes["source"], result.sizes["target"]
    if sources == targets == result.sizes["unit"]:
        return ""
    return f"from {counted(sources, 'source')} to {counted(targets, 'target')}"


def _extent(result: xr.Dataset) -> str:
    """Say how many units, spikes and conditions the result is about."""
    sizes = result.sizes
    parts = [counted(sizes["unit"], "unit"), counted(int(result["unit_n_spikes"].sum()), "spike")]
    if describe_block(result):
        parts.append(f"pairs {describe_block(result)}")
    return ", ".join([*parts, counted(sizes["condition"], "condition")])


def describe_mixture(part: xr.Dataset) -> str:
    """Caption one condition's histogram."""
    if math.isnan(part["gmm_auc"]):
        return "No mixture could be fitted here, so the paper's rule calls no edge."
    chance = "no chance level computed"
    if "gmm_auc_chance" in part:
        chance = f"by chance {figure(float(part['gmm_auc_chance']))}"
    over = f"puts {counted(int(part['connected_gmm'].sum()), 'pair')} over its threshold"
    return (
        "The paper fits two Gaussians (solid and dotted) to log PDIF. Here it "
        f"{'finds no threshold between them' if math.isnan(part['gmm_threshold']) else over}. "
        f"GMM AUC, how well the two separate: {figure(float(part['gmm_auc']))} ({chance})."
    )


def _sentence(text: str) -> str:
    first_word = text.split(" ", 1)[0]
    text = text[:1].upper() + text[1:] if first_word.isalpha() else text
    return text if text.endswith(".") else f"{text}."


def _headline(result: xr.Dataset) -> str:
    n_pairs = int(result["pdif"].notnull().any("condition").sum())
    n_called = int(result["connected"].any("condition").sum())
    if n_pairs == 0:
        return "No pair could be estimated: no two units fire in the time analysed."
    where = " in at least one condition" * (result.sizes["condition"] > 1)
    pairs = counted(n_pairs, "directed pair")
    if n_called == 0:
        return f"No edge was found among {pairs}."
    share = np.format_float_positional(100 * n_called / n_pairs, 2, fractional=False, trim="-")
    verb = "is" if n_called == 1 else "are"
    return f"{n_called:,} of {pairs} ({share}%) {verb} connected{where}."


def _findings(result: xr.Dataset) -> list[str]:
    called = result["connected"]
    if result.attrs["rule"] == "test":
        lines = [
            "The calls were made by the calibrated test, at a false discovery rate of "
            f"{100 * result.attrs['fdr']:g}%. The test is pdif-neuro's addition to the PDIF paper; "
            "the last column shows what the paper's own mixture rule would call."
        ]
    else:
        lines = [
            "The calls were made by the paper's mixture rule: a pair is connected if its PDIF lies "
            "over the threshold between two fitted Gaussians. The calibrated test was not run."
        ]
    if result.sizes["condition"] > 1 and called.any():
        n_always = int(called.all("condition").sum())
        lines.insert(0, f"Connected in every condition: {counted(n_always, 'pair')}.")
    return lines


def _overview(result: xr.Dataset) -> dict[str, list[str]]:
    def counts(pairs: xr.DataArray) -> list[str]:
        return [f"{number:,}" for number in pairs.sum(_PAIR).values]

    called = result["connected"]
    columns = {
        "Condition": result["condition"].values.tolist(),
        "Time (s)": [f"{time:,.{0 if time >= 100 else 1}f}" for time in result["duration"].values],
        "Pairs": counts(result["pdif"].notnull()),
        "Edges": counts(called),
    }
    if result.attrs["rule"] != "test":
        return columns | {"GMM AUC": list(map(figure, result["gmm_auc"].values))}
    return columns | {
        "Exc.": counts(called & (result["sign"] > 0)),
        "Inh.": counts(called & (result["sign"] < 0)),
        "Mixture rule": counts(result["connected_gmm"]),
    }


def _trust(result: xr.Dataset, agreement: xr.Dataset | None) -> list[tuple[str, str]]:
    """Return each point as a short claim and its explanation."""
    if result.attrs["rule"] != "test":
        no_rate = (
            "The mixture rule has no error rate.",
            "It splits the pairs in two even if none is connected, and PDIF also grows with firing "
            "rates and shared slow activity. For recorded spikes, use the calibrated test.",
        )
        return [no_rate, _NO_SYNAPSE, *_paper_figures(result, agreement)]
    called = result["connected"]
    if not called.any():
        return [_NO_ABSENCE, *_paper_figures(result, agreement)]
    points = [
        (
            "A few edges may be chance.",
            f"The test aims to keep them under {100 * result.attrs['fdr']:g}% of each "
            "condition's edges, on average. An edge is safer the smaller its q"
            + (", and the more conditions call it." if result.sizes["condition"] > 1 else "."),
        ),
        _NO_SYNAPSE,
    ]
    n_artefacts, n_indirect = (
        int((called & result[flag]).any("condition").sum()) for flag in ("artefact", "indirect")
    )
    if n_artefacts or n_indirect:
        flagged = (
            f"{counted(n_artefacts, 'pair')} as a possible spike-sorting artefact, and "
            f"{n_indirect:,} as possibly indirect. They are still counted as edges."
        )
        points.append(("Some edges are flagged:", flagged))
    if note := explained_away(result):
        points.append(("Some effects are indirect.", note))
    return [*points, _NO_ABSENCE, *_paper_figures(result, agreement)]


def _paper_figures(result: xr.Dataset, agreement: xr.Dataset | None) -> list[tuple[str, str]]:
    has_chance = "gmm_auc_chance" in result
    figures = {"GMM AUC": (result["gmm_auc"], result.get("gmm_auc_chance"))}
    if agreement is not None:
        figures["consistency"] = (agreement["minimum"], agreement.get("minimum_chance"))
    stated = [
        f"{name} {_span(measured)}" + (f" (by chance {_span(chance)})" if has_chance else "")
        for name, (measured, chance) in figures.items()
        if measured.notnull().any()
    ]
    if not stated:
        return []
    reading = (
        "Only what exceeds chance speaks for a network."
        if has_chance
        else "No chance level was computed, so they say little."
    )
    return [("The paper's figures:", f"{'; '.join(stated)}. {reading}")]


def _span(figures: Any) -> str:
    values = np.atleast_1d(np.nan if figures is None else figures.values)
    ends = (figure(np.fmin.reduce(values)), figure(np.fmax.reduce(values)))
    return " to ".join(dict.fromkeys(ends))


def _consistency_table(agreement: xr.Dataset | None) -> dict[str, Any]:
    if agreement is None:
        return {"consistency": None, "consistency_caption": "This needs two conditions or more."}
    names = agreement["condition_a"].values
    first, second = np.triu_indices(len(names), 1)
    lowest = np.argsort(agreement["correlation"].values[first, second])[:_MAX_CONDITION_PAIRS]
    pairs = first[lowest], second[lowest]
    columns = {"Conditions": [f"{names[a]} – {names[b]}" for a, b in zip(*pairs, strict=True)]}
    shown = {"r": "correlation", "r by chance": "correlation_chance", "Shared edges": "jaccard"}
    for heading, name in shown.items():
        values = (
            agreement[name].values[pairs] if name in agreement else np.full(len(lowest), np.nan)
        )
        columns[heading] = [figure(v, ".0%" if name == "jaccard" else ".2f") for v in values]
    caption = (
        "r is the correlation of log PDIF over all pairs; the paper reports the lowest. Firing "
        "rates repeat across conditions, so some r remains with the fast interactions destroyed: "
        "that is chance. Shared edges are those called in both, among those called in either."
    )
    if len(lowest) < len(first):
        caption += f" Shown are the lowest {len(lowest)} of {len(first):,} pairs of conditions."
    return {"consistency": columns, "consistency_caption": caption}
