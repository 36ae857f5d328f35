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
from pdif_neuro.results.schema import variable

# Of larger recordings a sample is enough: one unit in eight, within these bounds.
_FEWEST_UNITS, _MOST_UNITS, _ONE_IN = 48, 128, 8
# The figures of few pairs are noisy, so surrogates are repeated until they hold about this many,
# but at most so often for one condition, and for all conditions together.
_PAIRS_WANTED, _MOST_REPEATS, _MOST_SURROGATES = 3200, 8, 64


def chance_levels(scopes: dict[str, Scope], settings: Settings) -> xr.Dataset:
    """Return each condition's surrogate PDIF for one sample of pairs, and its mean GMM AUC."""
    first = next(iter(scopes.values()))
    recording = first.recording
    sources, targets = (_sample(first, units) for units in (first.sources, first.targets))
    rows, columns = np.nonzero(replace(first, sources=sources, targets=targets).pairs)
    affordable = min(_MOST_REPEATS, _MOST_SURROGATES // len(scopes))
    n_repeats = max(1, min(_PAIRS_WANTED // max(len(rows), 1), affordable))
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
        mixture = fit_pdif_mixture(flow.pdif, flow.n_samples, settings.mixture_fit)
        return flow.pdif[rows, columns], mixture.auc

    values, aucs = zip(*map_threads(analyse, tasks, outer), strict=True)
    mean_aucs = np.ma.masked_invalid(aucs).reshape(len(scopes), -1).mean(axis=1).filled(np.nan)
    ids = recording.unit_ids
    return xr.Dataset(
        {
            "gmm_auc_chance": variable("gmm_auc_chance", mean_aucs),
            "pdif_chance": variable(
                "pdif_chance", np.reshape(values, (len(scopes), n_repeats * len(rows)))
            ),
        },
        {
            "chance_source": ("chance_pair", np.tile(ids[sources[rows]], n_repeats)),
            "chance_target": ("chance_pair", np.tile(ids[targets[columns]], n_repeats)),
        },
    )


def _by_rate(recording: Recording, units: np.ndarray) -> np.ndarray:
    """Sort positions of units from the slowest to the fastest; their first spikes settle ties."""
    trains = trains_of(recording)
    return np.array(sorted(units, key=lambda unit: (len(trains[unit]), trains[unit][:8].tolist())))


def _sample(scope: Scope, units: np.ndarray) -> np.ndarray:
    """Take units evenly from the slowest to the fastest, as chance depends on the rates' spread."""
    size = int(np.clip(len(units) // _ONE_IN, _FEWEST_UNITS, _MOST_UNITS))
    units = _by_rate(scope.recording, units)
    groups = np.zeros(len(units)) if scope.groups is None else scope.groups[units]
    labels, sizes = np.unique(groups, return_counts=True)
    # The same share of each group, such that they hold as many pairs as `size` units would.
    share = min(size / np.linalg.norm(sizes), 1.0)
    taken = np.zeros(len(units), dtype=bool)
    for label, n_members in zip(labels, sizes, strict=True):
        n_taken = max(round(share * n_members), min(n_members, 2))
        ranks = ((np.arange(n_taken) + 0.5) * n_members / n_taken).astype(int)
        taken[np.flatnonzero(groups == label)[ranks]] = True
    return units[taken]
