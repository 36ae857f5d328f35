"""The files that sum a study up: its table, all of its edges, and its figure."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from pdif_neuro.base.atomic import atomic_output, check_output
from pdif_neuro.base.errors import PdifFileError
from pdif_neuro.base.file_kinds import Kind, starts_as
from pdif_neuro.base.locks import Lock, file_lock
from pdif_neuro.io.export.edge_files import csv_bytes, without_formulas
from pdif_neuro.study.outputs import (
    EARLIER_FOLDER,
    EDGES_FILE,
    POOLED_EDGES_FILE,
    set_aside_outputs,
)
from pdif_neuro.study.table import FAILED, OK, SUBJECT_COLUMNS

TABLE_FILE, ALL_EDGES_FILE, FIGURE_FILE = "study.csv", "study_edges.csv", "study.png"
ALL_POOLED_FILE = "study_edges_pooled.csv"
_KINDS = {
    TABLE_FILE: Kind.STUDY_TABLE,
    ALL_EDGES_FILE: Kind.EDGE_TABLE,
    ALL_POOLED_FILE: Kind.EDGE_TABLE,
    FIGURE_FILE: Kind.PICTURE,
}
RESERVED_NAMES = (*_KINDS, EARLIER_FOLDER)
_LOCK_FILE = ".study.lock"


def check_study_files(out: Path, inputs: list[Path], *, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that has such files which no batch made."""
    table = out / TABLE_FILE
    ours = table.is_file() and starts_as(table, Kind.STUDY_TABLE)
    for name, kind in _KINDS.items():
        # A batch's files are set aside and not replaced, so they may hold anything by now.
        replaced = None if ours else kind
        check_output(out / name, overwrite=overwrite or ours, kind=replaced, inputs=inputs)


@contextmanager
def only_batch_in(out: Path) -> Iterator[None]:
    """Refuse a folder in which another batch is running, where the file system has locks."""
    out.mkdir(parents=True, exist_ok=True)
    with file_lock(out / _LOCK_FILE) as lock:
        if lock is Lock.BUSY:
            raise PdifFileError(
                f"another batch is running in {out}; run this one when that has ended, "
                "give all the files to one batch, or choose another folder"
            )
        yield


def former_failures(out: Path) -> list[tuple[str, str, str]]:
    """Return the name, the input and the error of each failed session in the study's table."""
    try:
        table = pd.read_csv(out / TABLE_FILE, dtype=str, keep_default_na=False)
        failed = table.loc[table["status"] == FAILED, ["session", "input", "error"]]
    except (OSError, ValueError, KeyError):  # there is none, or a spreadsheet has changed it
        return []
    # Text that a spreadsheet would take for a formula was written with a quote in front.
    return list(failed.replace(r"^'(?=[-+=@])", "", regex=True).itertuples(index=False, name=None))


def write_study_files(table: pd.DataFrame, out: Path) -> None:
    """Write the study's files, unless they are current. Former ones move to ``earlier/``."""
    done = table[table["status"] == OK]
    tables = {TABLE_FILE: csv_bytes(table)}
    if len(done):
        tables[ALL_EDGES_FILE] = csv_bytes(_all_edges(done, out), escape=False)
    several = set(done.loc[done["session"].duplicated(), "session"])
    if several and all((out / name / POOLED_EDGES_FILE).exists() for name in several):
        # An only condition is its own pooled network.
        pooled = _all_edges(done, out, several).drop(columns="condition", errors="ignore")
        tables[ALL_POOLED_FILE] = csv_bytes(pooled, escape=False)
    stale = [name for name in tables if not _holds(out / name, tables[name])]
    if any((out / name).exists() for name in stale):
        set_aside_outputs(out, _KINDS)
    for name, content in tables.items():
        if not (out / name).exists():
            with atomic_output(out / name, overwrite=True) as partial:
                partial.write_bytes(content)
    if len(done) and (TABLE_FILE in stale or not (out / FIGURE_FILE).exists()):
        with atomic_output(out / FIGURE_FILE, overwrite=True) as partial:
            _write_figure(table, partial)


def _holds(path: Path, content: bytes) -> bool:
    return path.exists() and path.read_bytes() == content


def _all_edges(done: pd.DataFrame, out: Path, pooled: Container[str] = ()) -> pd.DataFrame:
    """Join the sessions' own tables. They are read as text, so that no id or digit changes."""
    labels = done[["session", *SUBJECT_COLUMNS]].drop_duplicates("session")
    parts = []
    for name, label in zip(
        labels["session"], without_formulas(labels).to_dict("records"), strict=True
    ):
        file = POOLED_EDGES_FILE if name in pooled else EDGES_FILE
        edges = pd.read_csv(out / name / file, dtype=str, keep_default_na=False)
        parts.append(edges.assign(**label)[[*label, *edges]])
    return pd.concat(parts)


def _write_figure(table: pd.DataFrame, path: Path) -> None:
    from pdif_neuro.viz.study_figure import plot_study

    plot_study(table).savefig(path, dpi=130)
