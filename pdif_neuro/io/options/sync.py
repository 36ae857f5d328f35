"""From the ``sync`` option to inputs on the first one's clock."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing, warn
from pdif_neuro.base.times import seconds
from pdif_neuro.io.options.pulse_matching import MIN_PULSES, ClockMap, Pairing, pair_pulses
from pdif_neuro.io.options.stimulus_columns import is_time_column
from pdif_neuro.io.source import IntervalTable, Options, Source
from pdif_neuro.recording import Recording, trains_of, with_trains

_LARGE_ERROR = 0.5e-3  # s: half the width of a synapse's peak
_MIN_COVERED, _MIN_INSIDE = 0.5, 0.02


def pair_inputs(names: Sequence[str], sync: Mapping | Sequence) -> dict[str, Pairing]:
    """Pair the pulses of each input but the first with the first's."""
    pulses = dict(sync) if isinstance(sync, Mapping) else dict(zip(names, sync, strict=False))
    if len(names) < 2:
        raise PdifValueError("sync (--sync) puts several inputs on one clock; give all, or drop it")
    if len(sync) != len(names) or set(pulses) != set(names):
        raise PdifValueError(
            f"sync needs the pulses of each of the inputs {listing(names)}, by name or in that "
            f"order, but has {listing(sync) if isinstance(sync, Mapping) else len(sync)}"
        )
    for name in names:
        if not np.isfinite(pulses[name]).all():
            raise PdifValueError(f"some sync pulses of {name} are NaN or infinite; remove them")
        pulses[name] = np.unique(pulses[name])
        if len(pulses[name]) < MIN_PULSES:
            raise PdifValueError(
                f"{name} has only {len(pulses[name])} sync pulses; give at least {MIN_PULSES}"
            )
    first, *others = names
    return {n: pair_pulses(pulses[n], pulses[first], f"{n} and {first}") for n in others}


def on_own_clock(options: Options, clock: ClockMap) -> Options:
    """Return the options with ``t_start`` and ``t_stop`` on an input's own clock."""
    ends = [name for name in ("t_start", "t_stop") if options.get(name) is not None]
    return options | {name: float(clock.inverse()(seconds(options[name], name))) for name in ends}


def synchronised(source: Source, pairing: Pairing, name: str, first: str) -> Source:
    """Return a source with all its times on the first input's clock."""
    clock = pairing.clock
    errors = clock(pairing.own) - pairing.common
    error = float(np.sqrt(np.mean(errors**2)))
    if error > _LARGE_ERROR:
        warn(
            f"the sync pulses of {name} and {first} still differ by {error * 1e3:.2f} ms after "
            "alignment, so latencies between them may be off; give the pulses at the full rate"
        )
    drift = (1 / clock.rate - 1) * 1e6
    note = (
        f"put on the clock of {first} by {len(errors):,} shared pulses: offset "
        f"{pairing.offset * 1e3:+,.3f} ms at the first, drift {drift:+.2f} ppm; "
        f"the error left is {error * 1e3:.3f} ms (RMS), at most {np.abs(errors).max() * 1e3:.3f} ms"
    )
    if pairing.period:
        note += (
            f". The pulses repeat every {pairing.period:.4g} s, so the smallest offset that fits "
            "is taken"
        )

    def load(rows: np.ndarray, t_start: Any, t_stop: Any) -> Recording:
        own = on_own_clock({"t_start": t_start, "t_stop": t_stop}, clock)
        recording = source.load(rows, own["t_start"], own["t_stop"])
        _check_coverage(recording, pairing.own, name)
        return _mapped_recording(recording, clock)

    return replace(
        source,
        load=load,
        span=source.span and (float(clock(source.span[0])), float(clock(source.span[1]))),
        conditions=_mapped(source.conditions, clock),
        other_conditions=_mapped(source.other_conditions, clock),
        tables={key: _mapped_table(table, clock) for key, table in source.tables.items()},
        extra_tables={key: _mapped_table(t, clock) for key, t in source.extra_tables.items()},
        notes=(note, *source.notes),
    )


def _check_coverage(recording: Recording, pulses: np.ndarray, name: str) -> None:
    if recording.segment_offsets is not None:
        raise PdifValueError(
            f"the trials of {name} each have their own clock, which sync cannot map; drop it"
        )
    start, stop = recording.t_start, recording.t_stop
    covered = (min(stop, pulses[-1]) - max(start, pulses[0])) / (stop - start)
    where = (
        f"the shared sync pulses of {name} run from {pulses[0]:,.7g} to {pulses[-1]:,.7g}, and its "
        f"spikes from {start:,.7g} s to {stop:,.7g} s"
    )
    if covered < _MIN_INSIDE or np.median(np.diff(pulses)) > stop - start:
        raise PdifValueError(f"{where}; give the pulses in seconds (not samples) on that clock")
    if covered < _MIN_COVERED:
        warn(f"{where}; beyond the pulses, the drift is only extrapolated")


def _mapped(named: Mapping[Any, np.ndarray], clock: ClockMap) -> dict[Any, np.ndarray]:
    return {name: clock(intervals) for name, intervals in named.items()}


def _mapped_recording(recording: Recording, clock: ClockMap) -> Recording:
    moved = replace(
        recording,
        segments=clock(recording.segments),
        observed=_mapped(recording.observed, clock),
        events=None if recording.events is None else clock(recording.events),
    )
    return with_trains(moved, [clock(train) for train in trains_of(recording)])


def _mapped_table(table: IntervalTable, clock: ClockMap) -> dict[str, Any]:
    is_lazy = not isinstance(table, dict | pd.DataFrame)
    columns = {n: table[n] for n in table if not is_lazy or n == "tags" or table.is_flat(n)}
    return columns | {
        name: clock(values)
        for name, values in columns.items()
        if is_time_column(str(name)) and pd.api.types.infer_dtype(values) in ("floating", "integer")
    }
