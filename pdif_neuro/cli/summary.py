"""What ``pdif run`` says about a result."""

import numpy as np
import xarray as xr

from pdif_neuro.base.times import format_time
from pdif_neuro.base.wording import counted
from pdif_neuro.cli.screen import say, show_table
from pdif_neuro.results.concerns import concerns, explained_away
from pdif_neuro.results.consistency import measure_consistency
from pdif_neuro.results.curation import changes
from pdif_neuro.results.findings import finding_lines, findings
from pdif_neuro.results.network import VERDICTS, Network, all_networks
from pdif_neuro.results.paper_figures import (
    beside_chance,
    efficacy_agreement,
    paper_figures,
    remarks,
)
from pdif_neuro.study.outputs import FINDINGS_FILE

_PAIR = ("source", "target")
# Every pair has a verdict; these need no mention beside the table.
_PLAIN_VERDICTS = ("untested", "edge")


def print_summary(result: xr.Dataset) -> None:
    """Print what was analysed, the edges, the paper's figures, and the reasons for doubt."""
    _print_input(result)
    say()
    _print_edges(result)
    say()
    _print_paper_figures(result)
    if lines := finding_lines(findings(result)):
        say()
        say(f"Before you trust the edges (units and remedies are in {FINDINGS_FILE}):")
        for line in lines.values():
            say(f"  - {line}", hanging=4)
    for concern in concerns(result):
        say()
        say(f"Warning: {concern}", hanging=2)


def _print_input(result: xr.Dataset) -> None:
    attrs = result.attrs
    say(
        f"{attrs['input_name']}: {counted(result.sizes['unit'], 'unit')}, "
        f"{counted(int(result['unit_n_spikes'].sum()), 'spike')}, "
        f"{counted(result.sizes['condition'], 'condition')}"
    )
    for note in attrs["input_notes"].splitlines():
        say(note, hanging=2)
    delays = np.atleast_1d(attrs["delay"])
    delay = f"a delay of {format_time(delays[0])}"
    if len(delays) > 1:
        delay = (
            f"each pair's best delay from {format_time(min(delays))} to {format_time(max(delays))}"
        )
    say(
        f"PDIF in {format_time(attrs['bin_size'])} bins, k = {attrs['target_history']}, "
        f"l = {attrs['source_history']}, at {delay}."
    )


def _print_edges(result: xr.Dataset) -> None:
    curated = changes(result)
    if result.attrs["rule"] != "test":
        say("Edges called by the paper's mixture rule:")
    else:
        rate = f", at a nominal false discovery rate of {result.attrs['fdr'] * 100:g}%"
        say(
            "Edges called by the calibrated test (our addition to the paper's method)"
            f"{'' if curated.by_hand else rate}:"
        )
    shown = all_networks(result)
    times = [f"{time:,.1f}" for time in result["duration"].values]
    counts = [_edge_counts(network) for network in shown]
    show_table(
        {
            "condition": ["all pooled" if one.is_pooled else one.name for one in shown],
            "time (s)": [""] * shown[0].is_pooled + times,
            **{name: [f"{own[name]:,}" for own in counts] for name in counts[0]},
        }
    )
    for note in (_other_verdicts(shown), curated.describe()):
        if note:
            say(note, hanging=2)


def _edge_counts(network: Network) -> dict[str, int]:
    called, values = network.connected, network.values
    masks = {"pairs": network.tested, "edges": called}
    if "sign" in values:
        masks |= {
            "excitatory": called & (values["sign"] > 0),
            "inhibitory": called & (values["sign"] < 0),
            "artefact?": called & values["artefact"],
            "indirect?": called & values["indirect"],
        }
    return {name: int(mask.sum()) for name, mask in masks.items()}


def _other_verdicts(shown: list[Network]) -> str:
    """Say why the pairs that are no edges are not."""
    result, pooled = shown[0].result, shown[0].is_pooled
    if "verdict" not in result:
        return explained_away(result)
    verdicts = np.array([one.verdicts for one in (shown[:1] if pooled else shown)])
    counts = dict(zip(VERDICTS, np.bincount(verdicts.ravel()).tolist(), strict=False))
    listed = [
        f"{count:,} {name.replace('_', ' ')}"
        for name, count in sorted(counts.items(), key=lambda item: -item[1])
        if count and name not in _PLAIN_VERDICTS
    ]
    where = " when pooled" if pooled else ""
    if "latency" in result.attrs:
        where += ", at latencies of {} to {}".format(*map(format_time, result.attrs["latency"]))
    return f"Verdicts on the other pairs{where}: {', '.join(listed)}." if listed else ""


def _print_paper_figures(result: xr.Dataset) -> None:
    table = paper_figures(result)
    say("The paper's figures:")
    show_table(
        {
            "condition": list(table.index),
            "GMM AUC": [beside_chance(table.loc[[name]], "gmm_auc") for name in table.index],
            "pairs over the threshold": _counts(result["connected_gmm"]),
        }
    )
    if len(table) > 1:
        say(
            f"Consistency {beside_chance(table, 'consistency')}. "
            "That is the lowest correlation of log PDIF between two conditions."
        )
        if agreement := efficacy_agreement(measure_consistency(result)):
            say(agreement)
    for remark in remarks(result):
        say(f"  - {remark}", hanging=4)


def _counts(pairs: xr.DataArray) -> list[str]:
    return [f"{count:,}" for count in np.atleast_1d(pairs.sum(_PAIR))]
