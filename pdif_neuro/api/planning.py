"""From a user's options to a checked plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pdif_neuro.api.reading import read
from pdif_neuro.base.checks import random_generator, whole_number
from pdif_neuro.base.errors import PdifValueError, unknown_name, warn
from pdif_neuro.base.options import Options
from pdif_neuro.base.selection import select_rows
from pdif_neuro.base.threads import thread_count
from pdif_neuro.base.times import format_time, positive_seconds, whole_bins
from pdif_neuro.core.frames import on_frames
from pdif_neuro.core.parameter_choice import delay_from_tdmi, target_history_from_acf
from pdif_neuro.core.settings import (
    DEFAULT_BIN_SIZE,
    Settings,
    check_output_size,
    delays_in_bins,
    given_delays,
    given_latencies,
    latency_range,
)
from pdif_neuro.core.spike_removal import thin
from pdif_neuro.inference.history_choice import source_history_from_scan
from pdif_neuro.inference.mixture.rate_cut import without_slow_units
from pdif_neuro.inference.plan import Plan, check_time
from pdif_neuro.recording import WHOLE_RECORDING, Recording, resolve_conditions

AUTO = "auto"


class _Preset(NamedTuple):
    rule: str = "test"
    min_isi: float = 0.0  # s
    min_rate: float = 0.0  # Hz, in every condition
    mixture_fit: str = "likelihood"


_PRESETS = {None: _Preset(), "paper": _Preset("mixture", 5e-3, 0.08, "histogram")}


def check_settings(options: Options) -> tuple[Settings, float]:
    """Check all that needs no data. Returns the settings so far, and ``min_isi`` in seconds."""
    if not isinstance(options.preset, str | None) or options.preset not in _PRESETS:
        raise unknown_name("preset", options.preset, filter(None, _PRESETS))
    preset = _PRESETS[options.preset]
    min_isi = preset.min_isi if options.min_isi is None else options.min_isi
    settings = Settings(
        target_history=_history(options.target_history, "target_history"),
        source_history=_history(options.source_history, "source_history"),
        rule=preset.rule if options.rule is None else options.rule,
        fdr=options.fdr,
        chance=bool(options.chance),
        mixture_fit=preset.mixture_fit,
        random_state=_seed(options.random_state),
        n_threads=thread_count(options.n_jobs),
    )
    if options.latency is not None:
        given_latencies(options.latency)
        if settings.rule != "test":
            raise PdifValueError(
                "latency sets where the test looks, and does not apply to rule='mixture'; "
                "leave it out, or set PDIF's delay"
            )
    scanned = None if _is_auto(options.delay) else options.delay
    if options.bin_size is not None:
        delays_in_bins(scanned, positive_seconds(options.bin_size, "bin_size"))
    elif scanned is not None:  # the bins follow the recording's clock
        given_delays(scanned)
    return settings, positive_seconds(min_isi, "min_isi", allow_zero=True)


def make_plan(data: Any, *, by_condition: bool = True, min_units: int = 2, **given: Any) -> Plan:
    """Check the :class:`Options` of an analysis, read the data and resolve "auto".

    Unless ``by_condition``, no ``conditions`` means the whole recording, not its own conditions.
    """
    options = Options(**given)
    settings, min_isi = check_settings(options)  # before a large file is read
    preset = _PRESETS[options.preset]
    recording, frame = on_frames(read(data, units=options.units, conditions=options.conditions))
    bin_size = _bin_size(options.bin_size, recording, frame)
    settings = replace(
        settings,
        bin_size=bin_size,
        delays=delays_in_bins(None if _is_auto(options.delay) else options.delay, bin_size),
        latency=latency_range(options.latency, frame),
    )
    if frame:
        recording = replace(recording, notes=(*recording.notes, _frame_note(frame, settings)))
    whole = options.conditions is None and not by_condition
    plan = Plan(
        thin(recording, min_isi) if min_isi else recording,
        resolve_conditions(recording, WHOLE_RECORDING if whole else None),
        select_rows(recording.units, options.sources, "sources"),
        select_rows(recording.units, options.targets, "targets"),
        settings,
        min_isi,
        within=options.within,
    )
    if preset.min_rate:
        plan = without_slow_units(plan, preset.min_rate)
    if len(np.union1d(plan.sources, plan.targets)) < min_units:
        raise PdifValueError(
            "an analysis needs at least two units, and there is only one; "
            "choose more with units=, sources= or targets="
        )
    check_output_size(plan.n_pairs, "choose fewer units, or a block with sources= and targets=")
    _check_groups(plan)
    cautions = check_time(plan, strict=isinstance(options.conditions, Mapping))
    for caution in cautions:
        warn(caution)

    # The paper's order: the target's history, the delay, the source's history.
    if _is_auto(options.target_history):
        settings = replace(settings, target_history=target_history_from_acf(plan.pooled, bin_size))
    if _is_auto(options.delay):
        settings = replace(settings, delays=(delay_from_tdmi(plan.pooled, settings),))
    if _is_auto(options.source_history):
        settings = replace(settings, source_history=source_history_from_scan(plan.pooled, settings))
    return replace(plan, settings=settings, cautions=tuple(cautions))


def _check_groups(plan: Plan) -> None:
    if plan.within is None:
        return
    if not isinstance(plan.within, str) or plan.within not in plan.recording.units:
        raise unknown_name("unit column for within", plan.within, plan.recording.units.columns)
    if not plan.pooled.pairs.any():
        raise PdifValueError(
            f"no two of the chosen units have the same {plan.within}, so within= leaves no pair; "
            "name another column, or leave it out"
        )


def _is_auto(option: Any) -> bool:
    return isinstance(option, str) and option == AUTO


def _history(option: Any, name: str) -> int:
    return 1 if _is_auto(option) else whole_number(option, f"{name} (in bins, or 'auto')")


def _seed(random_state: Any) -> int:
    """Return a seed that the result can record."""
    generator = random_generator(random_state)
    if isinstance(random_state, int | np.integer) and random_state < 2**63:
        return int(random_state)
    return int(generator.integers(2**31))


def _frame_note(frame: float, settings: Settings) -> str:
    first, last = map(format_time, settings.latency)
    looks = f", and the test looks at latencies of {first} to {last}" * (settings.rule == "test")
    return (
        f"The clock ticks every {format_time(frame)}, so PDIF's bins are "
        f"{format_time(settings.bin_size)}{looks}. Effects within one tick have no direction, "
        "and are not looked for."
    )


def _bin_size(option: Any, recording: Recording, frame: float) -> float:
    """Return the bin size; an input that came binned sets the default and the finest."""
    given = recording.origin.get("bin_size")
    if option is None:
        return given or frame or DEFAULT_BIN_SIZE
    bin_size = positive_seconds(option, "bin_size")
    if given:
        whole_bins(bin_size, given, "the input is binned already, and bin_size")
    return bin_size
