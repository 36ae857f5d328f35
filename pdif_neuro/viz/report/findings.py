"""The report's plain words: what was found, and how far to trust it."""

import functools
import json
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.base.wording import counted, figure
from pdif_neuro.recording import WHOLE_RECORDING
from pdif_neuro.results.consistency import measure_consistency
from pdif_neuro.results.curation import Changes
from pdif_neuro.results.network import Network
from pdif_neuro.results.overlap import overlapping
from pdif_neuro.results.paper_figures import beside_chance, paper_figures, remarks
from pdif_neuro.results.schema import Verdict
from pdif_neuro.viz.report.cautions import in_plain_words, sentence

_PAIR = ("source", "target")
_MAX_CONDITION_PAIRS = 15
_HIDING = (Verdict.NOISE, Verdict.DUPLICATE, Verdict.SPLIT_UNIT, Verdict.POOR_FIT)
_NO_SYNAPSE = (
    "An edge is no proof of a synapse.",
    "It says that one unit's spikes predict another's a few milliseconds later. An unrecorded "
    "cell that drives both, with different delays, looks the same.",
)
_NO_RATE = (
    "The mixture rule has no error rate.",
    "It splits the pairs in two even if none is connected, and PDIF also grows with firing "
    "rates and shared slow activity. For recorded spikes, use the correlogram test.",
)
_NO_ABSENCE = (
    "A missing edge is weak evidence.",
    "Weak and inhibitory connections need many spikes to show, so the number of edges grows with "
    "firing rates and with the time recorded.",
)


def describe_findings(
    result: xr.Dataset, networks: list[Network], changed: Changes
) -> dict[str, Any]:
    """Return the template's texts and tables about the outcome."""
    agreement = measure_consistency(result) if result.sizes["condition"] > 1 else None
    return {
        "title": result.attrs["input_name"] or "Unnamed recording",
        "extent": _extent(result),
        "synthetic": is_synthetic(result),
        "headline": _headline(networks),
        "findings": _findings(result, networks, changed),
        "changes": changed,
        "overview": _overview(result, networks) if len(networks) > 1 else None,
        "trust": _trust(result, networks, changed) + _paper_figures(result),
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
    names = result["condition"].values.tolist()
    if len(names) > 1:
        return ", ".join([*parts, counted(len(names), "condition")])
    where = "" if names == [WHOLE_RECORDING] else f" in condition {names[0]}"
    return ", ".join([*parts, f"{_seconds(result['duration'].item())} s{where}"])


def describe_mixture(part: xr.Dataset) -> str:
    """Caption one condition's histogram."""
    if math.isnan(part["gmm_auc"]):
        return "No mixture could be fitted here, so the paper's rule calls no edge."
    over = f"puts {counted(int(part['connected_gmm'].sum()), 'pair')} over its threshold"
    return (
        "The paper fits two Gaussians (solid and dotted) to log PDIF. Here it "
        f"{'finds no threshold between them' if math.isnan(part['gmm_threshold']) else over}. "
        f"GMM AUC, how well the two separate: {beside_chance(paper_figures(part), 'gmm_auc')}."
    )


def _seconds(time: float) -> str:
    return f"{time:,.{0 if time >= 100 else 1}f}"


def _leading(networks: list[Network]) -> list[Network]:
    """Return the networks that the top speaks of: the pooled one, or else all."""
    return networks[:1] if networks[0].condition is None else networks


def _in_any(masks: Iterable[np.ndarray]) -> int:
    return int(functools.reduce(np.logical_or, masks).sum())


def _headline(networks: list[Network]) -> str:
    leading = _leading(networks)
    n_pairs = _in_any(network.tested for network in leading)
    n_called = _in_any(network.values["connected"] for network in leading)
    if n_pairs == 0:
        return "No pair could be estimated: no two units fire enough in the time analysed."
    pairs = counted(n_pairs, "directed pair")
    where = " in at least one condition" * (len(leading) > 1)
    pooled = ", with all conditions pooled" * (leading[0].condition is None)
    if n_called == 0:
        return f"No edge was found among {pairs}{pooled}."
    share = np.format_float_positional(100 * n_called / n_pairs, 2, fractional=False, trim="-")
    verb = "is" if n_called == 1 else "are"
    return f"{n_called:,} of {pairs} ({share}%) {verb} connected{where}{pooled}."


def _findings(result: xr.Dataset, networks: list[Network], changed: Changes) -> list[str]:
    called, leading = result["connected"].values, _leading(networks)
    edges = leading[0].values["connected"]
    lines = []
    if len(leading) == 1 and "sign" in result and edges.any():
        signs, latencies = (leading[0].values[name][edges] for name in ("sign", "latency"))
        lines.append(f"{np.sum(signs > 0):,} excitatory and {np.sum(signs < 0):,} inhibitory.")
        if np.isnan(signs).any():
            lines.append(f"Accepted without a fitted sign: {np.isnan(signs).sum():,}.")
        if not np.isnan(latencies).all():
            lines.append(f"The median latency is {1e3 * np.nanmedian(latencies):.1f} ms.")
    if flagged := _flagged(networks):
        lines.append(f"Flagged: {flagged}.")
    if n_hidden := np.isin(leading[0].verdicts, _HIDING).sum():
        hidden = counted(int(n_hidden), "tested pair")
        lines.append(f"Noise, a sorting error or a poor fit would hide an edge in {hidden}.")
    too_few = leading[0].verdicts == Verdict.TOO_FEW_SPIKES
    if too_few.any():
        lines.append(f"Too few spikes to test: {counted(int(too_few.sum()), 'more pair')}.")
    if len(called) > 1 and called.any():
        n_always = int(called.all(axis=0).sum())
        lines.append(f"Connected in every condition: {counted(n_always, 'pair')}.")
    if result.attrs["rule"] != "test":
        rule = (
            "The calls were made by the paper's mixture rule: a pair is connected if its PDIF lies "
            "over the threshold between two fitted Gaussians. The correlogram test was not run."
        )
    else:
        rate = f", at a nominal false discovery rate of {100 * result.attrs['fdr']:g}%"
        rule = (
            "The calls were made by a test on each pair's cross-correlogram"
            f"{'' if changed.by_hand else rate}. It is pdif-neuro's addition to the PDIF paper."
        )
    return [line for line in (" ".join(lines), rule) if line]


def _overview(result: xr.Dataset, networks: list[Network]) -> dict[str, list[str]]:
    def counts(choose: Callable[[Network], np.ndarray]) -> list[str]:
        return [f"{np.count_nonzero(choose(network)):,}" for network in networks]

    def per_condition(texts: Iterable[str], pooled: str = "") -> list[str]:
        return [pooled] * (networks[0].condition is None) + list(texts)

    columns = {
        "Condition": per_condition(map(str, result["condition"].values), "Pooled"),
        "Time (s)": per_condition(map(_seconds, result["duration"].values)),
        "Pairs": counts(lambda network: network.tested),
        "Edges": counts(lambda network: network.values["connected"]),
    }
    if result.attrs["rule"] != "test":
        return columns | {"GMM AUC": per_condition(map(figure, result["gmm_auc"].values))}
    by_mixture = result["connected_gmm"].sum(_PAIR).values
    return columns | {
        "Exc.": counts(lambda network: network.values["connected"] & (network.values["sign"] > 0)),
        "Inh.": counts(lambda network: network.values["connected"] & (network.values["sign"] < 0)),
        "Paper's rule": per_condition(f"{number:,}" for number in by_mixture),
    }


def _trust(result: xr.Dataset, networks: list[Network], changed: Changes) -> list[tuple[str, str]]:
    """Return each point as a short claim and its explanation."""
    if result.attrs["rule"] != "test":
        return [_NO_RATE, _NO_SYNAPSE]
    if not any(network.values["connected"].any() for network in networks):
        return [_NO_ABSENCE]
    aim = (
        f"The test aims to keep them under {100 * result.attrs['fdr']:g}% of its calls, on "
        "average; the true share can be higher where its model does not fit. "
    )
    chance = f"{'' if changed.by_hand else aim}An edge is safer the smaller its q."
    points = [("A few edges may be chance.", chance), _NO_SYNAPSE]
    if flagged := _flagged(networks):
        advice = "They are still counted as edges; the filter “Flagged” lists them."
        points.append(("Some edges are flagged:", f"{flagged}. {advice}"))
    return [*points, _NO_ABSENCE]


def _flagged(networks: list[Network]) -> str:
    """Count the edges that the test has doubts about; "" for none."""
    doubts = {"artefact": "a possible spike-sorting artefact", "indirect": "possibly indirect"}
    counts = {
        doubt: _in_any(one.connected & one.values.get(flag, False) for one in _leading(networks))
        for flag, doubt in doubts.items()
    }
    return ", and ".join(f"{counted(n, 'pair')} as {doubt}" for doubt, n in counts.items() if n)


def _paper_figures(result: xr.Dataset) -> list[tuple[str, str]]:
    table = paper_figures(result)
    stated, said = [], in_plain_words(remarks(result), result)
    for _, rows in table[table["gmm_auc_verdict"] != ""].groupby("gmm_auc_verdict"):
        where = f" in {len(rows)} of {len(table)} conditions" * (len(rows) < len(table))
        stated.append(f"GMM AUC {beside_chance(rows, 'gmm_auc')}{where}")
    if table["consistency_verdict"].iloc[0]:
        stated.append(f"consistency {beside_chance(table, 'consistency')}")
    texts = [sentence(text) for text in ["; ".join(stated), *said] if text]
    return [("The paper's figures:", " ".join(texts))] if texts else []


def _consistency_table(agreement: xr.Dataset | None) -> dict[str, Any]:
    if agreement is None:
        return {"consistency": None}
    names = agreement["condition_a"].values
    first, second = np.nonzero(np.triu(~overlapping(agreement["shared_time"].values), 1))
    lowest = np.argsort(agreement["correlation"].values[first, second])[:_MAX_CONDITION_PAIRS]
    pairs = first[lowest], second[lowest]
    columns = {"Conditions": [f"{names[a]} – {names[b]}" for a, b in zip(*pairs, strict=True)]}
    shown = {"r": "correlation", "r by chance": "correlation_chance", "Shared edges": "jaccard"}
    has_efficacies = bool(agreement["minimum_efficacy"].notnull())
    if has_efficacies:
        shown |= {"r of efficacies": "efficacy_correlation", "Its ceiling": "efficacy_ceiling"}
    for heading, name in shown.items():
        values = agreement[name].values[pairs]
        columns[heading] = [figure(v, ".0%" if name == "jaccard" else ".2f") for v in values]
    caption = (
        "r is the correlation of log PDIF over all pairs; the paper reports the lowest. Firing "
        "rates repeat across conditions, so some r remains with the fast interactions destroyed: "
        "that is chance. Shared edges are those called in both, among those called in either."
    )
    if has_efficacies:
        caption += (
            " The pooled edges' efficacies do not grow with firing rates; the ceiling is the r "
            "to expect from their errors if none had changed, which chance can pass a little."
        )
    if agreement.attrs["note"]:
        caption += f" {sentence(agreement.attrs['note'])}"
    if len(lowest) < len(first):
        caption += f" Shown are the lowest {len(lowest)} of {len(first):,} pairs of conditions."
    return {"consistency": columns, "consistency_caption": caption}
