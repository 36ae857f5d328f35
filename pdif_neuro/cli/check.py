"""``pdif check``: what to mend in a recording, and what could be found in it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdif_neuro.base.wording import counted, figure
from pdif_neuro.cli.inputs import InputOptions
from pdif_neuro.cli.options import (
    InputFile,
    Jobs,
    Overwrite,
    Progress,
    expand_options,
    shows_progress,
)
from pdif_neuro.cli.screen import say, show_table

if TYPE_CHECKING:
    import pandas as pd

_TABLE_FILE, _FIGURE_FILE = "sensitivity.csv", "sensitivity.png"


@expand_options
def check(
    file: InputFile,
    inputs: InputOptions,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Also plant edges, and count those found.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="DIR", help="A folder for findings.csv and the sensitivity."
        ),
    ] = None,
    random_state: Annotated[
        int, typer.Option("--random-state", "--seed", help="Seeds the planted edges.")
    ] = 0,
    n_jobs: Jobs = None,
    overwrite: Overwrite = False,
    progress: Progress = True,
) -> None:
    """List what to mend in a recording before trusting any edge."""
    from pdif_neuro.api import checking, reading
    from pdif_neuro.api import sensitivity as planting
    from pdif_neuro.base.atomic import atomic_output, check_output
    from pdif_neuro.base.file_kinds import Kind
    from pdif_neuro.base.progress import fetch_bars
    from pdif_neuro.io.export.edge_files import csv_bytes
    from pdif_neuro.results.findings import for_csv
    from pdif_neuro.study.outputs import FINDINGS_FILE

    kinds = {FINDINGS_FILE: Kind.FINDINGS}
    if sensitivity:
        kinds |= {_TABLE_FILE: Kind.SENSITIVITY_TABLE, _FIGURE_FILE: Kind.PICTURE}
    if out is not None:
        for name, kind in kinds.items():
            check_output(out / name, overwrite=overwrite, kind=kind, inputs=[file])

    with fetch_bars(progress):
        recording = reading.read(file, **inputs.keywords())
    named = list(recording.conditions) if inputs.conditions or inputs.group_by else []
    found = checking.check(recording, conditions=named or None)
    say(
        f"{recording.origin.get('name', '')}: {counted(len(recording.units), 'unit')}, "
        f"{counted(int(recording.units['n_spikes'].sum()), 'spike')}"
    )
    for note in recording.notes:
        say(note, hanging=2)
    _print_findings(found)
    contents = {FINDINGS_FILE: csv_bytes(for_csv(found))}

    if sensitivity:
        table = planting.sensitivity(
            recording,
            random_state=random_state,
            n_jobs=n_jobs,
            progress_bar=shows_progress(progress),
        )
        _print_sensitivity(table)
        if out is not None:
            contents |= {_TABLE_FILE: csv_bytes(table), _FIGURE_FILE: _sensitivity_picture(table)}
    if out is not None:
        for name, content in contents.items():
            with atomic_output(out / name, overwrite=overwrite, kind=kinds[name]) as partial:
                partial.write_bytes(content)
        typer.echo(f"\nWrote {', '.join(contents)} in {out}")


def _print_findings(found: "pd.DataFrame") -> None:
    """Print each kind's summary, then what was seen in each case, then the remedies."""
    from pdif_neuro.results.findings import finding_lines

    if found.empty:
        say("Nothing to mend was found.")
    for kind, line in finding_lines(found).items():
        say()
        messages = found.loc[found["kind"] == kind, "message"]
        if messages.iloc[0].startswith(line):
            say(f"{kind}: {messages.iloc[0]}.", hanging=2)
            continue
        say(f"{kind}: {line}")
        parts = messages.str.rsplit(". ", n=1)
        for remedy, seen in parts.str[0].groupby(parts.str[1], sort=False):
            for text in seen:
                say(f"  {text}", hanging=4)
            say(f"  → {remedy}.", hanging=4)


def _print_sensitivity(table: "pd.DataFrame") -> None:
    say()
    say(
        f"Of {counted(int(table['n_planted'].sum()), 'edge')} planted in these spike trains, the "
        "share found, by the firing rates of source → target:"
    )
    shares = table.pivot_table(
        "share_found", ["sign", "strength"], ["source_rate", "target_rate"], sort=True
    ).sort_index(ascending=[False, True])
    names = [
        f"excitatory, efficacy {strength:g}" if sign > 0 else f"inhibitory, by {strength:.0%}"
        for sign, strength in shares.index
    ]
    columns = {
        f"{source:.3g} → {target:.3g} Hz": [figure(share, ".0%") for share in values]
        for (source, target), values in shares.items()
    }
    show_table({"edge": names} | columns)
    say(f"{table.attrs['n_false']:,} of {counted(table.attrs['n_calls'], 'call')} were false.")


def _sensitivity_picture(table: "pd.DataFrame") -> bytes:
    import io

    from matplotlib.figure import Figure

    from pdif_neuro.viz.sensitivity import plot_sensitivity

    picture, stream = Figure(figsize=(11, 3.6), layout="constrained"), io.BytesIO()
    for sign, ax in zip((1, -1), picture.subplots(1, 2), strict=True):
        plot_sensitivity(table, sign=sign, ax=ax)
    picture.savefig(stream, format="png", dpi=130)
    return stream.getvalue()
