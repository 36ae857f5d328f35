"""Cross- and autocorrelograms of any pairs, on exact lags."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.api.evidence import unit_position
from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.times import format_time, positive_seconds
from pdif_neuro.base.types import Conditions, SpikeData, Time, UnitId
from pdif_neuro.core.lags import count_lags, spikes_apart
from pdif_neuro.core.settings import check_output_size
from pdif_neuro.recording import clock_step, observed_intervals, trains_of

# s. A lag on a bin's edge, give or take rounding, belongs to the later bin.
_ROUNDING = 1e-9


def correlograms(
    data: SpikeData,
    pairs: Sequence[tuple[UnitId, UnitId]] | np.ndarray | pd.DataFrame,
    *,
    bin_size: Time = 0.2e-3,
    max_lag: Time = 25e-3,
    conditions: Conditions | None = None,
) -> xr.DataArray:
    """Count, for each pair, the target's spikes at each lag from a spike of the source.

    A lag is the difference of two spike times, so the counts do not depend on where the recording
    starts. Only time in which both units were observed counts, and no lag crosses a gap.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    pairs : sequence of (source, target), or DataFrame
        Unit ids; a table needs the columns ``source`` and ``target``, as :func:`edges` has them.
        A unit with itself gives its autocorrelogram, in which no spike is its own partner.
    bin_size : float, optional
        Seconds. Bins are centred on its multiples, and include their lower edge.
    max_lag : float, optional
        Seconds: the centre of the last bin on each side.
    conditions : sequence of str or mapping, optional
        Count only the time of these conditions, together. By default, the whole recording.

    Returns
    -------
    xarray.DataArray
        Counts, ``(pair, lag)``, with the coordinates ``source`` and ``target`` along ``pair``. At
        a positive ``lag`` (s) the target follows the source.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> trains = {3: [0.100, 0.200, 0.300], 5: [0.102, 0.202, 0.350]}
    >>> counts = pn.correlograms(trains, pairs=[(3, 5), (3, 3)], bin_size=1e-3, max_lag=3e-3)
    >>> counts.values.tolist()
    [[0, 0, 0, 0, 0, 2, 0], [0, 0, 0, 0, 0, 0, 0]]
    """
    bin_size, max_lag = positive_seconds(bin_size, "bin_size"), positive_seconds(max_lag, "max_lag")
    if max_lag < bin_size:
        raise PdifValueError(
            f"max_lag {format_time(max_lag)} is less than one bin of {format_time(bin_size)}; "
            "give both in seconds, like bin_size=0.2e-3 and max_lag=25e-3"
        )
    listed, half = _listed(pairs), int(max_lag / bin_size + 1e-6)
    check_output_size(max(len(listed), 1) * 2.0 * half, "use wider bins or fewer pairs")
    recording = read(data, conditions=conditions)
    ids, trains = recording.unit_ids, trains_of(recording)
    units = np.array(
        [[unit_position(ids, unit) for unit in pair] for pair in listed], dtype=int
    ).reshape(-1, 2)
    _warn_of_comb(clock_step(recording), bin_size)
    wanted = [] if conditions is None else list(recording.conditions.values())

    latest = max(abs(recording.t_start), abs(recording.t_stop))
    rounding = max(_ROUNDING, 4 * np.spacing(latest))  # a Unix clock resolves only 0.2 µs
    edges = (np.arange(-half, half + 2) - 0.5) * bin_size - rounding
    counts = np.zeros((len(units), 2 * half + 1), dtype=np.int64)
    for row, (source, target) in enumerate(units):
        when = iv.intersect(*(observed_intervals(recording, ids[u]) for u in (source, target)))
        if wanted:
            when = iv.intersect(when, iv.merge(np.concatenate(wanted)))
        first, second = (
            spikes_apart(trains[u], when, 2 * edges[-1], recording.t_stop) for u in (source, target)
        )
        counts[row] = count_lags(first, second, edges[0], bin_size, len(edges) - 1)
        counts[row, half] -= len(first) * (source == target)
    coords = {
        "source": ("pair", ids[units[:, 0]]),
        "target": ("pair", ids[units[:, 1]]),
        "lag": ("lag", np.round(np.arange(-half, half + 1) * bin_size, 12), {"units": "s"}),
    }
    return xr.DataArray(counts, coords, ("pair", "lag"), "correlogram", {"bin_size": bin_size})


def _listed(pairs: object) -> list:
    if isinstance(pairs, pd.DataFrame) and {"source", "target"} <= set(pairs.columns):
        pairs = pairs[["source", "target"]]
    listed = np.array(pairs, dtype=object)
    if listed.size and (listed.ndim != 2 or listed.shape[1] != 2):
        raise PdifValueError("pairs must list (source, target) unit ids, like [(3, 5), (3, 3)]")
    return listed.tolist()


def _warn_of_comb(step: float, bin_size: float) -> None:
    steps = bin_size / step if step else np.inf
    if steps < 10 and abs(steps - round(steps)) > 0.01:
        warn(
            f"the spike times lie on a grid of {format_time(step)}, so bins of "
            f"{format_time(bin_size)} hold unequal numbers of lags, which shows as a comb; "
            f"use a bin_size of {format_time(max(round(steps), 1) * step)}"
        )
