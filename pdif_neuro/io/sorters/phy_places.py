"""Where on the probe each of Phy's clusters lies, from whichever of its files were kept."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.io.arrays.signals import load_npy

_SAMPLED_SPIKES = 1_000_000


def cluster_places(folder: Path, clusters: np.ndarray, table: pd.DataFrame) -> dict[str, Any]:
    """Return those of ``channel``, ``probe_x``, ``probe_y``, ``shank`` and ``probe`` that exist.

    ``clusters`` has each spike's cluster, and ``table`` the cluster files' columns by id.
    """
    positions, mapping = (_optional(folder, name) for name in ("channel_positions", "channel_map"))
    mapping = None if mapping is None else np.ravel(mapping)
    places: dict[str, Any] = {}
    # Rows of the channel files, which leave out the channels that were not sorted.
    rows = _template_peaks(folder, clusters, table.index, positions)
    if rows is not None:
        places["channel"] = rows if mapping is None else mapping[rows]
    elif "channel" in table and table["channel"].dtype.kind in "iuf":
        n_channels = 0 if positions is None else len(positions)
        numbers = pd.Index(np.arange(n_channels) if mapping is None else mapping)
        rows = numbers.get_indexer(table["channel"]) if numbers.is_unique else None
    if rows is not None and positions is not None:
        places["probe_x"], places["probe_y"] = _at(positions[:, :2].astype(np.float64), rows).T
    elif (spikes := _optional(folder, "spike_positions")) is not None and len(spikes) == len(
        clusters
    ):
        step = len(clusters) // _SAMPLED_SPIKES + 1
        middles = pd.DataFrame(spikes[::step, :2]).groupby(clusters[::step]).median()
        places["probe_x"], places["probe_y"] = middles.reindex(table.index).to_numpy(float).T
    elif "depth" in table and table["depth"].dtype.kind in "iuf":
        places["probe_y"] = table["depth"]
    if "sh" in table and table["sh"].nunique() > 1:
        places["shank"] = table["sh"]
    for column, name in (("shank", "channel_shanks"), ("probe", "channel_probe")):
        sites = _optional(folder, name)
        if rows is not None and sites is not None and len(np.unique(sites)) > 1:
            places[column] = _at(np.ravel(sites), rows)
    return places


def _optional(folder: Path, *names: str) -> np.ndarray | None:
    return next((load_npy(p) for name in names if (p := folder / f"{name}.npy").is_file()), None)


def _at(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return rows of an array, with NaN for those that it lacks."""
    return pd.DataFrame(values).reindex(rows).to_numpy().reshape(len(rows), *values.shape[1:])


def _template_peaks(
    folder: Path, clusters: np.ndarray, ids: pd.Index, positions: np.ndarray | None
) -> np.ndarray | None:
    """Return the channel on which each cluster's most frequent template is largest."""
    templates, of_spike = (_optional(folder, name) for name in ("templates", "spike_templates"))
    if templates is None or of_spike is None or of_spike.size != len(clusters):
        return None
    # Sparse templates list their own channels.
    channels = _optional(folder, "templates_ind", "template_ind")
    if channels is None or channels.shape != templates.shape[::2]:
        if positions is not None and templates.shape[2:] != (len(positions),):
            return None
        channels = np.broadcast_to(np.arange(templates.shape[2]), templates.shape[::2])
    pairs = pd.DataFrame({"cluster": clusters, "template": np.ravel(of_spike)}).value_counts()
    main = pairs.reset_index(name="n").drop_duplicates("cluster").set_index("cluster")["template"]
    peaks = [channels[t, np.ptp(templates[t], axis=0).argmax()] for t in main.loc[ids].astype(int)]
    return np.array(peaks, dtype=np.int64)
