"""What every model returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdif_neuro.recording import Recording

if TYPE_CHECKING:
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
