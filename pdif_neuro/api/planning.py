"""From a user's options to a checked plan."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdif_neuro.api.reading import read
from pdif_neuro.base.checks import random_generator, whole_number
from pdif_neuro.base.errors import PdifValueError, unknown_name, warn
from pdif_neuro.base.selection import select_rows
from pdif_neuro.base.threads import thread_count
from pdif_neuro.base.times import positive_seconds, whole_bins
from pdif_neuro.core.parameter_choice import delay_from_tdmi, target_history_from_acf
from pdif_neuro.core.settings import DEFAULT_BIN_SIZE, Settings, check_output_size, delays_in_bins
from pdif_neuro.core.spike_removal import thin
from pdif_neuro.inference.history_choice import source_history_from_scan
from pdif_neuro.inference.plan import Plan, check_time
from pdif_neuro.recording import WHOLE_RECORDING, Recording, resolve_conditions

AUTO = "auto"
# For each preset, the rule and the thinning in seconds.
_PRESETS = {None: ("test", 0.0), "paper": ("mixture", 5e-3)}


def make_plan(
    data: Any,
    *,
    bin_size: Any = None,
    target_history: int | str = 1,
    source_history: int | str = 5,
    delay: Any = None,
    conditions: Any = None,
    units: Any = None,
    sources: Any = None,
    targets: Any = None,
    rule: str | None = None,
    fdr: float = 0.05,
    chance: bool = True,
    min_isi: Any = None,
    preset: str | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
    by_condition: bool = True,
    min_units: int = 2,
) -> Plan:
    """Check the options of :func:`pdif_neuro.reconstruct`, read the data and resolve "auto".

    Unless ``by_condition``, no ``conditions`` means the whole recording, not its own conditions.
    """
    if preset not in _PRESETS:
        raise unknown_name("preset", preset, filter(None, _PRESETS))
    preset_rule, preset_isi = _PRESETS[preset]
    min_isi = positive_seconds(
        preset_isi if min_isi is None else min_isi, "min_isi", allow_zero=True
    )
    settings = Settings(
        target_history=_history(target_history, "target_history"),
        source_history=_history(source_history, "source_history"),
        rule=preset_rule if rule is None else rule,
        fdr=fdr,
        chance=bool(chance),
        random_state=_seed(random_state),
        n_threads=thread_count(n_jobs),
    )
    scanned = None if _is_auto(delay) else delay
    if bin_size is not None:  # before a large file is read
        delays_in_bins(scanned, positive_seconds(bin_size, "bin_size"))

    recording = read(data, units=units, conditions=conditions)
    bin_size = _bin_size(bin_size, recording)
    settings = replace(settings, bin_size=bin_size, delays=delays_in_bins(scanned, bin_size))
    whole = conditions is None and not by_condition
    plan = Plan(
        thin(recording, min_isi) if min_isi else recording,
        resolve_conditions(recording, WHOLE_RECORDING if whole else None),
        select_rows(recording.units, sources, "sources"),
        select_rows(recording.units, targets, "targets"),
        settings,
        min_isi,
    )
    if len(np.union1d(plan.sources, plan.targets)) < min_units:
        raise PdifValueError(
            "an analysis needs at least two units, and there is only one; "
            "choose more, for example with units='all'"
        )
    check_output_size(plan.n_pairs, "choose fewer units, or a block with sources= and targets=")
    cautions = check_time(plan, strict=isinstance(conditions, Mapping))
    for caution in cautions:
        warn(caution)

    # The paper's order: the target's history, the delay, the source's history.
    if _is_auto(target_history):
        settings = replace(settings, target_history=target_history_from_acf(plan.pooled, bin_size))
    if _is_auto(delay):
        settings = replace(settings, delays=(delay_from_tdmi(plan.pooled, settings),))
    if _is_auto(source_history):
        settings = replace(settings, source_history=source_history_from_scan(plan.pooled, settings))
    return replace(plan, settings=settings, cautions=tuple(cautions))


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


def _bin_size(option: Any, recording: Recording) -> float:
    """Return the bin size; an input that came binned sets the default and the finest."""
    given = recording.origin.get("bin_size")
    if option is None:
        return given or DEFAULT_BIN_SIZE
    bin_size = positive_seconds(option, "bin_size")
    if given:
        whole_bins(bin_size, given, "the input is binned already, and bin_size")
    return bin_size
