"""Each pooled edge's size in each condition."""

from collections.abc import Mapping, Sequence

import numpy as np

from pdif_neuro.inference.ccg_test.pairwise import Pairwise
from pdif_neuro.inference.efficacy.shape import as_edges
from pdif_neuro.inference.efficacy.sizes import measure


def shared_efficacies(
    networks: Sequence[Pairwise], pooled: Mapping[str, np.ndarray], n_threads: int
) -> dict[str, np.ndarray]:
    """Return ``shared_efficacy`` and its error, as ``(condition, source, target)``.

    ``networks`` are the conditions' own, and ``pooled`` has the pooled call's variables.
    """
    scope, called = networks[0].scope, pooled["connected"]
    values = np.full((2, len(networks), *scope.shape), np.nan, dtype=np.float32)
    if len(networks) == 1:
        values[:, 0, called] = pooled["efficacy"][called], pooled["efficacy_se"][called]
    else:
        rows, columns = np.nonzero(called)
        known = (
            pooled[name][called] for name in ("sign", "latency", "window_start", "window_stop")
        )
        edges = as_edges(scope.sources[rows], scope.targets[columns], *known)
        timelines = [each.observer.timeline for each in networks]
        sizes = measure(edges, timelines, networks[0].observer.model, n_threads)
        values[:, :, called] = sizes.efficacy[:, :, 0].T, sizes.error[:, :, 0].T
    return {"shared_efficacy": values[0], "shared_efficacy_se": values[1]}
