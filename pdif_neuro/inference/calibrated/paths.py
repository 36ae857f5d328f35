"""How much of each edge two stronger edges account for, through a third recorded unit."""

import numpy as np
from scipy.special import ndtr, ndtri

from pdif_neuro.core.settings import Scope

_LATENCY_SLACK = 2  # lag steps, by which two latencies may miss a third
# Effects need not add linearly, so a path counts from this share of an edge's efficacy.
_NOTABLE_SHARE = 1 / 3


def explained_shares(
    connected: np.ndarray, measures: dict[str, np.ndarray], scope: Scope, step: float
) -> np.ndarray:
    """Return the share of each ``(source, target)`` edge's efficacy that paths give, or 0.

    The third unit relays the source's spikes, or drives both units. Its two edges must each be
    stronger than this one, and their latencies must add up to this one's.
    """
    efficacy, latency, n_spikes = (measures[name] for name in ("efficacy", "latency", "n_spikes"))
    _, rows, columns = np.intersect1d(scope.sources, scope.targets, return_indices=True)
    column_of = dict(zip(rows, columns, strict=True))
    shares = np.zeros(connected.shape, dtype=np.float32)
    for source in np.flatnonzero(connected.any(axis=1)):
        # Each way to a third unit: its row, that edge's strength, its spikes per spike of the
        # source, and their lag.
        relays = connected[source, columns]
        onward = source, columns[relays]
        ways = [(rows[relays], efficacy[onward], efficacy[onward], latency[onward])]
        if source in column_of:
            drivers = np.flatnonzero(connected[:, column_of[source]])
            back = drivers, column_of[source]
            per_spike = efficacy[back] * n_spikes[back] / np.nanmax(n_spikes[source])
            ways.append((drivers, efficacy[back], per_spike, -latency[back]))
        third, strength, gain, lag = (
            np.concatenate(part)[:, None] for part in zip(*ways, strict=True)
        )

        ends = np.flatnonzero(connected[source])
        direct, second = efficacy[source, ends], (third, ends)
        weaker = np.minimum(np.abs(strength), np.abs(efficacy[second]))
        miss = np.abs(lag + latency[second] - latency[source, ends])
        fits = connected[second] & (weaker > np.abs(direct)) & (miss <= _LATENCY_SLACK * step)
        by_paths = np.where(fits, gain * efficacy[second], 0.0).sum(axis=0)
        notable = by_paths * np.sign(direct) > _NOTABLE_SHARE * np.abs(direct)
        shares[source, ends[notable]] = np.minimum(by_paths[notable] / direct[notable], 1.0)
    return shares


def discount(measures: dict[str, np.ndarray], shares: np.ndarray) -> dict[str, np.ndarray]:
    """Return the ``p_value`` and ``score`` of what the paths leave unexplained."""
    p_value, score, explained = measures["p_value"].copy(), measures["score"].copy(), shares > 0
    left = 1.0 - shares[explained]
    z = ndtri(np.maximum(p_value[explained], np.finfo(np.float64).tiny))
    p_value[explained] = np.maximum(ndtr(z * left), p_value[explained])
    score[explained] = np.minimum(score[explained] * left**2, score[explained])
    return {"p_value": p_value, "score": score}
