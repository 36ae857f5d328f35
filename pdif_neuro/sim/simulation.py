"""What every model returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdif_neuro.recording import Recording

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording and the wiring that produced it.

    Attributes
    ----------
    recording : Recording
        The spikes, or the threshold crossings of a continuous model, in seconds.
    weights : numpy.ndarray
        True couplings, ``(source, target)``: 0 for none, negative for inhibition.
    settings : dict
        Options of :func:`pdif_neuro.reconstruct` that suit the model; times in seconds.
    traces : xarray.DataArray or None
        Continuous traces, ``(time, node)``, if they were asked for. Its ``attrs`` hold
        ``sampling_period`` (seconds) and the model's ``threshold``.
    """

    recording: Recording
    weights: np.ndarray
    settings: dict[str, Any]
    traces: xr.DataArray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Hybrid(Simulation):
    """Real spike trains with planted edges, from :func:`hybrid`.

    Attributes
    ----------
    recording : Recording
        The changed trains, with the input's clock, segments, conditions and stimulus onsets.
    weights : numpy.ndarray
        True efficacies, ``(source, target)``: target spikes added for each source spike, and
        negative where they were deleted. A unit that a sorting error gave some of another's
        spikes has its share of that unit's edges.
    edges : pandas.DataFrame
        A row for each planted edge: ``source``, ``target``, ``sign``, ``strength`` (the chance of
        adding or deleting a spike), ``latency`` (seconds to the effect's peak) and ``efficacy``
        (before any nuisance). An edge that changed no spike has an efficacy and a weight of 0.
    nuisances : pandas.DataFrame
        A row for each one: its ``kind``, and its ``units`` as a tuple of ids.
    """

    edges: pd.DataFrame
    nuisances: pd.DataFrame
