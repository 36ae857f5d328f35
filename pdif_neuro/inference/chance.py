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
from pdif_neuro.results.chance import chance_limit
from pdif_neuro.results.schema import variable

# Of larger recordings each surrogate takes a sample: one unit in twelve, within these bounds.
_FEWEST_UNITS, _MOST_UNITS, _ONE_IN = 32, 80, 12
# The figures of few pairs are noisy, so surrogates are repeated until they hold about this many,
# but at most so often for one condition, and for all conditions together.
_PAIRS_WANTED, _MOST_REPEATS, _MOST_SURROGATES = 3200, 8, 64
_FEWEST_REPEATS = 3  # that show their spread


def chance_levels(scopes: dict[str, Scope], settings: Settings) -> xr.Dataset:
    """Return each condition's surrogate PDIF for samples of the pairs, and their GMM AUC."""
    first = next(iter(scopes.values()))
    recording, n_pairs = first.recording, max(int(_sample(first, 0.5).pairs.sum()), 1)
    affordable = min(_MOST_REPEATS, _MOST_SURROGATES // len(scopes))
    n_repeats = max(_FEWEST_REPEATS, min(_PAIRS_WANTED // n_pairs, affordable))
    # Each repeat takes other units, so that the spread includes the luck of the sample.
    samples = [_sample(first, (repeat + 0.5) / n_repeats) for repeat in range(n_repeats)]
    rng, seeds = np.random.default_rng([settings.random_state, 1]), []
    for sample in samples:
        # Seeds go to the units by rank, so neither their order nor their ids change a surrogate.
        units = _by_rate(recording, np.union1d(sample.sources, sample.targets)).tolist()
        drawn = rng.integers(2**64, size=len(units), dtype=np.uint64)
        seeds.append(dict(zip(units, drawn, strict=True)))
    tasks = [
        (replace(sample, intervals=scope.intervals), own)
        for scope in scopes.values()
        for sample, own in zip(samples, seeds, strict=True)
    ]
    # Threads take whole surrogates if there are enough, and else share each one.
    outer = settings.n_threads if len(tasks) >= settings.n_threads else 1
    inner = replace(settings, n_threads=settings.n_threads // outer)

    def analyse(task: tuple[Scope, dict]) -> tuple[np.ndarray, float]:
        flow = best_pdif(surrogate(task[0], settings.bin_size, task[1]), inner)
        mixture = fit_pdif_mixture(flow.pdif, flow.n_samples, settings.mixture_fit)
        return flow.pdif[task[0].pairs], mixture.auc

    values, aucs = zip(*map_threads(analyse, tasks, outer), strict=True)
    by_repeat = np.reshape(aucs, (len(scopes), n_repeats))
    found = {
        "gmm_auc_chance": np.ma.masked_invalid(by_repeat).mean(axis=1).filled(np.nan),
        "gmm_auc_chance_limit": chance_limit("gmm_auc", by_repeat),
        "pdif_chance": np.concatenate(values).reshape(len(scopes), -1),
    }
    ends = [
        (each.sources[rows], each.targets[columns], np.full(len(rows), repeat))
        for repeat, each in enumerate(samples)
        for rows, columns in [np.nonzero(each.pairs)]
    ]
    sources, targets, repeats = map(np.concatenate, zip(*ends, strict=True))
    return xr.Dataset(
        {name: variable(name, each) for name, each in found.items()},
        {
            "chance_source": ("chance_pair", recording.unit_ids[sources]),
            "chance_target": ("chance_pair", recording.unit_ids[targets]),
            "chance_repeat": ("chance_pair", repeats.astype(np.int8)),
        },
    )


def _by_rate(recording: Recording, units: np.ndarray) -> np.ndarray:
    """Sort positions of units from the slowest to the fastest; their first spikes settle ties."""
    trains = trains_of(recording)
    return np.array(sorted(units, key=lambda unit: (len(trains[unit]), trains[unit][:8].tolist())))


def _sample(scope: Scope, phase: float) -> Scope:
    """Return the scope of a sample of the units, which a ``phase`` from 0 to 1 picks."""
    sources, targets = (_spaced(scope, units, phase) for units in (scope.sources, scope.targets))
    return replace(scope, sources=sources, targets=targets)


def _spaced(scope: Scope, units: np.ndarray, phase: float) -> np.ndarray:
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
        ranks = ((np.arange(n_taken) + phase) * n_members / n_taken).astype(int)
        taken[np.flatnonzero(groups == label)[ranks]] = True
    return units[taken]
