"""The check of a recording before its analysis, and its cleaning."""

import numpy as np
import pandas as pd

from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.types import Conditions, SpikeData, Units
from pdif_neuro.inference.quality.examination import examine_all
from pdif_neuro.inference.quality.faults import describe
from pdif_neuro.recording import Recording
from pdif_neuro.results.findings import finding_table


def check(
    data: SpikeData, *, units: Units | None = None, conditions: Conditions | None = None
) -> pd.DataFrame:
    """List what to mend in a recording before trusting any edge.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    units : str or sequence, optional
        Unit ids, a condition on the unit columns like ``"snr > 4"``, or ``"all"``.
    conditions : sequence of str or mapping, optional
        Check only these conditions' time, all together. By default, the whole recording.

    Returns
    -------
    pandas.DataFrame
        A row for each finding, and none for clean data: its ``kind``, the ``units`` (a tuple of
        ids), a ``message`` with the remedy, the ``share`` of the poorer unit's spikes that it
        concerns, and its ``severity``. :func:`clean` mends the ``"high"`` ones, and leaves the
        ``"low"`` ones, which are small or in doubt. The kinds are

        - ``"gap"``: a stretch in which all units are silent;
        - ``"noise"``: units that pick up the same electrical transients;
        - ``"mains"``: units that are locked to 50 or 60 Hz, or a multiple;
        - ``"artefact"``: instants at which far more units fire than their rates allow;
        - ``"duplicate"``: units that hold some of the same spikes;
        - ``"split"``: one neuron sorted into two units;
        - ``"refractory"``: a unit with no refractory period;
        - ``"presence"``: a unit that is silent for over a fifth of the time;
        - ``"clock"``: spike times coarser than 0.2 ms.

    Examples
    --------
    >>> import numpy as np
    >>> import pdif_neuro as pn
    >>> rng = np.random.default_rng(0)
    >>> a, b, c = np.sort(rng.uniform(0, 300, (3, 2000)))
    >>> found = pn.check({"a": a, "b": b, "c": np.sort(np.r_[c, b[::5] + 0.3e-3])})
    >>> found[["kind", "units"]]
            kind   units
    0  duplicate  (b, c)
    """
    recording = read(data, units=units, conditions=conditions)
    intervals = iv.merge(recording.segments)
    if conditions is not None and recording.conditions:
        chosen = iv.merge(np.concatenate(list(recording.conditions.values())))
        intervals = iv.intersect(intervals, chosen)
    if len(intervals) == 0:
        raise PdifValueError(
            f"the conditions hold no recorded time: the recording runs from "
            f"{recording.t_start:,.7g} s to {recording.t_stop:,.7g} s; check that they are seconds"
        )
    return finding_table(describe(recording, examine_all(recording, intervals)))


def clean(data: SpikeData, *, units: Units | None = None) -> Recording:
    """Mend what :func:`check` finds with high severity, and leave all that is in doubt.

    Gaps and artefacts are left out. Spikes of shared noise or of the mains are removed, and so are
    those that a larger unit holds too. Clear splits are merged under the larger unit's id.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
        It is left unchanged.
    units : str or sequence, optional
        Unit ids, a condition on the unit columns like ``"snr > 4"``, or ``"all"``.

    Returns
    -------
    Recording
        With the same ids, and a line in its ``notes`` for each change. If noise was removed, the
        unit column ``removed_as_noise`` has each unit's share. Above a half, the rest may be noise
        too, and the unit's edges are flagged as ``artefact``.

    Examples
    --------
    >>> import numpy as np
    >>> import pdif_neuro as pn
    >>> a, b = np.sort(np.random.default_rng(0).uniform(0, 300, (2, 2000)))
    >>> cleaned = pn.clean({"a": a, "b": np.sort(np.r_[b[::2], a[::5] + 0.3e-3])})
    >>> print(cleaned.notes[-1])
    Cleaned: removed 399 spikes that a larger unit holds too from 1 unit (unit b: 399).
    """
    return read(data, units=units, clean=True)
