"""GLMCC: a generalised linear model of each pair's cross-correlogram."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import solveh_banded

from pdif_neuro.api.reading import read
from pdif_neuro.base.checks import real_number
from pdif_neuro.base.errors import PdifValueError, unknown_name
from pdif_neuro.base.threads import map_threads, thread_count
from pdif_neuro.base.times import format_time, positive_seconds, whole_bins
from pdif_neuro.base.types import SpikeData, Time, Times
from pdif_neuro.base.unit_slips import warn_if_milliseconds
from pdif_neuro.baselines.traces import pair_matrix
from pdif_neuro.core.correlograms import correlograms, index_spikes
from pdif_neuro.core.pair_blocks import PairBlock, pair_blocks
from pdif_neuro.core.settings import delays_in_bins

_MEASURES = ("coupling", "z")
# Defaults in bins, which at 1 ms are the original's.
_WINDOW, _DECAY, _DELAYS = 50, 4.0, (1, 2, 3, 4)
_MAX_WINDOW = 5000
# A prior of standard deviation 3 keeps J finite where one side of a correlogram is empty.
_RIDGE = 1 / 9
_MAX_STEPS, _TOLERANCE = 100, 1e-9
_SOURCES_PER_TASK = 8


class Model(NamedTuple):
    """``kernels`` is ``(delay, direction, lag)``: f(lag), then f(−lag), for each delay."""

    kernels: np.ndarray
    stiffness: float


class Fit(NamedTuple):
    """For each correlogram: J and its z-score in both directions, and the log posterior."""

    coupling: np.ndarray
    z: np.ndarray
    log_posterior: np.ndarray


def glmcc(
    data: SpikeData,
    *,
    bin_size: Time = 1e-3,
    window: Time | None = None,
    decay: Time | None = None,
    delay: Time | Times | None = None,
    stiffness: float = 4000.0,
    measure: str = "coupling",
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Fit GLMCC (Kobayashi et al., 2019) to the cross-correlogram of every pair of units.

    The counts at lag t are Poisson with the mean exp(a(t) + J f(t) + J' f(−t)), where a is a slow
    background and f(t) = exp(−(t − delay) / decay) from t = delay on. Each pair gets the
    parameters and the delay of the highest posterior.

    Parameters
    ----------
    data : Recording or what :func:`pdif_neuro.read` takes
        The spikes. The whole recording is used.
    bin_size : float
        Seconds. The other times follow it unless they are given.
    window : float, optional
        The largest lag in seconds; by default 50 bins.
    decay : float, optional
        The time constant of the synaptic effect in seconds; by default 4 bins.
    delay : float or sequence of float, optional
        The synaptic delays to try, in seconds; by default 1 to 4 bins.
    stiffness : float
        The prior on the background: −stiffness / 2 · Σ (a[k + 1] − a[k])², over bins.
    measure : {"coupling", "z"}
        Return J, or J over its standard error, which ranks pairs better where rates differ.
    n_jobs : int, optional
        Threads; by default, every core.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``, negative for inhibition. It is NaN on the diagonal and for pairs
        that never fire within ``window`` of each other.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.point_process(n_units=5, duration=60.0, random_state=0)
    >>> pn.baselines.glmcc(s.recording, measure="z").shape
    (5, 5)
    """
    if not isinstance(measure, str) or measure not in _MEASURES:
        raise unknown_name("measure", measure, _MEASURES)
    bin_size, n_threads = positive_seconds(bin_size, "bin_size"), thread_count(n_jobs)
    warn_if_milliseconds(bin_size, "bin_size", implausible=0.1)
    model, settings = _model(bin_size, window, decay, delay, stiffness)
    recording = read(data)
    units, reach = np.arange(len(recording.unit_ids)), model.kernels.shape[2] // 2
    values = np.full((len(units), len(units)), np.nan)
    for block in pair_blocks(recording, recording.segments, units, units, bin_size, reach):
        _fill(values, block, model, measure, n_threads)
    if np.isnan(values).all():
        raise PdifValueError(
            f"no two units fire within {format_time(reach * bin_size)} of each other, so glmcc "
            "has nothing to fit; give at least two active units, with times in seconds"
        )
    return pair_matrix(values, recording.unit_ids, "glmcc", settings | {"measure": measure})


def _model(
    bin_size: float, window: Any, decay: Any, delay: Any, stiffness: float
) -> tuple[Model, dict[str, Any]]:
    window = _WINDOW * bin_size if window is None else positive_seconds(window, "window")
    decay = _DECAY * bin_size if decay is None else positive_seconds(decay, "decay")
    delays = np.array(_DELAYS if delay is None else delays_in_bins(delay, bin_size))
    reach = whole_bins(window, bin_size, "window")
    if reach > _MAX_WINDOW:
        raise PdifValueError(
            f"window {format_time(window)} spans {reach:,} bins, over the limit of "
            f"{_MAX_WINDOW:,}; check that it is in seconds, or use wider bins"
        )
    if delays.min() < 1 or delays.max() >= reach or decay >= window:
        raise PdifValueError(
            f"each delay must be at least one bin ({format_time(bin_size)}), and delay and decay "
            f"shorter than the window ({format_time(window)}); give them in seconds"
        )
    since_onset = np.arange(-reach, reach + 1) - delays[:, None]
    forward = np.exp(-np.abs(since_onset) * bin_size / decay) * (since_onset >= 0)
    stiffness = real_number(stiffness, "stiffness", minimum=1.0, maximum=1e9)
    settings = {"bin_size": bin_size, "window": window, "decay": decay, "stiffness": stiffness}
    model = Model(np.stack([forward, forward[:, ::-1]], axis=1), stiffness)
    return model, settings | {"delay": delays * bin_size}


def _fill(values: np.ndarray, block: PairBlock, model: Model, measure: str, n_threads: int) -> None:
    """Fit each of the block's pairs once, and write both of its directions into ``values``."""
    index, reach = index_spikes(block.targets), model.kernels.shape[2] // 2

    def fit_sources(start: int) -> None:
        rows = block.rows[start : start + _SOURCES_PER_TASK]
        counts = correlograms(block.sources.part(start, start + len(rows)), index, -reach, reach)
        source, target = np.nonzero((rows[:, None] < block.columns) & counts.any(axis=1))
        if len(source) == 0:
            return
        pair_counts = counts[source, :, target].astype(np.float64)
        fits = [fit_correlograms(pair_counts, f, model.stiffness) for f in model.kernels]
        best = np.argmax([fit.log_posterior for fit in fits], axis=0)
        chosen = np.array([getattr(fit, measure) for fit in fits])[best, np.arange(len(best))]
        values[rows[source], block.columns[target]] = chosen[:, 0]
        values[block.columns[target], rows[source]] = chosen[:, 1]

    map_threads(fit_sources, range(0, len(block.rows), _SOURCES_PER_TASK), n_threads)


def fit_correlograms(counts: np.ndarray, kernels: np.ndarray, stiffness: float) -> Fit:
    """Maximise the concave posterior of ``(pair, lag)`` counts by damped Newton steps."""

    def log_posterior(rows: np.ndarray, a: np.ndarray, j: np.ndarray) -> np.ndarray:
        log_mean = a + j @ kernels
        likelihood = (counts[rows] * log_mean - np.exp(np.minimum(log_mean, 100))).sum(axis=1)
        return likelihood - (stiffness * (np.diff(a) ** 2).sum(1) + _RIDGE * (j**2).sum(1)) / 2

    background = np.log(counts.mean(axis=1, keepdims=True)) + np.zeros_like(counts)
    coupling, variance = np.zeros((2, len(counts), 2))
    active = np.arange(len(counts))
    height = log_posterior(active, background, coupling)
    for _ in range(_MAX_STEPS):
        step_a, step_j, variance[active] = _newton_step(
            counts[active], background[active], coupling[active], kernels, stiffness
        )
        before = height[active]
        trying = np.arange(len(active))
        for length in 0.5 ** np.arange(30):
            rows = active[trying]
            a = background[rows] + length * step_a[trying]
            j = coupling[rows] + length * step_j[trying]
            reached = log_posterior(rows, a, j)
            # Near the top, the gain is smaller than the rounding error of the height.
            up = reached >= height[rows] - 1e-13 * np.abs(height[rows])
            background[rows[up]], coupling[rows[up]], height[rows[up]] = a[up], j[up], reached[up]
            trying = trying[~up]
            if len(trying) == 0:
                break
        active = active[height[active] - before > _TOLERANCE + 1e-13 * np.abs(before)]
        if len(active) == 0:
            break
    return Fit(coupling, coupling / np.sqrt(variance), height)


def _newton_step(
    counts: np.ndarray, a: np.ndarray, j: np.ndarray, kernels: np.ndarray, stiffness: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the steps of the background and of J, and the posterior variance of J.

    The backgrounds of all pairs form one tridiagonal system. Eliminating it leaves 2 × 2 a pair.
    """
    mean = np.exp(a + j @ kernels)
    bend = np.diff(np.diff(a), prepend=0.0, append=0.0)
    gradient_a = counts - mean + stiffness * bend
    gradient_j = (counts - mean) @ kernels.T - _RIDGE * j
    bands = np.stack([mean + 2 * stiffness, np.full_like(mean, -stiffness)])
    bands[0, :, 0] -= stiffness
    bands[0, :, -1] -= stiffness
    bands[1, :, -1] = 0.0
    border = mean * kernels[:, None, :]
    sides = np.concatenate([gradient_a[None], border])
    solved = solveh_banded(bands.reshape(2, -1), sides.reshape(3, -1).T, lower=True)
    solved = solved.T.reshape(sides.shape)
    precision = np.einsum("ipl,jpl->pij", border, kernels[:, None, :] - solved[1:])
    covariance = np.linalg.inv(precision + _RIDGE * np.eye(2))
    pull = gradient_j - np.einsum("ipl,pl->pi", border, solved[0])
    step_j = np.einsum("pij,pj->pi", covariance, pull)
    step_a = solved[0] - np.einsum("ipl,pi->pl", solved[1:], step_j)
    return step_a, step_j, np.einsum("pii->pi", covariance)
