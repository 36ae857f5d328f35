"""Klusta's ``.kwik`` files. SpikeInterface's reader would run the ``.prm`` file beside them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.recognition import files_in
from pdif_neuro.io.source import Options, Source

_LABELS = {"0": "noise", "1": "mua", "2": "good", "3": "unsorted"}
_SAMPLE_RATE = re.compile(r"^[^#\n]*\bsample_rate\W*?[=:]\s*(\d+\.?\d*)\s*[,)\n#]", re.M)


def open_kwik(path: Path, options: Options) -> Source:
    """Open the main clustering of every channel group, with the recordings one after another."""
    files = files_in(path, r".+\.kwik") or [path]
    if len(files) > 1:
        raise PdifValueError(f"{path} holds {listing(f.name for f in files)}; name one of them")
    path, params = files[0], files[0].with_suffix(".prm")
    written = _SAMPLE_RATE.findall(read_text(params)) if params.is_file() else []
    with open_hdf5(path) as file:
        stated = float(_attribute(file, "recordings/0", "sample_rate") or 0)
        stated = stated or (float(written[0]) if written else 0)
        rate, notes = clusters.sampling_rate(
            options, stated or None, path.name, f"{path} has no sample_rate"
        )
        shanks = {int(name): group for name, group in file["channel_groups"].items()}
        tables = [_spikes(path, n, g) for n, g in sorted(shanks.items()) if _has_spikes(g)]
        if not tables:
            raise PdifValueError(f"{path} holds no spikes; run Klusta's detection and clustering")
        spikes = pd.concat(tables, ignore_index=True)
        ends = spikes.groupby("recording")["sample"].agg(["min", "max"])
        offsets, joined = _offsets(file, ends)
        spikes["time"] = (spikes["sample"] + spikes["recording"].map(offsets)) / rate
        groups = {
            shank: (own["time"].to_numpy(), own["cluster"].to_numpy())
            for shank, own in spikes.groupby("shank")
        }
        # A segment's end is open, so it lies one sample after the last spike.
        segments = (ends.add(offsets, axis=0).to_numpy() + np.array([0, 1])) / rate
        recording = clusters.grouped_recording(
            groups, "shank", options, segments if len(ends) > 1 else None
        )
        pairs = recording.units[["shank", "cluster"]].to_numpy()
        labels = [_label(shanks[shank], cluster) for shank, cluster in pairs]
    return clusters.clusters_source(
        recording, "Klusta", {"group": labels}, origin={"sampling_rate": rate}, notes=notes + joined
    )


def _attribute(group: Any, member: str, name: str) -> str:
    """Return an attribute as text, which is empty if there is none."""
    values = np.ravel(group[member].attrs.get(name, ()) if member in group else ()).tolist()
    return "".join(v.decode() if isinstance(v, bytes) else str(v) for v in values[:1])


def _has_spikes(group: Any) -> bool:
    return len(group.get("spikes/time_samples", ())) > 0


def _spikes(path: Path, shank: int, group: Any) -> pd.DataFrame:
    if "spikes/clusters/main" not in group:
        raise PdifValueError(f"channel group {shank} of {path} is not clustered; run Klusta on it")
    samples, ids = group["spikes/time_samples"], group["spikes/clusters/main"]
    clusters.check_same_length(path, {samples.name: samples, ids.name: ids})
    recordings = group["spikes/recording"][()] if "spikes/recording" in group else 0
    columns = {"sample": samples[()], "cluster": ids[()], "recording": recordings, "shank": shank}
    return pd.DataFrame(columns).astype(np.int64)


def _offsets(file: Any, ends: pd.DataFrame) -> tuple[pd.Series, tuple[str, ...]]:
    """Return the sample at which each recording starts, given its first and last spike."""
    stated = (_attribute(file, f"recordings/{number}", "start_sample") for number in ends.index)
    starts = pd.Series([float(start or 0) for start in stated], ends.index)
    if len(ends) == 1:
        return starts * (ends["min"] < starts), ()

    def follow(offsets: pd.Series) -> bool:
        firsts, lasts = ends.add(offsets, axis=0).to_numpy().T
        return bool(np.all(firsts[1:] > lasts[:-1]))

    if follow(0 * starts) and np.all(ends["min"] >= starts):
        offsets, how = 0 * starts, "are on one clock already"
    elif follow(starts):
        offsets, how = starts, "are put on one clock by their start_sample"
    else:
        offsets = (ends["max"] + 1).cumsum().shift(fill_value=0)
        how = "state no starts, so each is put right after the last spike of the one before"
    return offsets, (f"the file's {len(ends)} recordings {how}",)


def _label(group: Any, cluster: int) -> str:
    """Return a cluster's group, which is stored by its number or, in some files, its name."""
    stored = _attribute(group, f"clusters/main/{cluster}", "cluster_group") or "3"
    name = _attribute(group, f"cluster_groups/main/{stored}", "name")
    return (name or _LABELS.get(stored, stored)).lower()
