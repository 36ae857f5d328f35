"""The International Brain Laboratory's ALF: a file ``<object>.<attribute>.npy`` for each array."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.options.time_units import in_seconds, ticks_per_second
from pdif_neuro.io.recognition import folder_of
from pdif_neuro.io.source import Options, Source, take_span
from pdif_neuro.recording import Recording

# A namespace may come before the object or the attribute, and a dataset's id after them.
_NAME = re.compile(r"(?:_[^_.]+_)?(\w+\.)(?:_[^_.]+_)?(\w+)(?:\.[\w.-]+)?\.(?:npy|pqt|csv|tsv)")
_RENAMED = {
    "channels": "channel",
    "probes": "probe",
    "brainLocationAcronyms_ccf_2017": "area",
    "allen_ontology": "area",
    "acronym": "area",
    "brainLocationIds_ccf_2017": "atlas_id",
    "ccf_ap": "x",
    "ccf_dv": "y",
    "ccf_lr": "z",
}
# The names of a matrix's columns. x, y and z are AP, DV and ML, as in the Allen's files.
_AXES = {
    "localCoordinates": ("probe_x", "probe_y"),
    "sitePositions": ("probe_x", "probe_y"),
    "mlapdv": ("z", "x", "y"),
}
_OF_CHANNEL = ("area", "atlas_id", "probe_x", "probe_y", "x", "y", "z")


def open_alf(path: Path, options: Options) -> Source:
    """Open a probe's folder, with ``spikes.times`` in seconds."""
    folder = folder_of(path)
    files = _files(folder)
    if not {"spikes.times", "spikes.clusters"} <= set(files):
        raise PdifValueError(f"{folder} needs both spikes.times.npy and spikes.clusters.npy")
    spikes = {
        files[n].name: np.ravel(load_npy(files[n])) for n in ("spikes.times", "spikes.clusters")
    }
    clusters.check_same_length(folder, spikes)
    times, ids = spikes.values()
    seconds = in_seconds(times, ticks_per_second(options))
    recording = Recording.from_arrays(seconds, ids, **take_span(options))
    units = _table(files, "clusters").reindex(recording.units.index)
    if "channel" not in units and "peakChannel" in units:  # counted from 1
        units["channel"] = units["peakChannel"] - 1
    if "channel" in units:
        sites = _table(files, "channels").reindex(units["channel"]).set_axis(units.index)
        units = units.join(sites[[n for n in _OF_CHANNEL if n in sites and n not in units]])
    if "area" in units:
        units["area"] = units["area"].fillna("").replace(["void", "root"], "")
    columns = dict(units.drop(columns=["n_spikes", "rate", "cluster_id"], errors="ignore").items())
    return clusters.clusters_source(recording, "ALF", columns)


def _files(folder: Path) -> dict[str, Path]:
    found: dict[str, list[Path]] = {}
    for file in sorted(folder.iterdir()):
        if name := _NAME.fullmatch(file.name):
            found.setdefault(name[1] + name[2], []).append(file)
    for key in ("spikes.times", "spikes.clusters"):
        if len(found.get(key, ())) > 1:
            names = listing(file.name for file in found[key])
            raise PdifValueError(f"{folder} has several sortings ({names}); keep one in it")
    return {key: files[0] for key, files in found.items()}


def _table(files: dict[str, Path], kind: str) -> pd.DataFrame:
    """Join the attributes of clusters or channels, whose rows are their numbers."""
    columns: dict[str, pd.Series] = {}
    for key, file in files.items():
        if key.startswith(f"{kind}."):
            try:
                part = _attribute(file, key.partition(".")[2])
            except ImportError:
                warn(f"{file.name} is left out; for it, run: pip install 'pdif-neuro[sorters]'")
            except (ValueError, OSError, EOFError) as error:
                warn(f"{file.name} cannot be read, and its columns are left out ({error})")
            else:
                columns |= {_RENAMED.get(name, name): values for name, values in part.items()}
    return pd.DataFrame(columns)


def _attribute(file: Path, name: str) -> pd.DataFrame:
    if file.suffix == ".npy":
        values = load_npy(file)
        names = _AXES.get(name, (name,))
        if values.shape[1:] not in ((len(names),), ()):
            return pd.DataFrame()
        return pd.DataFrame(
            np.array(values, str if values.dtype.kind == "S" else None), None, names
        )
    if file.suffix == ".pqt":
        table = pd.read_parquet(file)
    else:
        table = pd.read_csv(file, sep="\t" if file.suffix == ".tsv" else ",")
    table = table.loc[:, ~table.columns.str.startswith("Unnamed")]
    return table.set_index("cluster_id") if "cluster_id" in table else table.reset_index(drop=True)
