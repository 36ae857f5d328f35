"""Kilosort's and Phy's output folder. ``params.py`` is searched as text, and never run."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.io.signals import load_npy
from pdif_neuro.io.source import Options, Source, loaded_source, take_span
from pdif_neuro.io.tables import cell_values
from pdif_neuro.io.tables.delimited import read_table, read_text
from pdif_neuro.io.tables.headers import columns_named
from pdif_neuro.io.time_units import hertz
from pdif_neuro.recording import Recording

_SAMPLE_RATE = re.compile(r"^[ \t]*sample_rate[ \t]*=([^#;\n]*)", re.M | re.I)
_CLUSTER_ID = ("clusterid", "id", "cluster")
# Phy saves a curator's labels to the first; cluster_info repeats them, and may be older.
_LABEL_FILES = ("cluster_group", "cluster_groups")
_RENAMED = {"ch": "channel", "brain_area": "area"}
_GIVE_RATE = "give it like sampling_rate=30000 (--sampling-rate 30000)"


def open_phy(folder: Path, options: Options) -> Source:
    """Open a folder with ``spike_times.npy``, in samples."""
    rate, notes = _sampling_rate(folder, options)
    samples, clusters = _spikes(folder)
    recording = Recording.from_arrays(samples / rate, clusters, **take_span(options))
    units = recording.units.join(_cluster_columns(folder, recording.units.index))
    units = units.assign(**_places(folder, clusters, units.index))
    has_noise = "group" in units and (units["group"] == "noise").any()
    return loaded_source(
        replace(recording, units=units),
        "Phy",
        unit_filters={"sorted": ("group != 'noise'", "Phy's label")},
        default_filter="sorted" if has_noise else None,
        origin={"sampling_rate": rate},
        notes=notes,
    )


def _sampling_rate(folder: Path, options: Options) -> tuple[float, tuple[str, ...]]:
    params = folder / "params.py"
    written = _SAMPLE_RATE.findall(read_text(params)) if params.is_file() else []
    try:
        stated = hertz(float(written[-1].strip().strip("'\"")))
    except (IndexError, ValueError):
        stated = None
    if "sampling_rate" in options:
        rate = hertz(options.pop("sampling_rate"))
        differs = stated not in (None, rate)
        return rate, (f"read at {rate:g} Hz, although params.py says {stated} Hz",) * differs
    if stated is not None:
        return stated, ()
    if written:
        cause = f"{params} is never run, and its sample_rate is not a plain positive number"
    else:
        cause = f"{params} has no sample_rate" if params.is_file() else f"{params} is missing"
    raise PdifValueError(f"{cause}, so the sampling rate is unknown; {_GIVE_RATE}")


def _spikes(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    # Until a sorting is curated, its clusters are its templates.
    names = [n for n in ("spike_clusters.npy", "spike_templates.npy") if (folder / n).exists()]
    if not names:
        raise PdifValueError(f"{folder} has no spike_clusters.npy; copy the sorter's whole output")
    samples, clusters = (np.ravel(load_npy(folder / n)) for n in ("spike_times.npy", names[0]))
    if len(samples) != len(clusters):
        raise PdifValueError(
            f"{folder} has {len(samples):,} entries in spike_times.npy and {len(clusters):,} in "
            f"{names[0]}; they are from different sortings, or one is damaged"
        )
    if samples.dtype.kind == "f" and np.any(samples != np.round(samples)):
        raise PdifValueError(
            f"spike_times.npy in {folder} has fractions, so it holds no sample numbers; "
            "if they are seconds, use pn.read((times, clusters))"
        )
    return samples.astype(np.float64), clusters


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
    typed = {n: cell_values.typed(c) for n, c in columns.items() if n not in ("n_spikes", "rate")}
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
    ids = cell_values.labels(table, table.cells[keys[0]], "cluster id")
    if ids.dtype == object:
        ids = pd.to_numeric(ids, errors="coerce")
        if (bad := ids != np.round(ids)).any():
            raise table.fault(table.cells.index[bad.argmax()], "cluster_id is no whole number")
    cells = table.cells.set_axis(ids.astype(np.int64))
    cells = cells[~cells.assign(**{keys[0]: cells.index}).duplicated().to_numpy()]
    if cells.index.has_duplicates:
        twice = cells.index[cells.index.duplicated()][0]
        raise PdifValueError(f"{path} has differing rows for cluster {twice}; keep one")
    return cells.drop(columns=keys).rename(columns=lambda n: "group" if n.lower() == "group" else n)


def _places(folder: Path, clusters: np.ndarray, ids: pd.Index) -> dict[str, np.ndarray]:
    """Return each cluster's peak channel and its position, by its most frequent template."""
    paths = [folder / f"{n}.npy" for n in ("templates", "spike_templates", "channel_positions")]
    if not all(path.exists() for path in paths):
        return {}
    templates, of_spike, positions = map(load_npy, paths)
    # Sparse templates number their channels otherwise.
    if templates.shape[2:] != (len(positions),) or of_spike.size != len(clusters):
        return {}
    pairs = pd.DataFrame({"cluster": clusters, "template": np.ravel(of_spike)}).value_counts()
    main = pairs.reset_index(name="n").drop_duplicates("cluster").set_index("cluster")["template"]
    peaks = np.array([np.ptp(templates[t], axis=0).argmax() for t in main.loc[ids].astype(int)])
    mapping = folder / "channel_map.npy"
    return {
        "channel": np.ravel(load_npy(mapping))[peaks] if mapping.exists() else peaks,
        "probe_x": np.asarray(positions[peaks, 0], dtype=np.float64),
        "probe_y": np.asarray(positions[peaks, 1], dtype=np.float64),
    }
