"""``pdif report``: write the report of a saved result."""

from pathlib import Path
from typing import Annotated

import typer

from pdif_neuro.base.atomic import check_output
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.cli.options import Overwrite
from pdif_neuro.cli.screen import say


def report(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result.nc, or the folder that holds it.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", help="The HTML file to write.")],
    overwrite: Overwrite = False,
) -> None:
    """Write the report of a saved result: one HTML file that works offline."""
    if out.suffix.lower() == ".nc" or out.expanduser().resolve() == result.expanduser().resolve():
        raise PdifValueError(f"{out} names a result, not a report; use a name like report.html")
    out = check_output(out, overwrite=overwrite, kind=Kind.REPORT)

    from pdif_neuro.io.export.results import load
    from pdif_neuro.viz import write_report

    write_report(load(result), out, overwrite=overwrite)
    say(f"Wrote {out}")
