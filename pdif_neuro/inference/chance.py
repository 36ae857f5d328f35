"""The paper's figures on surrogate data, in which no unit has a fast effect on another."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.jit import kernel
from pdif_neuro.core.flow import best_pdif
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.mixture import fit_pdif_mixture
from pdif_neuro.recording import Recording, observed_intervals, trains_of

# In seconds. Shifting whole pieces, unlike jittering each spike, keeps bursts and refractoriness.
PIECE_LENGTH = 1.0
MAX_SHIFT = 12.5e-3
_MIN_SHIFT_IN_BINS = 5
# Of larger recordings a sample is enough: one unit in eight, within these bounds.
_FEWEST_UNITS, _MOST_UNITS, _ONE_IN = 48, 128, 8


def chance_levels(scopes: dict[str, Scope], settings: Settings) -> xr.Dataset:
    """Return each condition's surrogate PDIF for one sample of pairs, and its GMM AUC."""
    rng = np.random.default_rng([settings.random_state, 1])
    first = next(iter(scopes.values()))
    sources = _sample_by_rate(first.recording, first.sources)
    targets = _sample_by_rate(first.recording, first.targets)
    max_shift = max(MAX_SHIFT, _MIN_SHIFT_IN_BINS * settings.bin_size)
    values, aucs = [], []
    for scope in scopes.values():
        sample = replace(scope, sources=sources, targets=targets)
        flow = best_pdif(surrogate(sample, max_shift, rng), settings)
        values.append(flow.pdif.ravel())
        aucs.append(fit_pdif_mixture(flow.pdif, flow.n_samples).auc)
    return xr.Dataset(
        {
            "gmm_auc_chance": (
                "condition",
                aucs,
                {"long_name": "GMM AUC with the fast interactions destroyed", "units": "1"},
            ),
            "pdif_chance": (
                ("condition", "chance_pair"),
                np.array(values),
                {"long_name": "PDIF of sampled surrogate pairs", "units": "nats per bin"},
            ),
        }
    )


def surrogate(scope: Scope, max_shift: float, rng: np.random.Generator) -> Scope:
    """Return the scope with each piece of each unit's train rotated by its own random shift."""
    recording = scope.recording
    trains = list(trains_of(recording))
    length = PIECE_LENGTH * max_shift / MAX_SHIFT
    shared = _pieces(iv.intersect(scope.intervals, recording.segments), length)
    unit_ids = recording.unit_ids
    for unit in np.union1d(scope.sources, scope.targets):
        pieces = shared
        if unit_ids[unit] in recording.observed:
            watched = observed_intervals(recording, unit_ids[unit])
            pieces = _pieces(iv.intersect(scope.intervals, watched), length)
        shifts = rng.uniform(-max_shift, max_shift, len(pieces))
        trains[unit] = _rotate(trains[unit], pieces, shifts)
    return replace(scope, recording=replace(recording, _trains=tuple(trains)))


def _pieces(intervals: np.ndarray, length: float) -> np.ndarray:
    """Cut each interval into equal pieces of about ``length``."""
    spans = intervals[:, 1] - intervals[:, 0]
    counts = np.maximum(np.round(spans / length), 1).astype(np.int64)
    ordinal = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts, sizes = np.repeat(intervals[:, 0], counts), np.repeat(spans / counts, counts)
    return np.column_stack([starts + ordinal * sizes, starts + (ordinal + 1) * sizes])


@kernel
def _rotate(train: np.ndarray, pieces: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Shift the spikes within their pieces, wrapping at the ends; drop those in none."""
    moved, n_moved, stop = np.empty(len(train)), 0, 0
    for piece in range(len(pieces)):
        start, end = pieces[piece, 0], pieces[piece, 1]
        first = stop
        while first < len(train) and train[first] < start:
            first += 1
        # The remainder, written out: % on floats is slow.
        shift = shifts[piece] - np.floor(shifts[piece] / (end - start)) * (end - start)
        stop, n_wrapped = first, 0
        while stop < len(train) and train[stop] < end:
            n_wrapped += train[stop] + shift >= end
            stop += 1
        for spike in range(stop - n_wrapped, stop):
            moved[n_moved] = max(train[spike] + shift - (end - start), start)
            n_moved += 1
        for spike in range(first, stop - n_wrapped):
            moved[n_moved] = train[spike] + shift
            n_moved += 1
    return moved[:n_moved]


def _sample_by_rate(recording: Recording, units: np.ndarray) -> np.ndarray:
    """Take units evenly from the slowest to the fastest, as chance depends on the rates' spread."""
    size = min(len(units), int(np.clip(len(units) // _ONE_IN, _FEWEST_UNITS, _MOST_UNITS)))
    by_rate = units[np.argsort(recording.units["n_spikes"].to_numpy()[units], kind="stable")]
    return np.sort(by_rate[((np.arange(size) + 0.5) * len(units) / size).astype(int)])
