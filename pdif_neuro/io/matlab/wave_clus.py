"""wave_clus' ``times_<channel>.mat`` files, whose ``cluster_class`` has clusters and ms."""

from pathlib import Path

import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.matlab.loading import load_variables
from pdif_neuro.io.options.time_units import assumed_ticks
from pdif_neuro.io.recognition import files_in, folder_of
from pdif_neuro.io.source import Options, Source, not_read


def open_wave_clus(path: Path, options: Options) -> Source:
    """Open one channel's file, or all in a folder."""
    ticks, notes = assumed_ticks(options, usual="ms")
    groups = {}
    every = files_in(folder_of(path), r"times_.+\.mat")
    files = every if path.is_dir() else [path]
    notes += not_read(set(every) - set(files), "give the folder to read all channels")
    for file in files:
        spikes = load_variables(file, ["cluster_class"]).get("cluster_class", ())
        if np.shape(spikes)[-1:] != (2,):
            raise PdifValueError(f"{file} has no cluster_class of two columns; sort it again")
        ids, times = np.atleast_2d(spikes).T
        groups[file.stem.removeprefix("times_")] = times / ticks, ids.astype(np.int64)
    recording = clusters.grouped_recording(groups, "channel", options)
    labels = np.where(recording.units["cluster"] == 0, "unsorted", "sorted")
    notes += ("cluster 0 holds unsorted spikes; see the column 'group'",) * ("unsorted" in labels)
    return clusters.clusters_source(recording, "wave_clus", {"group": labels}, notes=notes)
