"""The pipeline: PDIF and the mixture in each condition, a rule's calls, and the warnings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from pdif_neuro.base.errors import warn
from pdif_neuro.base.progress import Advance, progress
from pdif_neuro.base.tables_of_arrays import join
from pdif_neuro.base.threads import even_slices, in_background, one_blas_thread
from pdif_neuro.core.coverage import PARTLY_PRESENT, Coverage, coverage_cautions, measure_coverages
from pdif_neuro.core.flow import BestFlow, best_pdif
from pdif_neuro.core.settings import Scope, Settings, check_output_size
from pdif_neuro.inference.chance import chance_levels
from pdif_neuro.inference.mixture import fit_pdif_mixture
from pdif_neuro.inference.mixture.description import mixture_values
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.quality.annotation import annotate
from pdif_neuro.inference.rules import Cluster, Flow, Flows, rule_named
from pdif_neuro.recording import Recording
from pdif_neuro.results.layout import unit_variables
from pdif_neuro.results.network import with_pooled_pdif
from pdif_neuro.results.paper_figures import mixture_cautions
from pdif_neuro.results.schema import FORMAT_VERSION, variable

_VALUES_PER_PAIR = 12  # about the size of a pair's variables, in float64
_FEW_THREADS = 4  # with more, the rule would wait for PDIF's one
_MAX_KEPT_VALUES = 2**23  # of PDIF by delay, until the rule has said which pairs it wants


@one_blas_thread()
def reconstruct_network(
    plan: Plan, *, progress_bar: bool = False, cluster: Cluster | None = None
) -> xr.Dataset:
    """Analyse every condition of a plan, here or with the counting spread over a cluster."""
    settings, scopes, rule = plan.settings, plan.scopes, rule_named(plan.settings.rule)
    n_pairs = len(scopes) * plan.n_pairs
    check_output_size(
        n_pairs * _VALUES_PER_PAIR,
        "choose fewer units or conditions, or a block with sources= and targets=",
    )
    coverages = measure_coverages(scopes, settings)
    with (
        progress("Analysing", n_pairs * (1 + rule.COUNTS), progress_bar) as advance,
        _paper_figures(plan, rule.COUNTS, cluster, advance) as (flows, chance_of),
    ):
        calls = rule.call_edges(plan, flows, cluster, advance)
        chance = chance_of()

    values = _flow_values(calls.flows) | _time_values(plan, list(coverages.values()))
    result = xr.Dataset(
        {name: variable(name, each) for name, each in values.items()}
        | calls.variables
        | dict(chance.data_vars.variables)
        | unit_variables(plan.recording.units),
        {"condition": np.array(list(scopes), dtype=object), "unit": plan.recording.unit_ids}
        | plan.coords
        | calls.coords
        | dict(chance.coords.variables),
    )
    cautions = coverage_cautions(coverages, plan.recording.unit_ids, settings.bin_size)
    if len(calls.examined.gaps):  # the gap's own warning names the cause
        cautions = [caution for caution in cautions if PARTLY_PRESENT not in caution]
    # Under the test, the mixture calls nothing, and its faults stand with the paper's figures.
    cautions += calls.cautions + (mixture_cautions(result) if settings.rule == "mixture" else [])
    for caution in cautions:
        warn(caution)
    result.attrs = {
        "format_version": FORMAT_VERSION,
        **plan.attributes(),
        **plan.rule_attributes(),
        "warnings": "\n".join([*plan.cautions, *cautions]),
    }
    result = with_pooled_pdif(result)
    return annotate(result, plan.recording, calls.examined)


@contextmanager
def _paper_figures(
    plan: Plan, rule_counts: bool, cluster: Cluster | None, advance: Advance
) -> Iterator[tuple[Flows, Callable[[], xr.Dataset]]]:
    """Yield what gives each condition's PDIF and mixture, and what gives the chance levels.

    In a small analysis, the array work of a rule that counts mostly holds the GIL. One more
    thread then fills that time with PDIF's kernels, and keeps all pairs' PDIF by delay.
    """
    settings, scopes = plan.settings, plan.scopes
    beside = len(scopes) * plan.n_pairs * len(settings.delays) <= _MAX_KEPT_VALUES
    beside &= rule_counts and 1 < settings.n_threads <= _FEW_THREADS and cluster is None
    beside &= not plan.recording.observed  # then PDIF is counted pair by pair, and takes longest
    if beside:
        settings = replace(settings, n_threads=1)

    def flows(kept: np.ndarray, advance: Advance = advance) -> list[Flow]:
        return [_flow(scope, settings, kept, cluster, advance) for scope in scopes.values()]

    def chance() -> xr.Dataset:
        return chance_levels(scopes, settings) if settings.chance else xr.Dataset()

    if not beside:
        yield flows, chance
        return
    pairs = plan.pooled.pairs
    with in_background(lambda advance: (flows(pairs, advance), chance()), advance) as outcome:
        yield (
            lambda kept: [f._replace(by_delay=f.by_delay[kept[pairs]]) for f in outcome()[0]],
            lambda: outcome()[1],
        )


def _flow(
    scope: Scope, settings: Settings, kept: np.ndarray, cluster: Cluster | None, advance: Advance
) -> Flow:
    """Compute one condition's PDIF, and fit the mixture to it."""
    if cluster is None:
        best = best_pdif(scope, settings, advance, kept)
    else:
        there = replace(settings, n_threads=cluster.n_threads)
        task = partial(_pdif_of_block, scope.without_recording(), there)
        slices = even_slices(len(scope.sources), cluster.block_size)
        best = join(cluster.map(task, [(rows, kept[rows]) for rows in slices]))
    mixture = fit_pdif_mixture(best.pdif, best.n_samples, settings.mixture_fit)
    return Flow(best.pdif, best.delay, mixture, best.by_delay)


def _pdif_of_block(
    scope_of: partial[Scope],
    settings: Settings,
    recording: Recording,
    block: tuple[slice, np.ndarray],
) -> BestFlow:
    scope, (rows, kept) = scope_of(recording), block
    return best_pdif(replace(scope, sources=scope.sources[rows]), settings, kept=kept)


def _flow_values(flows: list[Flow]) -> dict[str, list]:
    return {
        "pdif": [flow.pdif for flow in flows],
        "best_delay": [flow.delay for flow in flows],
        "connected_gmm": [flow.pdif > flow.mixture.threshold for flow in flows],
        **mixture_values([flow.mixture for flow in flows]),
    }


def _time_values(plan: Plan, coverages: list[Coverage]) -> dict[str, list | np.ndarray]:
    names = [name for name, intervals in plan.conditions.items() for _ in intervals]
    starts, stops = np.concatenate(list(plan.conditions.values())).T
    return {
        **{name: [getattr(each, name) for each in coverages] for name in Coverage._fields},
        "interval_condition": np.array(names, dtype=object),
        "interval_start": starts,
        "interval_stop": stops,
    }
