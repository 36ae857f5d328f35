"""``pdif run``: one recording in, a folder of results out."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pdif_neuro.base.progress import fetch_bars
from pdif_neuro.cli.inputs import InputOptions
from pdif_neuro.cli.options import (
    AnalysisOptions,
    InputFile,
    Jobs,
    Overwrite,
    Progress,
    expand_options,
    shows_progress,
)

if TYPE_CHECKING:
    import xarray as xr


@expand_options
def run(
    file: InputFile,
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", metavar="DIR", help="The folder for result.nc, edges.csv, report.html."
        ),
    ],
    inputs: InputOptions,
    analysis: AnalysisOptions,
    n_jobs: Jobs = None,
    overwrite: Overwrite = False,
    progress: Progress = True,
) -> None:
    """Find the network in each condition of a recording."""
    options = analysis.keywords() | {"n_jobs": n_jobs, "progress_bar": shows_progress(progress)}
    with fetch_bars(progress):
        analyse_file(file, out, inputs.keywords(), options, overwrite=overwrite)


def analyse_file(
    file: Path | list[str],
    out: Path,
    reading: dict[str, Any],
    analysis: dict[str, Any],
    *,
    overwrite: bool,
) -> "xr.Dataset":
    """Analyse a file into a folder, and print the summary."""
    import pdif_neuro as pn
    from pdif_neuro.cli.summary import print_summary
    from pdif_neuro.core.coverage import PARTLY_PRESENT
    from pdif_neuro.study.outputs import check_outputs, write_outputs, written_files

    check_outputs(out, overwrite=overwrite)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".* {PARTLY_PRESENT}")  # the findings say it
        result = pn.reconstruct(pn.read(file, **reading), **analysis)
    write_outputs(result, out, overwrite=overwrite)
    print_summary(result)
    typer.echo(f"\nWrote {', '.join(written_files(out))} in {out}")
    return result
