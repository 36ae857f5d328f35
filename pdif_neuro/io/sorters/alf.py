"""The International Brain Laboratory's ALF: a file ``<object>.<attribute>.npy`` for each array."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.options.time_units import in_seconds, ticks_per_second
from pdif_neuro.io.recognition import ALF_REVISION, Entry, files_in, folder_of
from pdif_neuro.io.source import Options, Source, not_read, take_span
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
_NO_AREA = ["void", "root", "out-of-atlas", "Unresolved"]
_SPIKES = ("spikes.times", "spikes.clusters")
_OF_CHANNEL = ("area", "atlas_id", "probe_x", "probe_y", "x", "y", "z")


def open_alf(path: Path, options: Options) -> Source:
    """Open a probe's folder, with ``spikes.times`` in seconds, and each file's latest revision.

    Given the folder of a revision, later ones are passed over.
    """
    folder, latest = folder_of(path).absolute(), None
    if re.fullmatch(ALF_REVISION, folder.name):
        folder, latest = folder.parent, folder.name
    files, notes = _latest_files(folder, latest)
    if not set(_SPIKES) <= set(files):
        raise PdifValueError(f"{folder} needs both spikes.times.npy and spikes.clusters.npy")
    spikes = {str(files[n].relative_to(folder)): np.ravel(load_npy(files[n])) for n in _SPIKES}
    clusters.check_same_length(folder, spikes)
    times, ids = spikes.values()
    seconds = in_seconds(times, ticks_per_second(options))
    recording = Recording.from_arrays(seconds, ids, **take_span(options))
    attributes = _attributes(files, "clusters")
    stale = _of_older_sorting(attributes, files["spikes.clusters"], int(np.max(ids)) + 1)
    notes += not_read(stale, "they describe the clusters of an older revision")
    current = (table for file, table in attributes.items() if file not in stale)
    units = _joined(current).reindex(recording.units.index)
    if "channel" not in units and "peakChannel" in units:  # counted from 1
        units["channel"] = units["peakChannel"] - 1
    if "channel" in units:
        sites = _sites(files, folder).reindex(units["channel"]).set_axis(units.index)
        units = units.join(sites[[n for n in _OF_CHANNEL if n in sites and n not in units]])
    if "area" in units:
        units["area"] = units["area"].fillna("").replace(_NO_AREA, "")
    columns = dict(units.drop(columns=["n_spikes", "rate", "cluster_id"], errors="ignore").items())
    return clusters.clusters_source(recording, "ALF", columns, notes=notes)


def _latest_files(
    folder: Path, latest: str | None, kind: str = ""
) -> tuple[dict[str, Path], tuple[str, ...]]:
    """Return the file of each dataset, or of each of a ``kind``, and a note on other spikes."""
    revisions = [name for name in Entry(folder).names if re.fullmatch(ALF_REVISION, name)]
    found = {name: _files(folder / name, kind) for name in ["", *revisions]}
    files: dict[str, Path] = {}
    for name in sorted(found, key=_revision):
        if latest is None or _revision(name) <= _revision(latest):
            files |= found[name]
    versions = {own[key] for own in found.values() for key in _SPIKES if key in own}
    read = {files[key] for key in _SPIKES if key in files}
    if not versions - read:
        return files, ()
    others, chosen = ([str(f.relative_to(folder)) for f in x] for x in (versions - read, read))
    return files, not_read(others, f"the revision that counts has {listing(sorted(chosen))}")


def _revision(folder_name: str) -> str:
    """Return what orders the revisions, as in ONE: their labels as text, with none first."""
    return folder_name.strip("#") if re.fullmatch(ALF_REVISION, folder_name) else ""


def _files(folder: Path, kind: str) -> dict[str, Path]:
    found: dict[str, list[Path]] = {}
    for file in sorted(files_in(folder, _NAME.pattern)):
        if (key := _NAME.sub(r"\1\2", file.name)).startswith(kind):
            found.setdefault(key, []).append(file)
    for key in _SPIKES:
        if len(found.get(key, ())) > 1:
            names = listing(file.name for file in found[key])
            raise PdifValueError(f"{folder} has several sortings ({names}); keep one in it")
    return {key: files[0] for key, files in found.items()}


def _of_older_sorting(tables: dict[Path, pd.DataFrame], ids: Path, n_clusters: int) -> list[Path]:
    """Return the cluster files that are older than the spikes' and have other clusters."""
    older = [file for file in tables if _revision(file.parent.name) < _revision(ids.parent.name)]
    sizes = {file: table.index.max() + 1 for file, table in tables.items() if len(table)}
    current = {size for file, size in sizes.items() if file not in older} or {n_clusters}
    return [file for file in older if file in sizes and sizes[file] not in current]


def _sites(files: dict[str, Path], folder: Path) -> pd.DataFrame:
    """Return the channels' table. The probe's ``electrodeSites`` has the later alignment."""
    channels = _joined(_attributes(files, "channels").values())
    if not any(key.startswith("electrodeSites.") for key in files):
        with suppress(PermissionError):
            files = _latest_files(folder.parent, None, "electrodeSites")[0]
    sites = _joined(_attributes(files, "electrodeSites").values())
    if "rawInd" in channels and len(sites) != len(channels):  # not all sites were sorted
        sites = sites.reindex(channels["rawInd"]).set_axis(channels.index)
    return _joined([channels, sites])


def _joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join tables whose rows are the numbers of clusters or channels. Later columns prevail."""
    return pd.DataFrame({_RENAMED.get(n, n): values for t in tables for n, values in t.items()})


def _attributes(files: dict[str, Path], kind: str) -> dict[Path, pd.DataFrame]:
    tables = {}
    for key, file in files.items():
        if key.startswith(f"{kind}."):
            try:
                tables[file] = _attribute(file, key.partition(".")[2])
            except ImportError:
                warn(f'{file.name} is left out; for it, run: pip install "pdif-neuro[sorters]"')
            except (ValueError, OSError, EOFError) as error:
                warn(f"{file.name} cannot be read, and its columns are left out ({error})")
    return tables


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
