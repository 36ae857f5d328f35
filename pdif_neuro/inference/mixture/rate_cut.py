"""The authors' choice of units: those that fire often enough in every condition."""

from dataclasses import replace

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.wording import counted
from pdif_neuro.inference.plan import Plan
from pdif_neuro.recording import observed_intervals, trains_of


def without_slow_units(plan: Plan, min_rate: float) -> Plan:
    """Leave out the units that fire at under ``min_rate`` Hz in any of the plan's conditions."""
    recording = plan.recording
    ids, slow = recording.unit_ids, np.zeros(len(recording.units), dtype=bool)
    for intervals in plan.conditions.values():
        recorded = iv.intersect(intervals, recording.segments)
        if len(recorded) == 0:  # an empty condition has its own warning
            continue
        for row, train in enumerate(trains_of(recording)):
            watched = recorded
            if ids[row] in recording.observed:
                watched = iv.intersect(intervals, observed_intervals(recording, ids[row]))
            needed = max(min_rate * iv.total_length(watched) - 1e-9, 1)
            slow[row] |= iv.count_within(train, watched) < needed
    if not slow.any():
        return plan
    new_row = np.cumsum(~slow) - 1
    sources, targets = (new_row[rows[~slow[rows]]] for rows in (plan.sources, plan.targets))
    which = f"{counted(int(slow.sum()), 'unit')} that fired at under {min_rate:g} Hz in a condition"
    if not (len(sources) and len(targets) and len(np.union1d(sources, targets)) > 1):
        raise PdifValueError(
            f"no pair is left without the {which} ({listing(ids[slow])}); choose other conditions, "
            "or give rule='mixture' and min_isi=0.005 in place of the preset"
        )
    note = f"Left out {which}, as the authors do: {listing(ids[slow])}."
    kept = replace(recording.select(ids[~slow].tolist()), notes=(*recording.notes, note))
    return replace(plan, recording=kept, sources=sources, targets=targets)
