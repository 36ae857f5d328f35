"""What the responses to a stimulus add to a correlogram, as far as that stands out from noise."""

import numpy as np

from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.shift_predictor import Trials, lay_trials, shift_predictor
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model
from pdif_neuro.inference.ccg_test.residuals import flat_counts, poisson_z, residuals, skewness_of

_MOST_OWN_SHARE = 0.75  # a stimulus with two repeats has 0.5


def streams_of(timeline: Timeline) -> list[Trials]:
    """Part the onsets into streams, in each of which a trial lasts until the next onset.

    A screen's frames must not cut a flash's trials short, so far more frequent onsets are a stream
    of their own. Stimuli that were each shown once still share a response, and count as one.
    """
    onsets, labels = timeline.recording.events, timeline.recording.event_labels
    if onsets is None or labels is None:
        return []
    labels = np.unique(labels, return_inverse=True)[1] + 1
    labels *= np.bincount(labels)[labels] > 1
    repeats = np.bincount(labels)[labels]
    steps = np.unique(repeats)
    stream = np.searchsorted(steps[1:][steps[1:] > par.STREAM_RATIO * steps[:-1]], repeats, "right")
    laid = (
        lay_trials(timeline, onsets[stream == n], labels[stream == n]) for n in np.unique(stream)
    )
    return [trials for trials in laid if trials is not None]


def predict(
    units: np.ndarray,
    counts: np.ndarray,
    timeline: Timeline,
    streams: list[Trials],
    model: Model,
    n_threads: int,
    *,
    is_one_neuron: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ``(pair, cell)`` counts over a flat correlogram that the responses predict.

    Also returns the variance of their noise, over that of the counts. Streams can hold the same
    responses, so they are not summed: each cell takes the one that predicts most.
    """
    locked, noise = np.zeros_like(counts), np.zeros(len(counts), dtype=np.float32)
    if not streams or len(counts) == 0:
        return locked, noise
    flat, counts = flat_counts(counts, timeline.exposure, model), counts.copy()
    itself = np.flatnonzero(units[:, 0] == units[:, 1])
    counts[itself, counts.shape[1] // 2] += timeline.n_spikes(units[itself, 0])
    for trials in streams:
        found = shift_predictor(units, timeline, trials, n_threads)
        # The histogram holds each spike's own trial too, and with it a share of any true effect.
        own = np.minimum(found.own_share, _MOST_OWN_SHARE)[:, None]
        others = (found.counts - own * counts).astype(np.float32)
        # Slow changes of rate that two units share scale the whole prediction. A neuron's own
        # total says nothing of those, as it cannot fire twice at once.
        total = (others @ model.fitted / (flat @ model.fitted))[:, None]
        scale = 1 / (1 - own) if is_one_neuron else found.covered[:, None] / np.maximum(total, 1e-9)
        excess = (scale * (others - total * flat)).astype(np.float32)
        variance = np.maximum(own / (1 - own), 1e-6).astype(np.float32)

        z = model.z_scores(
            residuals(np.maximum(flat + excess, 0), flat, flat, model), model.slow[-1]
        )
        deviation = np.sqrt(variance)[:, :, None]
        largest = np.abs(poisson_z(z / deviation, skewness_of(flat, model) * deviation)).max(
            axis=(1, 2)
        )
        used = np.maximum(1 - (par.STRUCTURE_Z / np.maximum(largest, 1e-3)) ** 2, 0)
        excess *= used[:, None]
        locked = np.where(np.abs(excess) > np.abs(locked), excess, locked)
        noise = np.maximum(noise, used**2 * variance[:, 0])
    return locked, noise
