"""The files that an analysed session leaves in its folder."""

import itertools
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from pdif_neuro.base.atomic import atomic_output, check_output, move
from pdif_neuro.base.file_kinds import Kind
from pdif_neuro.base.interrupts import uninterrupted
from pdif_neuro.io.export.edge_files import csv_bytes
from pdif_neuro.io.export.results import RESULT_FILE, save
from pdif_neuro.results.edge_table import edges
from pdif_neuro.results.findings import findings, for_csv
from pdif_neuro.results.layout import as_result
from pdif_neuro.results.network import pools_several

EDGES_FILE, REPORT_FILE, FINDINGS_FILE = "edges.csv", "report.html", "findings.csv"
POOLED_EDGES_FILE = "edges_pooled.csv"
_KINDS = {
    RESULT_FILE: Kind.RESULT,
    EDGES_FILE: Kind.EDGE_TABLE,
    POOLED_EDGES_FILE: Kind.EDGE_TABLE,
    REPORT_FILE: Kind.REPORT,
    FINDINGS_FILE: Kind.FINDINGS,
}
OUTPUT_FILES = (RESULT_FILE, EDGES_FILE, REPORT_FILE)  # those that every analysis writes
EARLIER_FOLDER = "earlier"


def written_files(folder: Path) -> list[str]:
    """Name the outputs that a folder holds."""
    return [name for name in _KINDS if (folder / name).expanduser().exists()]


def guarded_files(folder: Path) -> list[str]:
    """Name the outputs that a study watches for edits. Older studies have no pooled table."""
    return [*OUTPUT_FILES, *[POOLED_EDGES_FILE] * (folder / POOLED_EDGES_FILE).exists()]


def check_outputs(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder that cannot or may not be written, before any work is done."""
    for name, kind in _KINDS.items():
        check_output(folder / name, overwrite=overwrite, kind=kind)


def set_aside_outputs(folder: Path, names: Iterable[str] = tuple(_KINDS)) -> None:
    """Move a folder's outputs to ``earlier/``, as ``result-1.nc``, ``edges-1.csv`` and so on."""
    present = [folder / name for name in names if (folder / name).is_file()]
    earlier = folder / EARLIER_FOLDER
    number = next(n for n in itertools.count(1) if not any(earlier.glob(f"*-{n}.*")))
    for path in present:
        earlier.mkdir(exist_ok=True)
        move(path, earlier / f"{path.stem}-{number}{path.suffix}")


def write_outputs(result: xr.Dataset, folder: Path, *, overwrite: bool) -> None:
    """Write the result, the edge tables, the report and any findings about the recording.

    All are finished before any takes its place, and the result comes last: a run that
    fails leaves an earlier run's files as they were, and a result marks a complete folder.
    """
    from pdif_neuro.api.writing import write_edges
    from pdif_neuro.viz import write_report

    check_outputs(folder, overwrite=overwrite)
    pooled = edges(result, pooled=True) if pools_several(as_result(result)) else None
    found = findings(result)
    tables = {POOLED_EDGES_FILE: pooled, FINDINGS_FILE: None if found.empty else for_csv(found)}
    with ExitStack() as to_the_end, ExitStack() as renames:

        def hidden(name: str) -> Path:
            return renames.enter_context(
                atomic_output(folder / name, overwrite=overwrite, kind=_KINDS[name])
            )

        save(result, hidden(RESULT_FILE))
        write_edges(result, hidden(EDGES_FILE))
        write_report(result, hidden(REPORT_FILE))
        for name, table in tables.items():
            if table is not None:
                hidden(name).write_bytes(csv_bytes(table))
        to_the_end.enter_context(uninterrupted())  # or Ctrl-C could mix two runs' files
        for name, table in tables.items():
            if table is None:
                (folder / name).unlink(missing_ok=True)  # an earlier run's
