"""The two main entry points: PDIF alone, and the whole reconstruction."""

from typing import Any

import numpy as np
import xarray as xr

from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.errors import warn
from pdif_neuro.base.options import Options, options_among
from pdif_neuro.base.progress import progress
from pdif_neuro.base.types import Conditions, RandomState, SpikeData, Time, Times, Units
from pdif_neuro.base.warning_log import logged_warnings
from pdif_neuro.core.coverage import coverage_cautions, measure_coverages
from pdif_neuro.core.flow import best_pdif, pdif_by_delay
from pdif_neuro.core.settings import check_output_size
from pdif_neuro.inference.quality.annotation import with_warnings
from pdif_neuro.inference.reconstruct import reconstruct_network
from pdif_neuro.results.layout import PAIR_DIMS


def pdif(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    target_history: int | str = Options.target_history,
    source_history: int | str = Options.source_history,
    delay: Times | str | None = None,
    conditions: Conditions | None = None,
    units: Units | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    n_jobs: int | None = None,
    progress_bar: bool = False,
) -> xr.DataArray:
    """Compute the pairwise delayed information flow of all pairs, exactly.

    For binary trains, with the target's history ``a`` (k bins up to bin n) and the source's
    history ``b`` (l bins up to bin n − τ)::

        PDIF = Σ p(y[n+1], a, b) · log( p(y[n+1] | a, b) / p(y[n+1] | a) )

    The measure is from Chen, Tian, Chen, Luo, Li and Zhou.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    bin_size, target_history, source_history, units, sources, targets, n_jobs, progress_bar
        As for :func:`reconstruct`.
    delay : float, sequence of float or "auto", optional
        τ in seconds. A sequence adds the dimension ``delay``. By default each pair's best delay
        from 0 to 20 ms is taken, and given in the coordinate ``best_delay``.
    conditions : sequence of str, mapping or "all", optional
        Adds the dimension ``condition``. By default the whole recording is analysed as one.

    Returns
    -------
    xarray.DataArray
        Nats per bin, ``([condition,] source, target[, delay])``. NaN on the diagonal and for
        pairs that cannot be estimated.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=8, duration=100.0, random_state=0).recording
    >>> pn.pdif(recording, delay=[1e-3, 2e-3, 3e-3]).shape
    (8, 8, 3)
    """
    plan = make_plan(data, by_condition=False, **options_among(locals()))
    settings, scopes = plan.settings, plan.scopes
    keeps_delays = isinstance(delay, list | tuple) or np.asarray(delay).ndim > 0
    n_pairs = len(scopes) * plan.n_pairs
    check_output_size(
        n_pairs * (len(settings.delays) if keeps_delays else 3),
        "choose fewer units, delays or conditions",
    )
    coverages = measure_coverages(scopes, settings)
    for caution in coverage_cautions(coverages, plan.recording.unit_ids, settings.bin_size):
        warn(caution)
    coords: dict[str, Any] = {"condition": np.array(list(scopes), dtype=object), **plan.coords}
    dims = (*PAIR_DIMS, "delay") if keeps_delays else PAIR_DIMS
    with progress("Counting", n_pairs, progress_bar) as advance:
        if keeps_delays:
            values = [pdif_by_delay(scope, settings, advance) for scope in scopes.values()]
            coords["delay"] = ("delay", settings.delay_seconds, {"units": "s"})
        else:
            flows = [best_pdif(scope, settings, advance) for scope in scopes.values()]
            values = [flow.pdif for flow in flows]
            if delay is None:
                coords["best_delay"] = (dims, [flow.delay for flow in flows], {"units": "s"})
    attrs = {
        "units": "nats per bin",
        **plan.attributes(),
        "multi_spike_share": max(found.multi_spike_share for found in coverages.values()),
    }
    stacked = values[0][None] if len(values) == 1 else np.stack(values)
    flow = xr.DataArray(stacked, dims=dims, coords=coords, name="pdif", attrs=attrs)
    return flow.isel(condition=0, drop=True) if conditions is None else flow


def reconstruct(
    data: SpikeData,
    *,
    bin_size: Time | None = None,
    target_history: int | str = Options.target_history,
    source_history: int | str = Options.source_history,
    delay: Times | str | None = None,
    conditions: Conditions | None = None,
    units: Units | None = None,
    sources: Units | None = None,
    targets: Units | None = None,
    within: str | None = None,
    rule: str | None = None,
    latency: Times | None = None,
    fdr: float = Options.fdr,
    chance: bool = Options.chance,
    min_isi: Time | None = None,
    preset: str | None = None,
    random_state: RandomState = Options.random_state,
    n_jobs: int | None = None,
    progress_bar: bool = False,
) -> xr.Dataset:
    """Find which units drive which, in each condition.

    Times are floats in seconds, or ``quantities`` times.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    bin_size : float, optional
        1 ms by default; the input's own if it came binned; one frame on a coarser clock.
    target_history, source_history : int or "auto", optional
        k and l, in bins; at most 24 together. ``"auto"`` applies
        :func:`choose_target_history` and :func:`choose_source_history`.
    delay : float, sequence of float or "auto", optional
        τ: at 0, the source's newest bin is the one just before the predicted bin. One delay is
        fixed, and of a sequence each pair's best is taken; by default of 0 to 20 ms. ``"auto"``
        applies :func:`choose_delay`.
    conditions : sequence of str, mapping or "all", optional
        Names; ``(start, stop)`` pairs for each new name; or the whole recording as one. By
        default, each of the recording's conditions.
    units : str or sequence, optional
        Unit ids, a condition on the unit columns like ``"snr > 4"``, or ``"all"``.
    sources, targets : str or sequence, optional
        Compute only the pairs from these units to those, each chosen like ``units``.
    within : str, optional
        A unit column, like ``"well"`` or ``"probe"``. Only units with the same value form pairs.
    rule : {"test", "mixture"}, optional
        What makes the call in ``connected``: our test on the correlogram (the default), or the
        paper's threshold on PDIF, which suits binarised continuous signals. ``bin_size``, the
        histories and ``delay`` are PDIF's, and do not change the test.
    latency : (float, float), optional
        The first and the last latency at which the test looks for an effect's peak; 0.5 to 25 ms
        by default, and on a coarse clock from one frame to five. It never looks before 0.5 ms.
        A limit near 7 ms keeps most relays through unrecorded neurons out.
    fdr : float, optional
        The test's nominal false discovery rate, in each condition.
    chance : bool, optional
        Compute chance levels for the GMM AUC and the consistency.
    min_isi : float, optional
        First drop spikes this close after their unit's last kept one; see :func:`thin_spikes`.
    preset : {"paper"}, optional
        The authors' protocol for recordings: ``min_isi`` of 5 ms and ``rule="mixture"``, unless
        those are given; only units with 0.08 Hz in every condition; their fit of the mixture.
    random_state : int, numpy.random.Generator or None, optional
        Seeds the surrogates behind the chance levels. The calls do not depend on it.
    n_jobs : int, optional
        Threads; every core by default. It does not change the result.
    progress_bar : bool, optional
        Show progress on stderr.

    Returns
    -------
    xarray.Dataset
        ``pdif`` (nats per bin), ``best_delay``, ``connected_gmm``, ``connected`` and, with the
        test, ``verdict``, ``score``, ``q_value``, ``sign``, ``latency`` (s) and ``efficacy``, all
        ``(condition, source, target)``. ``pooled_connected`` and its like, ``(source, target)``,
        are the test's from all conditions together. The manual's page on results lists the rest.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> simulation = pn.sim.point_process(n_units=8, random_state=0)
    >>> result = pn.reconstruct(simulation.recording, latency=(0.5e-3, 10e-3))
    >>> result["pooled_connected"].dims
    ('source', 'target')
    """
    with logged_warnings() as issued:
        plan = make_plan(data, **options_among(locals()))
        result = reconstruct_network(plan, progress_bar=progress_bar)
    return with_warnings(result, issued)
