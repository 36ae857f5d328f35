"""Convergent cross mapping (CCM), and its frequency-domain and symbolic forms."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.threads import map_threads, thread_count
from pdif_neuro.baselines.neighbours import simplex_weights
from pdif_neuro.baselines.ordinal import (
    adjusted_mutual_information,
    delayed_copies,
    joint_counts,
    log_factorials,
    pattern_length,
    rank_patterns,
)
from pdif_neuro.baselines.traces import as_traces, pair_matrix

# A feature whose spread is this small a share of its node's largest holds only rounding errors.
_FLAT = 1e-10


def ccm(
    traces: ArrayLike,
    *,
    dimension: int = 5,
    lag: int = 1,
    delay: int = 0,
    exclusion: int | None = None,
    stride: int = 1,
    max_samples: int | None = None,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Compute convergent cross mapping (Sugihara et al., 2012) between all nodes.

    A target's history holds traces of what drives it. So the source is estimated at each time
    from its values when the target was in its ``dimension + 1`` most similar states. The result
    is the skill with the whole series as library; convergence is not tested.

    Parameters
    ----------
    traces : array_like
        ``(time, node)``, evenly sampled. A DataArray or DataFrame gives its labels.
    dimension : int
        Samples in a state.
    lag : int
        Kept samples between those of a state.
    delay : int
        Estimate the source this many kept samples before the newest of the target's state
        (Ye et al., 2015).
    exclusion : int, optional
        States this close in time, in kept samples, are no neighbours. By default those that
        overlap. Raise it for smooth signals, whose mere smoothness otherwise reads as skill.
    stride : int
        Keep every ``stride``-th sample.
    max_samples : int, optional
        Use only the first so many kept samples. By default, all.
    n_jobs : int, optional
        Threads; by default, every core.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``: Pearson's r of the source and its estimate from the target, with
        NaN on the diagonal. A negative value is no skill, not inhibition.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> wiring = [[0, 0.05], [0, 0]]  # node 0 drives node 1
    >>> s = pn.sim.logistic(weights=wiring, duration=5.0, sampling_period=1e-3, random_state=0)
    >>> pn.baselines.ccm(s.traces, dimension=2).dims
    ('source', 'target')
    """
    dimension, lag = whole_number(dimension, "dimension"), whole_number(lag, "lag")
    delay, reach = whole_number(delay, "delay", minimum=0), (dimension - 1) * lag
    exclusion, first = _exclusion(exclusion, reach), max(reach, delay)
    span = first + 1 + _spare_states(dimension, exclusion)
    checked = as_traces(traces, "ccm", span=span, stride=stride, limit=max_samples)
    values = checked.values.astype(np.float64)
    states = np.stack(delayed_copies(values[first - reach :], dimension, lag), axis=1)
    sources = values[first - delay : len(values) - delay, None, :]
    skill = _cross_map(states, sources, _correlation_with(sources), exclusion, n_jobs)
    settings = {"dimension": dimension, "lag": lag, "delay": delay, "exclusion": exclusion}
    return pair_matrix(
        skill, checked.nodes, "ccm", settings | {"stride": stride, "n_states": len(sources)}
    )


def fdccm(
    traces: ArrayLike,
    *,
    window: int = 4,
    n_frequencies: int = 5,
    delay: int = 0,
    exclusion: int | None = None,
    stride: int = 1,
    max_samples: int | None = None,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Compute frequency-domain cross mapping (Avvaru and Parhi, 2023) between all nodes.

    As :func:`ccm`, but a state is a short-time spectrum: the Fourier magnitudes of a
    Hann-tapered window. The source's spectrum is estimated from the target's.

    Parameters
    ----------
    traces : array_like
        ``(time, node)``, evenly sampled. A DataArray or DataFrame gives its labels.
    window : int
        The window's length, in strides. It uses every sample within it.
    n_frequencies : int
        Keep at most this many of the lowest frequencies, 0 included. The neighbour search slows
        sharply above 10 or so.
    delay : int
        Estimate the source's window this many strides before the target's.
    exclusion : int, optional
        Windows this many strides apart or fewer are no neighbours. By default those that overlap.
    stride : int
        Samples from one window to the next.
    max_samples : int, optional
        Use only the first so many strides. By default, all.
    n_jobs : int, optional
        Threads; by default, every core.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``: Pearson's r of the source's magnitudes and their estimates,
        averaged over frequencies, with NaN on the diagonal.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> wiring = [[0, 0.05], [0, 0]]  # node 0 drives node 1
    >>> s = pn.sim.logistic(weights=wiring, duration=5.0, sampling_period=1e-3, random_state=0)
    >>> pn.baselines.fdccm(s.traces).dims
    ('source', 'target')
    """
    window, stride = whole_number(window, "window", minimum=2), whole_number(stride, "stride")
    n_frequencies = min(whole_number(n_frequencies, "n_frequencies"), window * stride // 2 + 1)
    delay, exclusion = whole_number(delay, "delay", minimum=0), _exclusion(exclusion, window - 1)
    n_strides = window + delay + _spare_states(n_frequencies, exclusion)
    checked = as_traces(
        traces, "fdccm", span=n_strides, stride=stride, limit=max_samples, thin=False
    )
    spectra = np.stack(
        [_spectra(trace, window * stride, stride, n_frequencies) for trace in checked.values.T],
        axis=2,
    )
    sources = spectra[: len(spectra) - delay]
    skill = _cross_map(spectra[delay:], sources, _correlation_with(sources), exclusion, n_jobs)
    settings = {"window": window, "n_frequencies": n_frequencies, "delay": delay}
    settings |= {"exclusion": exclusion, "stride": stride, "n_states": len(sources)}
    return pair_matrix(skill, checked.nodes, "fdccm", settings)


def sccm(
    traces: ArrayLike,
    *,
    dimension: int = 5,
    lag: int = 1,
    delay: int = 0,
    exclusion: int | None = None,
    stride: int = 1,
    max_samples: int | None = None,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Compute symbolic cross mapping (Ge and Lin, 2023) between all nodes.

    As :func:`ccm`, with neighbours found among the target's raw states, but the source's whole
    state is estimated, and only its rank pattern is compared with the true one.

    Parameters
    ----------
    traces : array_like
        ``(time, node)``, evenly sampled. A DataArray or DataFrame gives its labels.
    dimension : int
        Samples in a state, 2 to 6.
    lag, exclusion, stride, max_samples, n_jobs : int
        As for :func:`ccm`.
    delay : int
        Estimate the source's state this many kept samples before the target's.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``: the adjusted mutual information of true and estimated patterns
        (0 by chance, 1 if they agree), with NaN on the diagonal.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> wiring = [[0, 0.05], [0, 0]]  # node 0 drives node 1
    >>> s = pn.sim.logistic(weights=wiring, duration=5.0, sampling_period=1e-3, random_state=0)
    >>> pn.baselines.sccm(s.traces, dimension=3).dims
    ('source', 'target')
    """
    dimension, lag = pattern_length(dimension, "dimension"), whole_number(lag, "lag")
    delay, reach = whole_number(delay, "delay", minimum=0), (dimension - 1) * lag
    exclusion = _exclusion(exclusion, reach)
    span = reach + delay + 1 + _spare_states(dimension, exclusion)
    checked = as_traces(traces, "sccm", span=span, stride=stride, limit=max_samples)
    states = np.stack(delayed_copies(checked.values.astype(np.float64), dimension, lag), axis=1)
    sources = states[: len(states) - delay]
    skill = _cross_map(states[delay:], sources, _pattern_match_with(sources), exclusion, n_jobs)
    settings = {"dimension": dimension, "lag": lag, "delay": delay, "exclusion": exclusion}
    return pair_matrix(
        skill, checked.nodes, "sccm", settings | {"stride": stride, "n_states": len(sources)}
    )


Skill = Callable[[np.ndarray], np.ndarray]


def _cross_map(
    states: np.ndarray, sources: np.ndarray, skill: Skill, exclusion: int, n_jobs: int | None
) -> np.ndarray:
    """Estimate all sources from each target's states. Both are ``(time, feature, node)``."""
    flat_sources = sources.reshape(len(sources), -1)

    def column(target: int) -> np.ndarray:
        own_states = np.ascontiguousarray(states[:, :, target])
        weights = simplex_weights(own_states, states.shape[1] + 1, exclusion)
        return skill((weights @ flat_sources).reshape(sources.shape))

    return np.column_stack(map_threads(column, range(states.shape[2]), thread_count(n_jobs)))


def _correlation_with(sources: np.ndarray) -> Skill:
    """Make the function that gives each node's r with its estimate, averaged over features."""
    centred = sources - sources.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    varies = norms > _FLAT * np.linalg.norm(sources, axis=0).max(axis=0)
    n_varying = np.where(varies.any(axis=0), varies.sum(axis=0), np.nan)

    def skill(estimates: np.ndarray) -> np.ndarray:
        estimates -= estimates.mean(axis=0)
        spreads = np.sqrt(np.einsum("tfn,tfn->fn", estimates, estimates))
        products = np.einsum("tfn,tfn->fn", estimates, centred)
        usable = varies & (spreads > _FLAT * norms)
        r = np.divide(products, spreads * norms, out=np.zeros_like(norms), where=usable)
        return r.sum(axis=0) / n_varying

    return skill


def _pattern_match_with(sources: np.ndarray) -> Skill:
    """Make the function that compares each node's rank patterns with those of its estimate."""

    def patterns(states: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(rank_patterns(list(states.swapaxes(0, 1).copy())).T)

    true, log_factorial = patterns(sources), log_factorials(len(sources))
    size = math.factorial(sources.shape[1])

    def skill(estimates: np.ndarray) -> np.ndarray:
        pairs = zip(true, patterns(estimates), strict=True)
        tables = (joint_counts(own, estimated, size, size) for own, estimated in pairs)
        return np.array([adjusted_mutual_information(table, log_factorial) for table in tables])

    return skill


def _spectra(trace: np.ndarray, length: int, hop: int, n_frequencies: int) -> np.ndarray:
    """Return ``(window, frequency)`` magnitudes. So few frequencies need no FFT."""
    phase = 2 * np.pi * np.arange(length)[:, None] / length
    waves = (1 - np.cos(phase)) / length * np.exp(-1j * phase * np.arange(n_frequencies))
    windows = sliding_window_view(trace.astype(np.float64), length)[::hop]
    return np.abs((windows @ waves.view(np.float64)).view(np.complex128))


def _exclusion(exclusion: int | None, overlap: int) -> int:
    return overlap if exclusion is None else whole_number(exclusion, "exclusion", minimum=0)


def _spare_states(n_features: int, exclusion: int) -> int:
    """Count the states that a search may need besides the one that it starts from."""
    return n_features + 1 + 2 * exclusion
