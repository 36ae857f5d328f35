"""Elephant's total spiking probability edges (TSPE), with our labels and orientation."""

import numpy as np
import xarray as xr

from pdif_neuro.api.reading import read
from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.times import format_time, positive_seconds, whole_bins
from pdif_neuro.base.types import SpikeData, Time
from pdif_neuro.base.unit_slips import warn_if_milliseconds
from pdif_neuro.baselines.traces import pair_matrix
from pdif_neuro.core.binning import make_grid
from pdif_neuro.recording import Recording, trains_of
from pdif_neuro.sim.driver import check_memory

_MAX_DELAY = 25  # bins, Elephant's default
# Elephant's widest filter: the longest observed window, and the surround on each side of it.
_OBSERVED, _SURROUND = 6, 8
# Elephant makes the binned trains dense, twice, to take their standard deviations.
_BYTES_PER_BIN = 16


def tspe(data: SpikeData, *, bin_size: Time = 1e-3, max_delay: Time | None = None) -> xr.DataArray:
    """Run Elephant's TSPE (De Blasi et al., 2019), with its default filters.

    It needs 16 bytes for each unit and bin: 6 GB for an hour of 100 units.

    Parameters
    ----------
    data : Recording or what :func:`pdif_neuro.read` takes
        The spikes. The whole recording is used, without the gaps between its segments.
    bin_size : float
        Seconds.
    max_delay : float, optional
        Lags shorter than this many seconds are searched; by default 25 bins.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``, the transpose of Elephant's matrix, negative for inhibition. It is
        NaN on the diagonal and for silent units.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.point_process(n_units=5, duration=60.0, random_state=0)
    >>> pn.baselines.tspe(s.recording).shape
    (5, 5)
    """
    bin_size, n_delays = positive_seconds(bin_size, "bin_size"), _MAX_DELAY
    if max_delay is not None:
        n_delays = whole_bins(positive_seconds(max_delay, "max_delay"), bin_size, "max_delay")
    if n_delays < _OBSERVED:
        raise PdifValueError(
            f"max_delay must span TSPE's filters: at least {format_time(_OBSERVED * bin_size)}"
        )
    recording = read(data)
    bins, n_bins = _spike_bins(recording, bin_size, n_delays + _SURROUND)
    active = np.flatnonzero([len(own) for own in bins])
    if len(active) < 2:
        raise PdifValueError("tspe needs at least two units that fire; give more, or more time")
    check_memory(
        _BYTES_PER_BIN * len(active) * n_bins + 32 * len(active) ** 2 * n_delays,
        "Elephant's TSPE",
        "give fewer units, a shorter recording or wider bins",
    )
    warn_if_milliseconds(bin_size, "bin_size", implausible=0.1)
    if max_delay is not None:
        warn_if_milliseconds(n_delays * bin_size, "max_delay", implausible=1.0)
    if recording.observed:
        warn("tspe takes a unit as silent while it was not observed, which rescales its values")
    values = np.full((len(bins), len(bins)), np.nan)
    values[np.ix_(active, active)] = _run_elephant([bins[u] for u in active], n_bins, n_delays).T
    settings = {"bin_size": bin_size, "max_delay": n_delays * bin_size}
    return pair_matrix(values, recording.unit_ids, "tspe", settings)


def _spike_bins(recording: Recording, bin_size: float, reach: int) -> tuple[list[np.ndarray], int]:
    """Return each spike's bin and the number of bins. Unlike PDIF, TSPE counts every spike."""
    grid = make_grid(recording.segments, bin_size, gap=reach)
    if grid.lengths.max(initial=0) <= 2 * reach:
        raise PdifValueError(
            f"the recording is too short for tspe, which needs a stretch of more than "
            f"{format_time(2 * reach * bin_size)}; check that bin_size and max_delay are seconds"
        )
    bins = []
    for train in trains_of(recording):
        segment = np.searchsorted(grid.t_starts, train + grid.tolerance * bin_size, "right") - 1
        within = np.floor((train - grid.t_starts[segment]) / bin_size + grid.tolerance)
        kept = (segment >= 0) & (within < grid.lengths[segment])
        bins.append((grid.first_bins[segment] + within - reach)[kept])
    return bins, grid.extent - 2 * reach


def _run_elephant(bins: list[np.ndarray], n_bins: int, n_delays: int) -> np.ndarray:
    import neo
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    trains = [neo.SpikeTrain(own + 0.5, units="s", t_stop=n_bins) for own in bins]
    binned = BinnedSpikeTrain(trains, bin_size=1 * pq.s)
    return np.asarray(total_spiking_probability_edges(binned, max_delay=n_delays)[0])
