"""The files that an analysed session leaves in its folder."""

from pathlib import Path

import xarray as xr

from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.io.export.results import RESULT_FILE, save

EDGES_FILE, REPORT_FILE = "edges.csv", "report.html"
OUTPUT_FILES = (RESULT_FILE, EDGES_FILE, REPORT_FILE)


def check_outputs(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder that cannot or may not be written, before any work is done."""
    for name in OUTPUT_FILES:
        check_output(folder / name, overwrite=overwrite)


def write_outputs(result: xr.Dataset, folder: Path, *, overwrite: bool) -> None:
    """Write the result, the edge table and the report.

    All three are finished before any takes its place, and the result comes last: a run that
    fails leaves an earlier run's files as they were, and a result marks a complete folder.
    """
    from pdif_neuro.api.writing import write_edges
    from pdif_neuro.viz import write_report

    check_outputs(folder, overwrite=overwrite)
    with (
        atomic_output(folder / RESULT_FILE, overwrite=overwrite) as result_file,
        atomic_output(folder / EDGES_FILE, overwrite=overwrite) as edges_file,
        atomic_output(folder / REPORT_FILE, overwrite=overwrite) as report_file,
    ):
        save(result, result_file)
        write_edges(result, edges_file)
        write_report(result, report_file)
