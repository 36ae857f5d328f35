"""``pdif demo``: the whole way through, on a session whose wiring is known."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pdif_neuro.base.wording import figure
from pdif_neuro.cli.options import Overwrite, Progress, shows_progress
from pdif_neuro.cli.run import analyse_file
from pdif_neuro.cli.screen import command_line, say, show_table

if TYPE_CHECKING:
    import xarray as xr

SESSION_FILE = "session.nwb"
DEFAULT_FOLDER = "pdif-demo"


def demo(
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="DIR", help=f"The folder to write; a new {DEFAULT_FOLDER}."
        ),
    ] = None,
    random_state: Annotated[
        int, typer.Option("--random-state", "--seed", help="Seeds the simulation.")
    ] = 0,
    overwrite: Overwrite = False,
    progress: Progress = True,
) -> None:
    """Simulate a session, write it as NWB, analyse that file and score the result."""
    import pdif_neuro as pn
    from pdif_neuro.base.atomic import check_output
    from pdif_neuro.base.file_kinds import Kind
    from pdif_neuro.study.outputs import check_outputs

    out = out or (Path(DEFAULT_FOLDER) if overwrite else _unused_folder())
    session = check_output(out / SESSION_FILE, overwrite=overwrite, kind=Kind.OWN_NWB)
    check_outputs(out, overwrite=overwrite)
    say("Simulating a session with known wiring. A first run also compiles the kernels.")
    simulation = pn.sim.point_process(random_state=random_state)
    pn.write_nwb(simulation.recording, session, weights=simulation.weights, overwrite=overwrite)
    typer.echo(f"\n$ {command_line('pdif', 'run', session, '--out', out)}")
    options = {"progress_bar": shows_progress(progress)}
    result = analyse_file(session, out, {}, options, overwrite=overwrite)
    say()
    say(f"Against the true wiring of {(simulation.weights != 0).sum()} edges:")
    _print_scores(pn.evaluate(result, simulation.weights))
    typer.echo(f"\nOpen {out / 'report.html'} in a browser to see each edge's evidence.")


def _unused_folder() -> Path:
    folder, number = Path(DEFAULT_FOLDER), 1
    while folder.exists():
        number += 1
        folder = Path(f"{DEFAULT_FOLDER}-{number}")
    return folder


def _print_scores(scores: "xr.Dataset") -> None:
    def column(name: str, form: str) -> list[str]:
        return [figure(value, form) for value in scores[name].values]

    show_table(
        {
            "condition": list(scores["condition"].values),
            "found": column("true_positives", "d"),
            "missed": column("false_negatives", "d"),
            "false": column("false_positives", "d"),
            "AUC": column("auc", ".3f"),
            "accuracy": column("accuracy", ".1%"),
            "MCC": column("mcc", ".2f"),
            "MCC of the mixture rule": column("gmm_mcc", ".2f"),
        }
    )
