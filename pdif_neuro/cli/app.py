"""The ``pdif`` command: its subcommands, and how errors and warnings reach the user."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from pdif_neuro.base.errors import PdifError
from pdif_neuro.base.interrupts import quiet_exit
from pdif_neuro.base.version import __version__
from pdif_neuro.cli.batch import batch
from pdif_neuro.cli.check import check
from pdif_neuro.cli.curate import curate
from pdif_neuro.cli.demo import demo
from pdif_neuro.cli.info import info
from pdif_neuro.cli.report import report
from pdif_neuro.cli.run import run
from pdif_neuro.cli.simulate import simulate

USER_ERROR = 2
_OBJECTS_PER_COLLECTION = 50_000

app = typer.Typer(
    name="pdif",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (demo, info, check, run, report, curate, simulate, batch):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pdif-neuro {__version__}")
        raise typer.Exit


@app.callback()
def _pdif(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Find which recorded neurons drive which, by pairwise delayed information flow."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit. A user's error is one message and the status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name or a Greek letter must not end a finished run
            stream.reconfigure(errors="replace")
    if arguments is None:  # the process is ours
        # The libraries make a million objects that last. Looking among them for cycles, while
        # they are imported and again at the exit, would slow a short run.
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        atexit.register(gc.freeze)
        if "batch" not in sys.argv:  # or xarray would import all of Dask, which only studies use
            sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    try:
        with quiet_exit(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(args=arguments, prog_name="pdif")
    except PdifError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(USER_ERROR)
    except OSError as error:  # such as pynwb's, where it cannot make its cache folder
        typer.echo(f"Error: {error}; check the permissions and the free space there", err=True)
        sys.exit(USER_ERROR)
    except MemoryError:
        typer.echo("Error: out of memory; choose fewer units or conditions", err=True)
        sys.exit(USER_ERROR)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
