"""The paper's figures on surrogate data: the levels that they reach without any connection."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.flow import best_pdif
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.mixture import fit_pdif_mixture
from pdif_neuro.inference.surrogates import surrogate
from pdif_neuro.recording import Recording, trains_of

# Of larger recordings a sample is enough: one unit in eight, within these bounds.
_FEWEST_UNITS, _MOST_UNITS, _ONE_IN = 48, 128, 8
# The figures of few pairs are noisy, so surrogates are repeated until they hold about this many,
# but at most so often for one condition, and for all conditions together.
_PAIRS_WANTED, _MOST_REPEATS, _MOST_SURROGATES = 3200, 8, 64


def chance_levels(scopes: dict[str, Scope], settings: Settings) -> xr.Dataset:
    """Return each condition's surrogate PDIF for one sample of pairs, and its mean GMM AUC."""
    first = next(iter(scopes.values()))
    recording = first.recording
    sources, targets = (_sample(_by_rate(recording, u)) for u in (first.sources, first.targets))
    affordable = min(_MOST_REPEATS, _MOST_SURROGATES // len(scopes))
    n_repeats = max(1, min(_PAIRS_WANTED // (len(sources) * len(targets)), affordable))
    # Seeds go to the units by rank, so neither their order nor their ids change a surrogate.
    units = _by_rate(recording, np.union1d(sources, targets)).tolist()
    rng = np.random.default_rng([settings.random_state, 1])
    seeds = rng.integers(2**64, size=(n_repeats, len(units)), dtype=np.uint64)
    tasks = [(scope, row) for scope in scopes.values() for row in seeds]
    # Threads take whole surrogates if there are enough, and else share each one.
    outer = settings.n_threads if len(tasks) >= settings.n_threads else 1
    inner = replace(settings, n_threads=settings.n_threads // outer)

    def analyse(task: tuple[Scope, np.ndarray]) -> tuple[np.ndarray, float]:
        sample = replace(task[0], sources=sources, targets=targets)
        shifted = surrogate(sample, settings.bin_size, dict(zip(units, task[1], strict=True)))
        flow = best_pdif(shifted, inner)
        return flow.pdif, fit_pdif_mixture(flow.pdif, flow.n_samples).auc

    values, aucs = zip(*map_threads(analyse, tasks, outer), strict=True)
    mean_aucs = np.ma.masked_invalid(aucs).reshape(len(scopes), -1).mean(axis=1).filled(np.nan)
    ids = recording.unit_ids
    return xr.Dataset(
        {
            "gmm_auc_chance": (
                "condition",
                mean_aucs,
                {"long_name": "GMM AUC with the fast interactions destroyed", "units": "1"},
            ),
            "pdif_chance": (
                ("condition", "chance_pair"),
                np.reshape(values, (len(scopes), -1)),
                {"long_name": "PDIF of sampled surrogate pairs", "units": "nats per bin"},
            ),
        },
        {
            "chance_source": ("chance_pair", np.tile(ids[sources].repeat(len(targets)), n_repeats)),
            "chance_target": ("chance_pair", np.tile(ids[targets], len(sources) * n_repeats)),
        },
    )


def _by_rate(recording: Recording, units: np.ndarray) -> np.ndarray:
    """Sort positions of units from the slowest to the fastest; their first spikes settle ties."""
    trains = trains_of(recording)
    return np.array(sorted(units, key=lambda unit: (len(trains[unit]), *trains[unit][:8])))


def _sample(units: np.ndarray) -> np.ndarray:
    """Take units evenly from those sorted by rate, as chance depends on the rates' spread."""
    size = min(len(units), int(np.clip(len(units) // _ONE_IN, _FEWEST_UNITS, _MOST_UNITS)))
    return units[((np.arange(size) + 0.5) * len(units) / size).astype(int)]
