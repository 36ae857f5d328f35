"""Symbolic transfer entropy (STE)."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.threads import map_threads, thread_count
from pdif_neuro.baselines.ordinal import (
    delayed_copies,
    entropy,
    joint_counts,
    pattern_length,
    rank_patterns,
)
from pdif_neuro.baselines.traces import as_traces, pair_matrix

_MAX_CELLS = 2**26


def ste(
    traces: ArrayLike,
    *,
    order: int = 5,
    lag: int = 1,
    horizon: int = 1,
    stride: int = 1,
    n_jobs: int | None = None,
) -> xr.DataArray:
    """Compute symbolic transfer entropy (Staniek and Lehnertz, 2008) between all nodes.

    Each run of ``order`` samples becomes its rank pattern. STE from X to Y is the plug-in
    estimate of I(Y[n + horizon]; X[n] | Y[n]) over those patterns.

    Parameters
    ----------
    traces : array_like
        ``(time, node)``, evenly sampled. A DataArray or DataFrame gives its labels.
    order : int
        Samples in a pattern, 2 to 6. The default is the PDIF paper's and wants some 10⁵ samples;
        with fewer, 3 has far less bias.
    lag : int
        Kept samples between those of a pattern.
    horizon : int
        How many kept samples ahead the target's pattern is predicted.
    stride : int
        Keep every ``stride``-th sample.
    n_jobs : int, optional
        Threads; by default, every core.

    Returns
    -------
    xarray.DataArray
        ``(source, target)`` in nats, with NaN on the diagonal.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> wiring = [[0, 0.05], [0, 0]]  # node 0 drives node 1
    >>> s = pn.sim.logistic(weights=wiring, duration=5.0, sampling_period=1e-3, random_state=0)
    >>> pn.baselines.ste(s.traces, order=3).dims
    ('source', 'target')
    """
    order, lag = pattern_length(order, "order"), whole_number(lag, "lag")
    horizon, n_threads = whole_number(horizon, "horizon"), thread_count(n_jobs)
    checked = as_traces(traces, "ste", span=(order - 1) * lag + 1 + horizon, stride=stride)
    patterns = map_threads(
        lambda trace: rank_patterns(delayed_copies(np.ascontiguousarray(trace), order, lag)),
        checked.values.T,
        n_threads,
    )
    columns = map_threads(
        lambda target: _transfer_into(target, patterns, math.factorial(order), horizon),
        patterns,
        n_threads,
    )
    settings = {"order": order, "lag": lag, "horizon": horizon, "stride": stride, "units": "nats"}
    return pair_matrix(np.column_stack(columns), checked.nodes, "ste", settings)


def _transfer_into(
    target: np.ndarray, sources: list[np.ndarray], n_patterns: int, horizon: int
) -> np.ndarray:
    present, future = target[:-horizon], target[horizon:]
    # Patterns that overlap in time allow few of the steps between them: number only those seen.
    step_counts = joint_counts(present, future, n_patterns, n_patterns)
    seen = step_counts > 0
    n_steps = int(seen.sum())
    if n_steps * n_patterns > _MAX_CELLS:
        raise PdifValueError(
            f"the table of patterns would have {n_steps * n_patterns:,} cells, "
            "which no data would fill; use a lower order"
        )
    step_number = (np.cumsum(seen) - 1).astype(np.uint32)
    steps = step_number[present.astype(np.intp) * n_patterns + future]
    first_steps = np.unique(np.nonzero(seen)[0], return_index=True)[1]
    uncertainty = entropy(step_counts) - entropy(step_counts.sum(axis=1))
    transfer = np.zeros(len(sources))
    for row, source in enumerate(sources):
        if source is not target:
            counts = joint_counts(steps, source[:-horizon], n_steps, n_patterns)
            remaining = entropy(counts) - entropy(np.add.reduceat(counts, first_steps))
            transfer[row] = max(uncertainty - remaining, 0.0)
    return transfer
