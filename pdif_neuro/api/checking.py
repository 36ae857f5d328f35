"""The check of a recording before its analysis."""

import numpy as np
import pandas as pd

from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.types import Conditions, SpikeData, Units
from pdif_neuro.inference.quality.faults import check_recording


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
        ids) and a ``message`` with the remedy. The kinds are

        - ``"artefact"``: instants at which far more units fire than their rates allow;
        - ``"duplicate"``: two units that hold some of the same spikes;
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
    return check_recording(recording, intervals)
