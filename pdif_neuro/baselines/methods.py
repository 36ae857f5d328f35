"""The table of methods, and one way to run and time any of them."""

import time
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pdif_neuro.api.analysis import pdif
from pdif_neuro.baselines.convolution_test import english
from pdif_neuro.baselines.correlogram_glm import glmcc
from pdif_neuro.baselines.cross_mapping import ccm, fdccm, sccm
from pdif_neuro.baselines.differential_covariance import ddc
from pdif_neuro.baselines.elephant_tspe import tspe
from pdif_neuro.baselines.symbolic_transfer import ste


class Method(NamedTuple):
    """A method's function, what it reads, and whether its negative values mean inhibition."""

    function: Callable[..., xr.DataArray]
    takes_spikes: bool
    signed: bool

    @property
    def options(self) -> list[str]:
        """The names of its keyword options."""
        return list(signature(self.function).parameters)[1:]


class Run(NamedTuple):
    """A ``(source, target)`` matrix, and the seconds that it took."""

    values: xr.DataArray
    cpu_time: float
    wall_time: float


METHODS = {
    "pdif": Method(pdif, takes_spikes=True, signed=False),
    "ste": Method(ste, takes_spikes=False, signed=False),
    "glmcc": Method(glmcc, takes_spikes=True, signed=True),
    "ddc": Method(ddc, takes_spikes=False, signed=True),
    "ccm": Method(ccm, takes_spikes=False, signed=False),
    "fdccm": Method(fdccm, takes_spikes=False, signed=False),
    "sccm": Method(sccm, takes_spikes=False, signed=False),
    "tspe": Method(tspe, takes_spikes=True, signed=True),
    "english": Method(english, takes_spikes=True, signed=False),
}
PAPER_METHODS = tuple(name for name in METHODS if name not in ("tspe", "english"))


def run_method(name: str, data: Any, options: Mapping[str, Any], n_jobs: int | None) -> Run:
    """Run a method on spikes or traces, whichever it takes. A scan gives each pair its best."""
    method = METHODS[name]
    if "n_jobs" in method.options:
        options = {"n_jobs": n_jobs, **options}
    cpu, wall = time.process_time(), time.perf_counter()
    values = method.function(data, **options)
    if "delay" in values.dims:
        values = values.reduce(np.fmax.reduce, "delay", keep_attrs=True)
    return Run(values, time.process_time() - cpu, time.perf_counter() - wall)


def strength(name: str, values: np.ndarray) -> np.ndarray:
    """Turn a method's values into a ranking: the higher, the more likely connected."""
    return np.abs(values) if METHODS[name].signed else values
