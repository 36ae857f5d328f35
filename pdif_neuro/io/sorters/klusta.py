"""Klusta's ``.kwik`` files. SpikeInterface's reader would run the ``.prm`` file beside them."""

import re
from pathlib import Path

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.source import Options, Source

_LABELS = {0: "noise", 1: "mua", 2: "good"}
_SAMPLE_RATE = re.compile(r"^[^#\n]*\bsample_rate\W*?[=:]\s*(\d+\.?\d*)\s*[,)\n#]", re.M)


def open_kwik(path: Path, options: Options) -> Source:
    """Open the main clustering of every channel group."""
    files = sorted(path.glob("*.kwik")) if path.is_dir() else [path]
    if len(files) > 1:
        raise PdifValueError(f"{path} holds {listing(f.name for f in files)}; name one of them")
    path, params = files[0], files[0].with_suffix(".prm")
    written = _SAMPLE_RATE.findall(read_text(params)) if params.is_file() else []
    with open_hdf5(path) as file:
        first = file.get("recordings/0")
        stated = first.attrs.get("sample_rate") if first is not None else None
        stated = stated or (written[0] if written else None)
        rate, notes = clusters.sampling_rate(
            options, stated and float(stated), path.name, f"{path} has no sample_rate"
        )
        shanks = {int(name): group for name, group in file["channel_groups"].items()}
        groups = {
            shank: (group["spikes/time_samples"][()] / rate, group["spikes/clusters/main"][()])
            for shank, group in sorted(shanks.items())
        }
        recording = clusters.grouped_recording(groups, "shank", options)
        labels = [
            _LABELS.get(
                shanks[shank][f"clusters/main/{cluster}"].attrs["cluster_group"], "unsorted"
            )
            for shank, cluster in recording.units[["shank", "cluster"]].to_numpy()
        ]
    return clusters.clusters_source(
        recording, "Klusta", {"group": labels}, origin={"sampling_rate": rate}, notes=notes
    )
