"""The fit of an edge, by group of its source's spikes.

The edge keeps the shape and the background that it has in all the time together, and each group
gets its own height. A group's correlogram also holds the effects of the spikes around its own, so
each gives one linear equation in all groups' efficacies.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.tables_of_arrays import grouped_product, take
from pdif_neuro.base.threads import map_threads
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.echoes import bartlett, convolve
from pdif_neuro.inference.ccg_test.observations import Observations
from pdif_neuro.inference.ccg_test.pairwise import Pairwise
from pdif_neuro.inference.ccg_test.residuals import flat_counts, without_level
from pdif_neuro.recording import observed_intervals, trains_of, with_trains


class Shapes(NamedTuple):
    """What the fit found for some edges."""

    source: np.ndarray  # unit positions
    target: np.ndarray
    efficacy: np.ndarray
    error: np.ndarray
    shape: np.ndarray  # (edge, cell): the counts for one source spike and an efficacy of 1
    reverse: (
        np.ndarray
    )  # (edge, cell): the counts of an effect the other way, for one of its spikes
    background: np.ndarray


class Sizes(NamedTuple):
    """Arrays of ``(edge, group)``."""

    change: np.ndarray  # of the efficacy; NaN with too few spikes
    error: np.ndarray
    n_spikes: np.ndarray  # of the source


def shapes_of(found: Pairwise, rows: np.ndarray) -> Shapes:
    """Return what the fit found for some of its directions."""
    effects, (sources, targets) = found.effects, found.units
    exposure = np.maximum(found.observed.timeline.exposure, 1e-3)
    seen = np.interp(effects.latency, found.observed.model.cells.lags, exposure)
    per_spike = effects.effect * (seen / found.n_spikes)[:, None] / exposure
    efficacy = effects.added / found.n_spikes
    # The two directions of a pair follow each other, if the scope has both.
    mates = np.flatnonzero(np.diff(found.fitted.pair) == 0)
    present = per_spike * (effects.evidence > found.priors.edge_cost)[:, None]
    reverse = np.zeros_like(per_spike)
    reverse[mates], reverse[mates + 1] = present[mates + 1], present[mates]
    shape = per_spike / np.where(efficacy == 0, 1, efficacy)[:, None]
    error = effects.error / found.n_spikes
    return take(Shapes(sources, targets, efficacy, error, shape, reverse, effects.background), rows)


def changes(edges: Shapes, known: Observations, n_blocks: int = par.BLOCKS) -> Sizes:
    """Do as :func:`sizes_by_group` for all of each source's spikes in the timeline of ``known``."""
    return take(sizes_by_group(edges, edges.source[:, None], known, n_blocks), np.s_[:, 0])


def sizes_by_group(
    edges: Shapes, groups: np.ndarray, known: Observations, n_blocks: int = par.BLOCKS
) -> Sizes:
    """Measure by how much each group's efficacy differs from its edge's.

    ``groups`` is ``(edge, group)``: the units that hold the source's spikes between them.
    """
    timeline, model = known.timeline, known.model
    (n_edges, n_groups), n_cells = groups.shape, len(model.fitted)
    edge = np.repeat(np.arange(n_edges), n_groups)
    units = np.column_stack([groups.ravel(), edges.target[edge]])
    blocks = np.reshape(
        map_threads(
            lambda ends: known.count(ends[0], ends[1], n_blocks), units.tolist(), known.n_threads
        ),
        (-1, n_blocks, n_cells),
    )
    counts = blocks.sum(axis=1)
    observed = Observations(units, counts, timeline, model, known.n_threads, known)
    n_spikes = timeline.n_watched(*units.T)

    # The counts that an efficacy of 1 in the second group adds to the first's correlogram.
    neighbours = observed.echoes[groups][:, :, None]
    if n_groups > 1:
        among = np.stack(np.broadcast_arrays(groups[:, :, None], groups[:, None]), axis=-1)
        distinct, place = np.unique(among.reshape(-1, 2), axis=0, return_inverse=True)
        own = [
            timeline.autocorrelogram(a) if a == b else timeline.count_pair(a, b)[0]
            for a, b in distinct
        ]
        neighbours = observed.extra_spikes(distinct, np.reshape(own, (-1, n_cells)))[0][
            place.ravel()
        ]
    shapes = np.repeat(edges.shape, n_groups**2, axis=0)[:, None]
    design = convolve(shapes, neighbours, model.cells).reshape(len(units), n_groups, n_cells)
    own_group = np.tile(np.arange(n_groups), n_edges)
    design[np.arange(len(units)), own_group] += edges.shape[edge] * timeline.exposure
    design *= n_spikes[:, None, None]
    back = edges.reverse[edge, None]
    back = (back * timeline.exposure + convolve(back, observed.echoes[units[:, 1]], model.cells))[
        :, 0, ::-1
    ]
    share = n_spikes / np.maximum(n_spikes.reshape(groups.shape).sum(axis=1), 1)[edge]
    back *= (share * timeline.n_watched(units[:, 1], units[:, 0]))[:, None]

    # What is left once the edge's own efficacy is taken out, in units of its noise.
    observed.predict(np.arange(len(units)))
    usual = design.sum(axis=1) * edges.efficacy[edge, None] + back
    locked, noise = observed.prediction
    rest = (counts - usual - locked).astype(np.float32)
    flat = flat_counts(np.maximum(rest, 0), timeline.exposure, model)
    flat += 0.1  # an empty correlogram is not exact
    scale = (flat * (1 + noise[:, None])) ** -0.5
    relative = np.maximum(1 + (usual + locked) / flat, 0.25)  # the variance of each residual
    residuals = without_level(((rest - flat + 0.1) * scale).astype(np.float32), model)
    design *= scale[:, None]
    columns = np.stack([design[np.arange(len(units)), own_group], back * scale], axis=1)
    empty = np.eye(n_groups) * (1e-9 + (n_spikes == 0)).reshape(*groups.shape, 1)

    def solve(backgrounds: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the changes, the inverse of their equations, the filters and their variances."""
        matched = grouped_product(columns.astype(np.float32), backgrounds, model.precisions)
        covariance = np.linalg.inv(
            matched @ columns.swapaxes(1, 2).astype(float) + 1e-9 * np.eye(2)
        )
        filters = covariance @ matched
        matrix = np.einsum("pgc,pc->pg", design, filters[:, 0]).reshape(*groups.shape, n_groups)
        inverse = np.linalg.inv(matrix + empty)
        seen = (filters[:, 0] * residuals).sum(axis=1).reshape(*groups.shape, 1)
        return inverse @ seen, inverse, filters, covariance[:, 0, 0]

    # Efficacies that depend on the interval make the whole correlogram seem rougher than it is.
    usual_background = (
        edges.background[edge] if n_groups == 1 else np.full(len(units), model.slow[1])
    )
    change, _, filters, _ = solve(usual_background)
    left = residuals - (change[edge].swapaxes(1, 2) @ design)[:, 0]
    left -= (filters[:, 1] * left).sum(axis=1, keepdims=True) * columns[:, 1]
    likelihoods = model.log_likelihoods((left / np.sqrt(relative)).astype(np.float32))
    likelihoods[np.arange(len(units)), usual_background] += par.OWN_BACKGROUND
    change, inverse, filters, variance = solve(likelihoods.argmax(axis=1))
    weights = filters[:, 0]
    variance *= np.maximum(bartlett(weights.astype(np.float32), observed.echoes[units], model), 1)
    variance += np.maximum((weights**2 * (relative - 1)).sum(axis=1), -variance / 2)
    # An efficacy that wavers shows in the scatter between blocks of the spikes.
    by_block = (blocks @ (weights * scale)[:, :, None])[:, :, 0]
    sizes = np.diff(np.arange(n_blocks + 1) * timeline.n_spikes(units[:, 0])[:, None] // n_blocks)
    by_block -= sizes * (by_block.sum(axis=1) / np.maximum(sizes.sum(axis=1), 1))[:, None]
    variance = np.maximum(variance, (by_block**2).sum(axis=1) * n_blocks / max(n_blocks - 1, 1))
    error = np.sqrt(inverse**2 @ (variance * (n_spikes > 0)).reshape(*groups.shape, 1))
    few = np.minimum(n_spikes, timeline.n_spikes(units[:, 1])).reshape(groups.shape) < par.FEWEST
    change, error = np.where(few, np.nan, [change[..., 0], error[..., 0]])
    return Sizes(change, error, n_spikes.reshape(groups.shape))


def by_period(edges: Shapes, whole: Observations, periods: Sequence[np.ndarray]) -> np.ndarray:
    """Return the efficacy, its error and the source's spikes as ``(3, edge, period)``."""
    recording, cells, usual = whole.timeline.recording, whole.model.cells, changes(edges, whole, 1)
    found = []
    for period in periods:
        part = changes(edges, _without_pairs(Timeline(recording, period, cells), whole))
        every = Timeline(recording, period, cells, keeps_clumps=True)
        n_spikes = every.n_watched(edges.source, edges.target)
        found.append([*efficacies(edges, usual, part)[:2], n_spikes])
    return np.moveaxis(np.array(found), 0, 2)


def by_interval(edges: Shapes, whole: Observations, bounds: np.ndarray) -> np.ndarray:
    """Do as :func:`by_period` for the spikes whose preceding interval lies between two bounds.

    Each group becomes a unit of its own. A last one takes the spikes that belong to none, since
    their effects fall into the others' correlograms too.
    """
    timeline, recording = whole.timeline, whole.timeline.recording
    trains, (sources, place) = (
        list(trains_of(recording)),
        np.unique(edges.source, return_inverse=True),
    )
    groups = len(trains) + len(bounds) * place[:, None] + np.arange(len(bounds))
    every = Timeline(recording, timeline.intervals, timeline.cells, keeps_clumps=True)
    for target in np.unique(edges.target):
        trains[target] = timeline.spikes(target)[0]
    for source in sources:
        seen = observed_intervals(recording, recording.unit_ids[source])
        starts, times = iv.intersect(timeline.intervals, seen)[:, 0], every.spikes(source)[0]
        # An interval on a bound, give or take rounding, belongs to the later group.
        group = np.searchsorted(bounds, np.diff(times, prepend=0) + iv.TOUCHING, "right") - 1
        after_gap = np.diff(np.searchsorted(starts, times, "right"), prepend=-1) > 0
        group[after_gap | (group < 0)] = len(bounds) - 1
        trains += [times[group == number] for number in range(len(bounds))]
    places = recording.units.index.get_indexer(list(recording.observed))
    observed = dict(zip(places.tolist(), recording.observed.values(), strict=True))
    units = pd.DataFrame(index=pd.RangeIndex(len(trains)))
    split = with_trains(replace(recording, units=units, observed=observed), trains)
    known = _without_pairs(
        Timeline(split, timeline.intervals, timeline.cells, keeps_clumps=True), whole
    )
    # The fit assumed one efficacy, and where that is wrong its shape gets lobes of the other sign.
    # They are left out, and their size says how uncertain the shape is.
    peak = np.maximum(edges.shape, 0)
    area = np.maximum(peak.sum(axis=1, keepdims=True), 1e-9)
    doubt = np.minimum(np.abs(1 - 1 / area), (edges.error / np.abs(edges.efficacy))[:, None])
    edges = edges._replace(shape=peak / area)
    sizes = sizes_by_group(edges, groups, known)
    efficacy = edges.efficacy[:, None] + sizes.change
    return np.array([efficacy, np.hypot(sizes.error, doubt * efficacy), sizes.n_spikes])[..., :-1]


def efficacies(edges: Shapes, whole: Sizes, part: Sizes) -> np.ndarray:
    """Return a part's efficacy, its error and its spikes. The whole gives the edge's own back."""
    is_whole = part.n_spikes == whole.n_spikes
    error = np.where(is_whole & np.isfinite(part.error), edges.error, part.error)
    return np.array([edges.efficacy + part.change - whole.change, error, part.n_spikes])


def _without_pairs(timeline: Timeline, like: Observations) -> Observations:
    return Observations(like.units[:0], like.counts[:0], timeline, like.model, like.n_threads)
