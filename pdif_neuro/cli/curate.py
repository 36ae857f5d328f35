"""``pdif curate``: apply the decisions made in a report to its result."""

from pathlib import Path
from typing import Annotated

import typer

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.cli.options import Overwrite
from pdif_neuro.cli.screen import say


def curate(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result.nc, or the folder that holds it.")
    ],
    decisions: Annotated[
        Path,
        typer.Argument(
            metavar="DECISIONS",
            help="The CSV file that the report saves: source, target, decision (accept or "
            "reject), and optionally condition and note.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            metavar="DIR",
            help="The folder for the curated result.nc, edges.csv and report.html. "
            "A name that ends in .nc gets the result alone.",
        ),
    ],
    overwrite: Overwrite = False,
) -> None:
    """Accept and reject edges as decided in the report, and write the curated result."""
    from pdif_neuro.api import curation
    from pdif_neuro.io.export.results import RESULT_FILE, load, save
    from pdif_neuro.results.curation import changes
    from pdif_neuro.study.outputs import write_outputs, written_files

    result, decisions, out = (path.expanduser() for path in (result, decisions, out))
    result_alone = out.suffix.lower() == ".nc"
    outputs = [out] if result_alone else [out / name for name in written_files(out)]
    for given in (result / RESULT_FILE if result.is_dir() else result, decisions):
        if given.resolve() in map(Path.resolve, outputs):
            raise PdifValueError(
                f"{given} is an input, which is never changed; choose another --out"
            )

    curated = curation.curate(load(result), decisions)
    (save if result_alone else write_outputs)(curated, out, overwrite=overwrite)
    say(changes(curated).describe() or "The file accepts and rejects no pair.")
    say(f"Wrote {out}" if result_alone else f"Wrote {', '.join(written_files(out))} in {out}")
