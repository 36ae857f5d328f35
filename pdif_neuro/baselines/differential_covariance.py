"""Dynamical differential covariance (DDC)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.base.errors import PdifValueError, listing, unknown_name
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.base.types import Time
from pdif_neuro.baselines.traces import Traces, as_traces, pair_matrix, sampling_period_of

# How many samples a difference spans.
_DIFFERENCES = {"forward": 1, "central": 2}
_VALUES_PER_CHUNK = 2**16
_SINGULAR = 1e-11


def ddc(
    traces: ArrayLike,
    *,
    sampling_period: Time | None = None,
    difference: str = "forward",
    stride: int = 1,
) -> xr.DataArray:
    """Compute dynamical differential covariance (Chen, Rosen and Sejnowski, 2022).

    DDC is cov(dx/dt, x) cov(x, x)⁻¹, the least-squares W of dx/dt = W x, here transposed so that
    sources are rows. It is not pairwise: each entry depends on all the nodes given.

    Parameters
    ----------
    traces : array_like
        ``(time, node)``, evenly sampled and in comparable units: an entry scales with the
        target's unit over the source's. A DataArray or DataFrame gives its labels.
    sampling_period : float, optional
        Seconds between samples. By default from a DataArray's ``time``, if its ``units`` are
        "s", or else its attribute ``sampling_period``. Without any, the result is per sample.
    difference : {"forward", "central"}
        The estimate of dx/dt. Forward differences recover W of a noise-driven linear system.
        Central ones recover about (W − Wᵀ) / 2, so that only the sign holds the direction.
    stride : int
        Keep every ``stride``-th sample.

    Returns
    -------
    xarray.DataArray
        ``(source, target)``, signed, per second, with NaN on the diagonal.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> wiring = [[0, 0.05], [0, 0]]  # node 0 drives node 1
    >>> s = pn.sim.logistic(weights=wiring, duration=5.0, sampling_period=1e-3, random_state=0)
    >>> pn.baselines.ddc(s.traces).dims
    ('source', 'target')
    """
    if not isinstance(difference, str) or difference not in _DIFFERENCES:
        raise unknown_name("difference", difference, _DIFFERENCES)
    reach = _DIFFERENCES[difference]
    checked = as_traces(traces, "ddc", span=reach + 1, stride=stride)
    if sampling_period is None:
        sampling_period = sampling_period_of(traces)
    period, units = 1.0, "1/sample"
    if sampling_period is not None:
        period, units = positive_seconds(sampling_period, "sampling_period"), "1/s"
    covariance, with_change = _covariances(checked.values, reach)
    coupling = _regress(covariance, with_change, checked) / (reach * stride * period)
    settings = {"difference": difference, "stride": stride, "units": units}
    return pair_matrix(coupling, checked.nodes, "ddc", settings)


def _covariances(values: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Return cov(x, x) and cov(x, change of x), summed in float64 without copying the traces."""
    n_samples, n_nodes = len(values) - reach, values.shape[1]
    chunk = max(_VALUES_PER_CHUNK // n_nodes, 1024)
    # Working near the mean keeps a large offset from swamping the variance.
    origin = values[:: max(n_samples // 1000, 1)].mean(axis=0, dtype=np.float64)
    squares, products = np.zeros((2, n_nodes, n_nodes))
    state_sum, change_sum = np.zeros((2, n_nodes))
    for start in range(0, n_samples, chunk):
        part = values[start : start + chunk + reach] - origin
        state, change = part[reach - 1 : -1], part[reach:] - part[:-reach]
        squares += state.T @ state
        products += state.T @ change
        state_sum += np.ones(len(state)) @ state
        change_sum += (part[-reach:] - part[:reach]).sum(axis=0)
    mean = state_sum / n_samples
    return squares - np.outer(mean, state_sum), products - np.outer(mean, change_sum)


def _regress(covariance: np.ndarray, with_change: np.ndarray, traces: Traces) -> np.ndarray:
    scale = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))[:, None]
    correlation = covariance / scale / scale.T
    spreads, directions = np.linalg.eigh(correlation)
    if spreads[0] < _SINGULAR * spreads[-1]:
        involved = np.abs(directions[:, 0]) > 0.01 * np.abs(directions[:, 0]).max()
        raise PdifValueError(
            f"the traces of the nodes {listing(traces.nodes[involved])} are linearly dependent "
            "(copies, or referenced to their own mean), so ddc cannot invert their covariance; "
            "leave one of them out"
        )
    return np.linalg.solve(correlation, with_change / scale) / scale
