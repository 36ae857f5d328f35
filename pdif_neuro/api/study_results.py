"""The results of a study's sessions, from whatever names them."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifError, PdifTypeError, PdifValueError, PdifWarning, warn
from pdif_neuro.base.threads import one_blas_thread
from pdif_neuro.base.types import FilePath
from pdif_neuro.base.warning_log import logged_warnings
from pdif_neuro.io.export.results import RESULT_FILE, load

Result: TypeAlias = xr.Dataset | FilePath
# One result; or a study as its folder, the table of `batch`, or its results, named or not.
Results: TypeAlias = Result | pd.DataFrame | Mapping[str, Result] | Iterable[Result]
_TABLE_FILE = "study.csv"


@one_blas_thread()
def summarise(
    results: Results, summary: Callable[[xr.Dataset], pd.DataFrame]
) -> tuple[pd.DataFrame, bool]:
    """Return one result's table, or a study's tables with a ``session`` column; and which it is.

    A study's results are loaded one at a time.
    """
    sessions = _sessions(results)
    if sessions is None:
        return summary(_loaded(results)), False
    if not sessions:
        raise PdifValueError(
            "the study has no finished session; see the column 'error' of its table"
        )
    tables = []
    for name, result in sessions.items():
        try:
            with (
                logged_warnings() as issued,
                warnings.catch_warnings(action="ignore", category=PdifWarning),
            ):
                table = summary(_loaded(result))
        except PdifError as error:
            raise type(error)(f"session '{name}': {error}") from None
        for message in issued:
            warn(f"session '{name}': {message}")
        tables.append(table.drop(columns="session", errors="ignore"))
        tables[-1].insert(0, "session", name)
    return pd.concat(tables), True


def _loaded(result: object) -> xr.Dataset:
    return load(result) if isinstance(result, str | os.PathLike) else result  # type: ignore[return-value]


def _sessions(results: object) -> Mapping[str, object] | None:
    if isinstance(results, xr.Dataset | xr.DataArray) or not isinstance(
        results, Iterable | os.PathLike
    ):
        return None
    if isinstance(results, str | os.PathLike):
        folder = Path(results).expanduser()
        if not (folder / _TABLE_FILE).is_file():
            return None
        return _finished(
            pd.read_csv(folder / _TABLE_FILE, dtype=str, keep_default_na=False), folder
        )
    if isinstance(results, pd.DataFrame):
        if "folder" not in results.attrs:
            raise PdifTypeError(
                "this table does not say where its results are; give a result, the table that "
                "pn.batch returned, or the study's folder"
            )
        return _finished(results, Path(results.attrs["folder"]))
    if isinstance(results, Mapping):
        return results
    return {str(number): result for number, result in enumerate(results)}


def _finished(table: pd.DataFrame, folder: Path) -> dict[str, Result]:
    if not {"session", "status"} <= set(table):
        raise PdifValueError("the study's table lacks its column 'session' or 'status'; keep both")
    names = table.loc[table["status"] == "ok", "session"].unique()
    # In the file, a name that a spreadsheet would take for a formula begins with a quote.
    names = [name if (folder / name).is_dir() else name.removeprefix("'") for name in names]
    return {name: folder / name / RESULT_FILE for name in names}
