"""Kilosort's and Phy's output folder. ``params.py`` is searched as text, and never run."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.options.time_units import hertz
from pdif_neuro.io.recognition import folder_of
from pdif_neuro.io.sorters.phy_places import cluster_places
from pdif_neuro.io.source import Options, Source, take_span
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.headers import columns_named
from pdif_neuro.io.tables.layouts import is_whole
from pdif_neuro.io.tables.reader import read_table
from pdif_neuro.io.tables.table import Origin
from pdif_neuro.recording import Recording

_SAMPLE_RATE = re.compile(r"^[ \t]*sample_rate[ \t]*=([^#;\n]*)", re.M | re.I)
_CLUSTER_ID = ("clusterid", "id", "cluster")
# Phy saves a curator's labels to the first; cluster_info repeats them, and may be older.
_LABEL_FILES = ("cluster_group", "cluster_groups")
_RENAMED = {"ch": "channel", "brain_area": "area"}


def open_phy(path: Path, options: Options) -> Source:
    """Open a folder with ``spike_times.npy``, in samples."""
    folder = folder_of(path)
    rate, notes = _sampling_rate(folder, options)
    stored, ids = _spikes(folder)
    samples, restored = clusters.sample_numbers(stored, folder / "spike_times.npy")
    recording = Recording.from_arrays(samples / rate, ids, **take_span(options))
    columns = _cluster_columns(folder, recording.units.index)
    return clusters.clusters_source(
        recording,
        "Phy",
        dict(columns.items()) | cluster_places(folder, ids, columns, rate),
        origin={"sampling_rate": rate},
        notes=notes + restored,
    )


def _sampling_rate(folder: Path, options: Options) -> tuple[float, tuple[str, ...]]:
    params = folder / "params.py"
    written = _SAMPLE_RATE.findall(read_text(params)) if params.is_file() else []
    try:
        stated = hertz(float(written[-1].strip().strip("'\"")))
    except (IndexError, ValueError):
        stated = None
    if written:
        cause = f"{params} is never run, and its sample_rate is not a plain positive number"
    else:
        cause = f"{params} has no sample_rate" if params.is_file() else f"{params} is missing"
    return clusters.sampling_rate(options, stated, params.name, cause)


def _spikes(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    # Until a sorting is curated, its clusters are its templates.
    names = [n for n in ("spike_clusters.npy", "spike_templates.npy") if (folder / n).exists()]
    if not names:
        raise PdifValueError(f"{folder} has no spike_clusters.npy; copy the sorter's whole output")
    spikes = {name: np.ravel(load_npy(folder / name)) for name in ("spike_times.npy", names[0])}
    clusters.check_same_length(folder, spikes)
    samples, ids = spikes.values()
    if not is_whole(samples):
        raise PdifValueError(
            f"spike_times.npy in {folder} has fractions, so it holds no sample numbers; "
            "if they are seconds, use pn.read((times, clusters))"
        )
    return samples, ids


def _cluster_columns(folder: Path, ids: pd.Index) -> pd.DataFrame:
    """Join the cluster tables. Of two columns with one name, the earlier file's is kept."""
    files = [path for path in folder.glob("cluster_*") if path.suffix.lower() in (".tsv", ".csv")]
    files.sort(
        key=lambda p: (p.stem not in _LABEL_FILES, p.stem == "cluster_info", p.suffix != ".tsv", p)
    )
    columns: dict[str, pd.Series] = {}
    for path in files:
        try:
            table = _cluster_table(path)
        except PdifValueError as error:
            if path.stem in (*_LABEL_FILES, "cluster_info"):
                raise
            warn(f"{error}. Its columns are left out")
            continue
        if path.stem in _LABEL_FILES and "group" not in table and table.shape[1] == 1:
            table["group"] = table.iloc[:, 0]  # Kilosort's own copy, headed KSLabel
        for name, cells in table.items():
            columns.setdefault(_RENAMED.get(name, name), cells.reindex(ids, fill_value=""))
    origin = Origin(str(folder))
    typed = {
        n: cell_values.typed(origin, c) for n, c in columns.items() if n not in ("n_spikes", "rate")
    }
    if "group" in columns:
        typed["group"] = columns["group"].str.lower().replace("", "unsorted")
    return pd.DataFrame(typed, index=ids)


def _cluster_table(path: Path) -> pd.DataFrame:
    """Return a table's cells by cluster id. Phy writes a bare header before any curation."""
    if len(read_text(path).strip().splitlines()) < 2:
        return pd.DataFrame()
    table = read_table(
        path, lambda names: len(names) > 1 and bool(columns_named(names, _CLUSTER_ID))
    )
    keys = columns_named(table.cells, _CLUSTER_ID)
    if not keys:
        raise PdifValueError(f"{path} has no column cluster_id; save it from Phy again")
    ids = cell_values.labels(table.origin, table.cells[keys[0]], "cluster id")
    if ids.dtype == object:
        ids = pd.to_numeric(ids, errors="coerce")
        if (bad := ids != np.round(ids)).any():
            raise table.origin.fault(
                table.cells.index[bad.argmax()], "cluster_id is no whole number"
            )
    cells = table.cells.set_axis(ids.astype(np.int64))
    cells = cells[~cells.assign(**{keys[0]: cells.index}).duplicated().to_numpy()]
    if cells.index.has_duplicates:
        twice = cells.index[cells.index.duplicated()][0]
        raise PdifValueError(f"{path} has differing rows for cluster {twice}; keep one")
    return cells.drop(columns=keys).rename(columns=lambda n: "group" if n.lower() == "group" else n)
