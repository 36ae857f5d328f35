"""The test from start to end: screen all pairs, examine the recording, fit each network, call."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import listing
from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.tables_of_arrays import take
from pdif_neuro.base.threads import map_threads, one_blas_thread
from pdif_neuro.base.times import format_time
from pdif_neuro.core.all_pairs import target_blocks
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.ccg_test import efficacy, evidence
from pdif_neuro.inference.ccg_test.calls import Faults, call
from pdif_neuro.inference.ccg_test.model import Model, model_for
from pdif_neuro.inference.ccg_test.pairwise import Pairwise, fit_pairs
from pdif_neuro.inference.ccg_test.screen import Screened, join_screened, sample_share, screen
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.quality.examination import Examination, examine
from pdif_neuro.inference.rules import Calls, Cluster, Flows
from pdif_neuro.recording import Recording, clock_step
from pdif_neuro.results.evidence import evidence_variables
from pdif_neuro.results.schema import POOLED, variable

COUNTS = True


class _Counted(NamedTuple):
    """Each condition's pairs and then, if there are several, those of all together."""

    plan: Plan
    model: Model
    timelines: dict[int, Timeline]
    shares: list[float]
    screened: dict[int, Screened]
    examined: Examination
    faults: Faults

    def fit(self, n_threads: int, number: int = -1) -> Pairwise:
        """Fit one timeline's pairs, and drop them from here to make room for their calls."""
        number %= len(self.shares)
        timeline, screened = self.timelines.pop(number), self.screened.pop(number)
        scope = replace(self.plan.pooled, intervals=timeline.intervals)
        given = screened, timeline, self.model, self.faults.certain, n_threads
        return fit_pairs(scope, *given, sample_share=self.shares[number])


def call_edges(plan: Plan, flows: Flows, cluster: Cluster | None, advance: Advance) -> Calls:
    """Call the edges of all conditions together, and those of each."""
    settings, names = plan.settings, list(plan.conditions)
    counted = _count(plan, cluster, advance)
    cautions = _cautions(names, list(counted.timelines.values()), settings)
    found = counted.fit(settings.n_threads)
    pooled = call(found, counted.faults, settings.fdr)
    called = pooled["connected"][found.fitted.rows, found.fitted.columns]
    edges, cells = efficacy.shapes_of(found, called), take(found.fitted, called)[2:]
    curves: dict[str | None, dict[str, np.ndarray]] = {}
    curves[None] = evidence.kept_evidence(found, pooled, settings, is_pooled=True)
    windows = _windows(found)

    shared = np.full((2, len(names), *found.scope.shape), np.nan, dtype=np.float32)
    own, inflation = [pooled] * len(names), np.empty(len(names))
    inflation[0] = found.priors.inflation.mean()
    usual = efficacy.changes(edges, found.observed, 1) if len(names) > 1 else None
    del found  # the conditions and PDIF need the memory
    if usual is None:
        curves[names[0]], shared[:, 0, *cells] = curves[None], (edges.efficacy, edges.error)
    else:
        # Two at once share the threads, as many steps of one cannot use several.
        half = replace(settings, n_threads=max(settings.n_threads // 2, 1))

        def call_condition(number: int) -> None:
            found = counted.fit(half.n_threads, number)
            own[number] = call(found, counted.faults, settings.fdr)
            inflation[number] = found.priors.inflation.mean()
            curves[names[number]] = evidence.kept_evidence(found, own[number], half)
            part = efficacy.changes(edges, found.observed)
            shared[:, number, *cells] = efficacy.efficacies(edges, usual, part)[:2]

        map_threads(call_condition, range(len(names)), min(settings.n_threads, 2))

    each_flow = evidence.add_pdif(curves, plan, flows)
    variables = {
        POOLED + name: variable(POOLED + name, v) for name, v in (pooled | windows).items()
    }
    # One at a time, so that the calls are never in memory twice.
    variables = {
        name: variable(name, [each.pop(name) for each in own]) for name in list(pooled)
    } | variables
    variables["shared_efficacy"] = variable("shared_efficacy", shared[0])
    variables["shared_efficacy_se"] = variable("shared_efficacy_se", shared[1])
    variables["test_inflation"] = variable("test_inflation", inflation)
    axes = evidence.evidence_axes(counted.model, settings)
    coords = evidence_variables({name: curves[name] for name in [*names, None]}, axes)
    return Calls(variables, coords, cautions, counted.examined, each_flow)


def fit_of_pairs(
    plan: Plan, sources: np.ndarray, targets: np.ndarray
) -> tuple[Pairwise, np.ndarray]:
    """Fit some pairs of unit positions in all the plan's conditions together, whatever they show.

    All pairs are tested first, since the fit uses what they share. Also returns each pair's place
    among the fitted directions, or −1 if it has too few spikes.
    """
    with one_blas_thread():
        counted = _count(plan, None, no_progress)
        whole = counted.fit(plan.settings.n_threads)
        timeline, model, n_threads = whole.observed.timeline, counted.model, plan.settings.n_threads
        block = Scope(plan.recording, timeline.intervals, np.unique(sources), np.unique(targets))
        lines = [*timeline.parts, timeline]
        tested, candidates = screen(block, lines, [1.0] * len(lines), model, n_threads)[-1]
        wanted = np.zeros_like(counted.faults.certain)
        wanted[sources, targets] = wanted[targets, sources] = True
        screened = tested, take(candidates, wanted[*candidates.units.T])
        found = fit_pairs(
            block, screened, timeline, model, wanted, n_threads, like=whole, always=True
        )
    places = np.full(wanted.shape, -1)
    places[*found.units] = np.arange(len(found.n_spikes))
    return found, places[sources, targets]


def _count(plan: Plan, cluster: Cluster | None, advance: Advance) -> _Counted:
    settings, scope, times = plan.settings, plan.pooled, _times(plan)
    model, timelines = _timelines(plan.recording, *times, settings)
    units = np.union1d(scope.sources, scope.targets)
    own = [each for each in timelines if not each.parts]
    map_threads(lambda unit: [each.ticks(unit) for each in own], units, settings.n_threads)
    shares = [sample_share(scope, timeline) for timeline in timelines]
    if cluster is None:
        n_pairs = plan.n_pairs * len(plan.conditions)
        screened = screen(
            scope,
            timelines,
            shares,
            model,
            settings.n_threads,
            None,
            lambda share: advance(share * n_pairs),
        )
    else:
        there = replace(settings, n_threads=cluster.n_threads)
        task = partial(_screen_block, scope.without_recording(), times, shares, there)
        blocks = cluster.map(task, target_blocks(scope))
        screened = [join_screened(parts) for parts in zip(*blocks, strict=True)]
    candidates = screened[-1][1]
    examined = examine(scope, candidates.units[candidates.suspect], settings.n_threads)
    return _Counted(
        plan,
        model,
        dict(enumerate(timelines)),
        shares,
        dict(enumerate(screened)),
        examined,
        Faults.of(examined),
    )


def _screen_block(
    scope_of: partial[Scope],
    times: tuple[list[np.ndarray], bool],
    shares: list[float],
    settings: Settings,
    recording: Recording,
    block: slice,
) -> list[Screened]:
    model, timelines = _timelines(recording, *times, settings)
    with one_blas_thread():
        return screen(scope_of(recording), timelines, shares, model, settings.n_threads, [block])


def _times(plan: Plan) -> tuple[list[np.ndarray], bool]:
    """Return each timeline's intervals, and whether the last's counts are the others' sum."""
    recording, recorded = plan.recording, plan.recording.segments
    if len(recording.observed) == len(recording.units):
        recorded = iv.intersect(recorded, iv.merge(np.concatenate([*recording.observed.values()])))
    own = [iv.intersect(intervals, recorded) for intervals in plan.conditions.values()]
    own = [
        each[:0] if np.diff(each).max(initial=0) < _shortest(plan.settings) else each
        for each in own
    ]
    if len(own) == 1:
        return own, False
    together = np.concatenate(own)
    together = together[np.argsort(together[:, 0])]
    if np.all(together[1:, 0] >= together[:-1, 1]):
        return [*own, together], True
    # Time that two conditions share must count once.
    return [*own, iv.intersect(iv.merge(together), recorded)], False


def _shortest(settings: Settings) -> float:
    """Return the seconds that a condition's longest interval needs."""
    return settings.latency[1] / 2


def _timelines(
    recording: Recording, intervals: list[np.ndarray], last_is_sum: bool, settings: Settings
) -> tuple[Model, list[Timeline]]:
    model = model_for(clock_step(recording), settings.latency)
    timelines = [Timeline(recording, each, model.cells) for each in intervals]
    if last_is_sum:
        timelines[-1] = Timeline(recording, intervals[-1], model.cells, tuple(timelines[:-1]))
    return model, timelines


def _windows(found: Pairwise) -> dict[str, np.ndarray]:
    """Return the lags of each fitted effect; NaN for the pairs without a fit."""
    model, cells = found.observed.model, (found.fitted.rows, found.fitted.columns)
    windows, edges = model.templates.windows[found.effects.template], model.cells.edges
    start, stop = np.full((2, *found.scope.shape), np.nan, dtype=np.float32)
    start[cells], stop[cells] = (
        edges[windows.argmax(axis=1)],
        edges[-1 - windows[:, ::-1].argmax(axis=1)],
    )
    return {"window_start": start, "window_stop": stop}


def _cautions(names: list[str], timelines: list[Timeline], settings: Settings) -> list[str]:
    short = [name for name, each in zip(names, timelines, strict=False) if not len(each.intervals)]
    if not short:
        return []
    return [
        f"condition {listing(map(repr, short))} has intervals too short for the test, which needs "
        f"{format_time(_shortest(settings))}, half of the last latency; its pairs have no "
        "p-value and are not called. Use longer intervals, a shorter latency=, or rule='mixture'"
    ]
