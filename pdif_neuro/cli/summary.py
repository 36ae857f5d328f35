"""What ``pdif run`` says about a result."""

import numpy as np
import xarray as xr

from pdif_neuro.base.times import format_time
from pdif_neuro.base.wording import counted, figure
from pdif_neuro.cli.screen import say, show_table
from pdif_neuro.results.concerns import concerns, explained_away
from pdif_neuro.results.consistency import consistency

_PAIR = ("source", "target")


def print_summary(result: xr.Dataset) -> None:
    """Print what was analysed, the edges, the paper's figures, and the reasons for doubt."""
    _print_input(result)
    say()
    _print_edges(result)
    say()
    _print_paper_figures(result)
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
    called = result["connected"]
    columns = {
        "condition": list(result["condition"].values),
        "time (s)": [f"{time:,.1f}" for time in result["duration"].values],
        "pairs": _counts(result["pdif"].notnull()),
        "edges": _counts(called),
    }
    if result.attrs["rule"] == "test":
        say(
            "Edges called by the calibrated test (our addition to the paper's method), at a "
            f"false discovery rate of {result.attrs['fdr'] * 100:g}%:"
        )
        columns |= {
            "excitatory": _counts(called & (result["sign"] > 0)),
            "inhibitory": _counts(called & (result["sign"] < 0)),
            "artefact?": _counts(called & result["artefact"]),
            "indirect?": _counts(called & result["indirect"]),
        }
    else:
        say("Edges called by the paper's mixture rule:")
    show_table(columns)
    if note := explained_away(result):
        say(note)


def _print_paper_figures(result: xr.Dataset) -> None:
    has_chance = "gmm_auc_chance" in result
    say(f"The paper's figures, {'beside' if has_chance else 'without'} their chance levels:")
    columns = {
        "condition": list(result["condition"].values),
        "GMM AUC": list(map(figure, result["gmm_auc"].values)),
    }
    if has_chance:
        columns["by chance"] = list(map(figure, result["gmm_auc_chance"].values))
    columns["pairs over the mixture's threshold"] = _counts(result["connected_gmm"])
    show_table(columns)
    if result.sizes["condition"] > 1:
        found = consistency(result)
        chance = f", by chance {figure(float(found['minimum_chance']))}" if has_chance else ""
        say(
            f"Consistency {figure(float(found['minimum']))}{chance} "
            "(the lowest correlation of log PDIF between two conditions)."
        )


def _counts(pairs: xr.DataArray) -> list[str]:
    return [f"{count:,}" for count in pairs.sum(_PAIR).values]
