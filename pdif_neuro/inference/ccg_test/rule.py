"""The test from start to end: count, fit each pair, discount paths and sorting errors, call."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import listing
from pdif_neuro.base.progress import Advance, no_progress
from pdif_neuro.base.threads import map_threads, one_blas_thread
from pdif_neuro.base.times import format_time
from pdif_neuro.core.exact_correlograms import Timeline
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.ccg_test import evidence, first_pass
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.algebra import take
from pdif_neuro.inference.ccg_test.model import Model, model_for
from pdif_neuro.inference.ccg_test.observer import Observer
from pdif_neuro.inference.ccg_test.pairwise import Pairwise, call_pairwise, directions
from pdif_neuro.inference.ccg_test.screening import Screened, join_screened
from pdif_neuro.inference.ccg_test.third_units import indirect_shares
from pdif_neuro.inference.ccg_test.verdicts import SortingErrors, conclude
from pdif_neuro.inference.efficacy.shared import shared_efficacies
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.quality.annotation import Verdicts
from pdif_neuro.inference.quality.sorting_errors import classify_pairs
from pdif_neuro.inference.rules import Calls, Cluster, Flows
from pdif_neuro.recording import Recording, clock_step
from pdif_neuro.results.evidence import evidence_variables
from pdif_neuro.results.schema import POOLED, variable

COUNTS = True


class _Times(NamedTuple):
    """The intervals of each condition and then, if there are several, of all together."""

    intervals: list[np.ndarray]
    last_is_sum: bool


class _Finished(NamedTuple):
    """One network's ``(source, target)`` variables, and the evidence that is kept."""

    calls: dict[str, np.ndarray]
    curves: dict[str, np.ndarray]


def call_edges(plan: Plan, flows: Flows, cluster: Cluster | None, advance: Advance) -> Calls:
    """Call each condition's edges, and those of all conditions together."""
    settings, names = plan.settings, list(plan.conditions)
    networks = _apparent_networks(plan, cluster, advance)
    verdicts, errors = _sorting_errors(networks, settings.n_threads)
    cautions, model = _cautions(names, networks, settings), networks[0].observer.model
    inflation = [each.calibration.priors.inflation.mean() for each in networks[: len(names)]]
    by_delay = [flow.by_delay for flow in flows()] + [None]

    last = _finish(networks[-1], errors, by_delay[len(networks) - 1], settings, is_pooled=True)
    pooled = last.calls | _windows(networks[-1])
    shared = shared_efficacies(networks[: len(names)], pooled, settings.n_threads)
    networks.pop()  # each network makes room for its calls
    own = [_finish(networks.pop(0), errors, known, settings) for known in by_delay[: len(networks)]]
    own = own or [last]

    variables = {  # one at a time, so that the calls are never in memory twice
        name: variable(name, [each.calls.pop(name) for each in own]) for name in list(last.calls)
    }
    variables |= {name: variable(name, values) for name, values in shared.items()}
    variables |= {POOLED + name: variable(POOLED + name, values) for name, values in pooled.items()}
    variables["test_inflation"] = variable("test_inflation", inflation)
    curves = {name: each.curves for name, each in zip([*names, None], [*own, last], strict=True)}
    coords = evidence_variables(curves, evidence.evidence_axes(model, settings))
    return Calls(variables, coords, cautions, verdicts)


def evidence_of_pair(
    plan: Plan, condition: str | None, source: int, target: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return the curves of two unit positions, or none if they cannot be tested, and their axes.

    The whole condition is tested first, since the fit uses what all pairs share. ``None`` is
    all conditions together.
    """
    if condition is not None:
        plan = replace(plan, conditions={condition: plan.conditions[condition]})
    with one_blas_thread():
        network = _apparent_networks(plan, None, no_progress)[-1]
        timeline, model = network.observer.timeline, network.observer.model
        pair = replace(network.scope, sources=np.array([source]), targets=np.array([target]))
        lines = [*timeline.parts, timeline]
        screened = first_pass.screen(pair, [slice(None)], lines, [1.0] * len(lines), model, 1)[-1]
        own = Observer(screened.candidates, timeline, model, 1)
        chosen = directions(pair, screened.candidates.units)
        curves = evidence.gather_evidence(pair, own, network.calibration, chosen, plan.settings)
    return curves, evidence.evidence_axes(model, plan.settings)


def _apparent_networks(plan: Plan, cluster: Cluster | None, advance: Advance) -> list[Pairwise]:
    """Test each pair alone, in each condition and then, if there are several, in all together."""
    settings, scope, times = plan.settings, plan.pooled, _times(plan)
    model, timelines = _timelines(plan.recording, times, settings)
    units = np.union1d(scope.sources, scope.targets)
    counted = [each for each in timelines if not each.parts]
    map_threads(lambda unit: [each.ticks(unit) for each in counted], units, settings.n_threads)
    shares = [first_pass.sample_share(scope, timeline) for timeline in timelines]
    blocks = first_pass.target_blocks(scope)
    if cluster is None:
        screened = first_pass.screen(
            scope,
            blocks,
            timelines,
            shares,
            model,
            settings.n_threads,
            advance=lambda share: advance(share * plan.n_pairs * len(plan.conditions)),
        )
    else:
        there = replace(settings, n_threads=cluster.n_threads)
        task = partial(_screen_block, scope.without_recording(), times, shares, there)
        screened = [join_screened(p) for p in zip(*cluster.map(task, blocks), strict=True)]
    return [
        call_pairwise(replace(scope, intervals=line.intervals), each, line, share, model, settings)
        for each, line, share in zip(screened, timelines, shares, strict=True)
    ]


def _screen_block(
    scope_of: partial[Scope],
    times: _Times,
    shares: list[float],
    settings: Settings,
    recording: Recording,
    block: slice,
) -> list[Screened]:
    model, timelines = _timelines(recording, times, settings)
    with one_blas_thread():
        return first_pass.screen(
            scope_of(recording),
            [block],
            timelines,
            shares,
            model,
            settings.n_threads,
        )


def _times(plan: Plan) -> _Times:
    recording, recorded = plan.recording, plan.recording.segments
    if len(recording.observed) == len(recording.units):
        recorded = iv.intersect(recorded, iv.merge(np.concatenate([*recording.observed.values()])))
    own = [iv.intersect(intervals, recorded) for intervals in plan.conditions.values()]
    own = [each[:0] if _too_short(each, plan.settings) else each for each in own]
    if len(own) == 1:
        return _Times(own, False)
    together = np.concatenate(own)
    together = together[np.argsort(together[:, 0])]
    if np.all(together[1:, 0] >= together[:-1, 1]):
        return _Times([*own, together], True)
    # Time that two conditions share must count once.
    return _Times([*own, iv.intersect(iv.merge(together), recorded)], False)


def _too_short(intervals: np.ndarray, settings: Settings) -> bool:
    return np.diff(intervals).max(initial=0) < settings.latency[1] / 2


def _timelines(
    recording: Recording, times: _Times, settings: Settings
) -> tuple[Model, list[Timeline]]:
    step = clock_step(recording)
    model = model_for(step, settings.latency)
    timelines = [Timeline(recording, each, model.cells, par.CLUMP) for each in times.intervals]
    if times.last_is_sum:
        timelines[-1] = Timeline(
            recording, times.intervals[-1], model.cells, par.CLUMP, tuple(timelines[:-1])
        )
    return model, timelines


def _sorting_errors(networks: list[Pairwise], n_threads: int = 1) -> tuple[Verdicts, SortingErrors]:
    """Classify, in all the time together, the pairs with an apparent edge or an odd centre."""
    pooled, scope = networks[-1].observer, networks[-1].scope
    odd = pooled.candidates.units[np.abs(pooled.candidates.centre_z) > par.CLEAR_Z]
    ends = [np.column_stack(each.edges[:2])[each.apparent] for each in networks]
    first, second = np.unique(np.sort(np.concatenate([odd, *ends]), axis=1), axis=0).T
    kind, doubtful = classify_pairs(
        scope.recording, scope.intervals, first, second, n_threads=n_threads
    )
    errors = SortingErrors(np.zeros(scope.shape, np.int8), np.zeros(scope.shape, bool))
    cells = directions(scope, np.column_stack([first, second]))
    errors.kind[cells.rows, cells.columns] = kind[cells.pair]
    errors.doubtful[cells.rows, cells.columns] = doubtful[cells.pair]
    return (first, second, kind, doubtful), errors


def _windows(pooled: Pairwise) -> dict[str, np.ndarray]:
    """Return the lags of each fitted effect; NaN for the pairs that the first pass dismissed."""
    start, stop = np.full((2, *pooled.scope.shape), np.nan, dtype=np.float32)
    cells = pooled.fitted.rows, pooled.fitted.columns
    start[cells], stop[cells] = pooled.observer.model.spans[pooled.effects.effect].T
    return {"window_start": start, "window_stop": stop}


def _finish(
    found: Pairwise,
    errors: SortingErrors,
    by_delay: np.ndarray | None,
    settings: Settings,
    *,
    is_pooled: bool = False,
) -> _Finished:
    """Allow for third units and sorting errors, and gather what the calls rest on."""
    calls = conclude(found, indirect_shares(found, settings.n_threads), errors, settings.fdr)
    kept = take(found.fitted, evidence.worth_keeping(found, calls, is_pooled))
    known = found.scope, found.observer, found.calibration
    return _Finished(calls, evidence.gather_evidence(*known, kept, settings, by_delay))


def _cautions(names: list[str], networks: list[Pairwise], settings: Settings) -> list[str]:
    short = [
        name for name, each in zip(names, networks, strict=False) if not len(each.scope.intervals)
    ]
    if not short:
        return []
    return [
        f"condition {listing(map(repr, short))} has intervals too short for the test, which needs "
        f"{format_time(settings.latency[1] / 2)}, half of the last latency; its pairs have no "
        "p-value and are not called. Use longer intervals, a shorter latency=, or rule='mixture'"
    ]
