"""Slow, plain versions of the kernels: every bin is visited."""

from collections import Counter

import numpy as np

import pdif_neuro as pn

BIN = 1e-3


def recording_of(segments):
    """Lay dense (unit, bin) arrays one second apart, as the intervals of a condition 'c'."""
    times, ids, intervals, start = [], [], [], 0.0
    for dense in segments:
        units, bins = np.nonzero(dense)
        times.append(start + (bins + 0.5) * BIN)
        ids.append(units)
        intervals.append((start, start + dense.shape[1] * BIN))
        start = intervals[-1][1] + 1.0
    return pn.Recording.from_arrays(
        np.concatenate(times),
        np.concatenate(ids),
        unit_ids=np.arange(len(segments[0])),
        t_start=0.0,
        t_stop=start,
        conditions={"c": intervals},
    )


def samples(segments, source, target, k, width, delay):
    """Count (next bin, target history, source history), the histories oldest bin first."""
    counts = Counter()
    for dense in segments:
        x, y = dense[source].tolist(), dense[target].tolist()
        for n in range(max(k - 1, delay + width - 1), len(y) - 1):
            history = tuple(y[n - k + 1 : n + 1])
            counts[y[n + 1], history, tuple(x[n - delay - width + 1 : n - delay + 1])] += 1
    return counts


def plain_pdif(segments, source, target, k, width, delay):
    counts = samples(segments, source, target, k, width, delay)
    fires = [any(dense[unit].any() for dense in segments) for unit in (source, target)]
    if source == target or not counts or not all(fires):
        return np.nan
    pasts, own, own_past = Counter(), Counter(), Counter()
    for (y, a, b), n in counts.items():
        pasts[a, b] += n
        own[y, a] += n
        own_past[a] += n
    terms = (
        n * np.log(n / pasts[a, b] / (own[y, a] / own_past[a])) for (y, a, b), n in counts.items()
    )
    return sum(terms) / counts.total()
