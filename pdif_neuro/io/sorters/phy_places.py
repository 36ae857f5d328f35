"""Where each of Phy's clusters lies and how wide its spike is, from whichever files were kept."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.cell_types import WIDTH, stated_widths, trough_to_peak
from pdif_neuro.io.arrays.signals import load_npy

_SAMPLED_SPIKES = 1_000_000


def cluster_places(
    folder: Path, clusters: np.ndarray, table: pd.DataFrame, rate: float
) -> dict[str, Any]:
    """Return what is known of ``channel``, the position, ``shank``, ``probe`` and the width.

    ``clusters`` has each spike's cluster, and ``table`` the cluster files' columns by id.
    """
    positions, mapping = (_optional(folder, name) for name in ("channel_positions", "channel_map"))
    mapping = None if mapping is None else np.ravel(mapping)
    places: dict[str, Any] = {}
    # Rows of the channel files, which leave out the channels that were not sorted.
    rows = None
    if peaks := _template_peaks(folder, clusters, table.index, positions):
        rows = np.array([row for row, _ in peaks], dtype=np.int64)
        places["channel"] = rows if mapping is None else mapping[rows]
        if stated_widths(table) is None:
            places[WIDTH] = [trough_to_peak(waveform, rate) for _, waveform in peaks]
    if "channel" in table and table["channel"].dtype.kind in "iuf":
        # Phy's own channel counts. It lacks the clusters that were made since it was saved.
        own = _rows_of_channels(table, mapping, positions)
        if rows is not None:
            own = np.where(own < 0, rows, own)
            filled = table["channel"].fillna(pd.Series(places["channel"], table.index))
            places["channel"] = filled.astype(np.int64)
        rows = own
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


def _rows_of_channels(
    table: pd.DataFrame, mapping: np.ndarray | None, positions: np.ndarray | None
) -> np.ndarray:
    """Return the rows of Phy's channels, or -1. Its depths tell if it gave rows already."""
    given = table["channel"].fillna(-1).to_numpy(np.int64)
    if mapping is None:
        return given
    numbers = pd.Index(mapping)
    readings = [numbers.get_indexer(given) if numbers.is_unique else np.full(len(given), -1), given]
    if positions is None or "depth" not in table or table["depth"].dtype.kind not in "iuf":
        return readings[0]
    return max(readings, key=lambda r: np.isclose(_at(positions[:, 1], r), table["depth"]).sum())


def _template_peaks(
    folder: Path, clusters: np.ndarray, ids: pd.Index, positions: np.ndarray | None
) -> list[tuple[int, np.ndarray]]:
    """Return the largest channel of each cluster's most frequent template, with its waveform."""
    templates, of_spike = (_optional(folder, name) for name in ("templates", "spike_templates"))
    if templates is None or of_spike is None or of_spike.size != len(clusters):
        return []
    # Sparse templates list their own channels, and -1 for none.
    channels = _optional(folder, "templates_ind", "template_ind")
    if channels is None or channels.shape != templates.shape[::2]:
        if positions is not None and templates.shape[2:] != (len(positions),):
            return []
        channels = np.broadcast_to(np.arange(templates.shape[2]), templates.shape[::2])
    unwhitening = _unwhitening(folder, int(channels.max()) + 1)
    pairs = pd.DataFrame({"cluster": clusters, "template": np.ravel(of_spike)}).value_counts()
    main = pairs.reset_index(name="n").drop_duplicates("cluster").set_index("cluster")["template"]
    peaks = []
    for number in main.loc[ids].astype(int):
        own = channels[number].astype(np.int64)
        template = np.nan_to_num(templates[number]) * (own >= 0)
        if unwhitening is not None:
            template = template @ (unwhitening[np.ix_(own, own)] * (own >= 0))
        largest = np.ptp(template, axis=0).argmax()
        peaks.append((own[largest], template[:, largest].copy()))
    return peaks


def _unwhitening(folder: Path, n_channels: int) -> np.ndarray | None:
    """Return the matrix that turns Kilosort's templates back into voltages, if it was kept."""
    matrix = _optional(folder, "whitening_mat_inv")
    if matrix is None and (whitening := _optional(folder, "whitening_mat")) is not None:
        matrix = np.linalg.pinv(whitening)
    return np.array(matrix) if matrix is not None and len(matrix) >= n_channels else None
