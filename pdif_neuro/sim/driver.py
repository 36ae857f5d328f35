"""Runs a model's kernel in chunks, and gathers its spikes and traces.

Between chunks Python has control: the progress bar moves, Ctrl-C is heard, and the state is
checked for divergence. Memory grows with the spikes and the samples, never with the steps.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.base.jit import trailing_zeros
from pdif_neuro.base.progress import progress
from pdif_neuro.base.selection import select_rows
from pdif_neuro.base.times import format_time, positive_seconds
from pdif_neuro.recording import assemble
from pdif_neuro.sim.lanes import WIDTH, lane_function, less_bits, load
from pdif_neuro.sim.simulation import Simulation

if TYPE_CHECKING:
    import xarray as xr

MS = 1e-3  # a model's unit of time, in seconds
_NODE_STEPS_PER_CHUNK = 1_000_000
_MANY_NODE_STEPS = 1e12
_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Model:
    """What the driver knows of a kind of network. Times are in seconds."""

    name: str
    threshold: float
    time_step: float
    warm_up: float  # simulated and dropped, so that no transient is shared by all nodes
    settings: dict[str, Any]
    refractory: float = 0.0
    longest_step: float | None = None  # None where the step is part of the model


def paper_settings(
    bin_size: float, target_history: int, source_history: int, delay: float
) -> dict[str, Any]:
    """Return the options of ``reconstruct`` for the paper's bin, k, l and τ."""
    return {
        "bin_size": bin_size,
        "target_history": target_history,
        "source_history": source_history,
        "delay": delay,
        "rule": "mixture",
    }


class Log(NamedTuple):
    """Where a kernel writes. Times are in steps; step ``n`` leads from time ``n`` to ``n + 1``."""

    spikes: np.ndarray  # (node, room) times not yet collected
    counts: np.ndarray  # how many of them each node has
    latest: np.ndarray  # each node's last spike
    fired: np.ndarray  # the nodes that fired in this step
    threshold: float
    refractory: float
    samples: np.ndarray  # (time, chosen node)
    sampled_nodes: np.ndarray
    stride: int
    next_sample: np.ndarray  # its step and its row


@lane_function
def take_sample(log: Log, state: np.ndarray, row: int, step: int) -> None:
    """Copy the chosen nodes of ``state[row]`` to the traces, if a sample is due."""
    if step == log.next_sample[0]:
        for column in range(len(log.sampled_nodes)):
            log.samples[log.next_sample[1], column] = state[row, log.sampled_nodes[column]]
        log.next_sample[0] += log.stride
        log.next_sample[1] += 1


@lane_function
def find_spikes(log: Log, state: np.ndarray, before: int, after: int, step: int) -> int:
    """Log the upward crossings between two rows of ``state``, and return how many there were."""
    n_fired = 0
    for first in range(0, state.shape[1], WIDTH):
        crossed = less_bits(load(state, before, first), log.threshold)
        crossed &= ~less_bits(load(state, after, first), log.threshold)
        while crossed:
            node = first + trailing_zeros(crossed)  # type: ignore[call-arg]
            crossed &= crossed - 1
            if node >= len(log.counts):  # padding
                break
            low, high = state[before, node], state[after, node]
            time = step + (log.threshold - low) / (high - low)
            if time - log.latest[node] >= log.refractory:
                log.latest[node] = log.spikes[node, log.counts[node]] = time
                log.counts[node] += 1
                log.fired[n_fired] = node
                n_fired += 1
    return n_fired


def step_length(model: Model, time_step: Any) -> float:
    """Return the integration step in seconds: the model's own, or the checked ``time_step``."""
    if time_step is None or model.longest_step is None:
        return model.time_step
    step = positive_seconds(time_step, "time_step")
    # Far shorter steps lose more to single-precision rounding than they gain.
    shortest = model.time_step / 100
    if not shortest * (1 - 1e-9) <= step <= model.longest_step * (1 + 1e-9):
        raise PdifValueError(
            f"time_step is {format_time(step)}, but the {model.name} model is accurate only from "
            f"{format_time(shortest)} to {format_time(model.longest_step)}; give it in seconds, "
            f"like {model.time_step:g}"
        )
    return step


def chunks(
    name: str, steps: range, chunk_steps: int, state: np.ndarray, step: float, progress_bar: bool
) -> Iterator[tuple[int, int]]:
    """Yield ``(start, stop)`` steps for a kernel to take, and check ``state`` after each chunk."""
    with progress(f"Simulating {name}", len(steps), progress_bar) as advance:
        for start in steps[::chunk_steps]:
            stop = min(start + chunk_steps, steps.stop)
            yield start, stop
            if not np.isfinite(state).all():
                raise PdifValueError(
                    f"the {name} network diverged within "
                    f"{format_time((stop - steps.start) * step)}; weaken its coupling or its "
                    "input, or shorten time_step if the model has one"
                )
            advance(stop - start)


def run(
    model: Model,
    advance: Callable[[Log, int, int], None],
    state: np.ndarray,
    weights: np.ndarray,
    *,
    step: float,
    duration: Any,
    sampling_period: Any,
    trace_nodes: Any,
    progress_bar: bool,
    units: pd.DataFrame | None = None,
) -> Simulation:
    """Simulate by calling ``advance(log, start, stop)``, which changes ``state`` in place."""
    duration = positive_seconds(duration, "duration")
    n_nodes = len(weights)
    table = pd.DataFrame(index=pd.RangeIndex(n_nodes)) if units is None else units
    steps = range(-round(model.warm_up / step), math.ceil(duration / step * (1 - 1e-12)))
    stride, nodes = _sampling(model, step, sampling_period, trace_nodes, table)
    chunk_steps = max(64, _NODE_STEPS_PER_CHUNK // state.shape[1])
    # A node can cross upward in every second step at most.
    most_per_chunk = chunk_steps // 2 + 1
    log = Log(
        spikes=np.empty((n_nodes, 2 * most_per_chunk + 8)),
        counts=np.zeros(n_nodes, dtype=np.int64),
        latest=np.full(n_nodes, -np.inf),
        fired=np.zeros(n_nodes, dtype=np.int64),
        threshold=float(state.dtype.type(model.threshold)),
        refractory=model.refractory / step,
        samples=_room_for_samples(-(-steps.stop // stride), len(nodes), state.dtype),
        sampled_nodes=nodes,
        stride=stride,
        next_sample=np.array([0 if len(nodes) else _NEVER, 0]),
    )
    if len(steps) * n_nodes > _MANY_NODE_STEPS:
        warn(
            f"duration is {duration:,.0f} seconds, which will take hours to simulate; "
            f"for as many units of the model's time, give {duration * MS:g}"
        )
    pieces: list[list[np.ndarray]] = [[] for _ in range(n_nodes)]
    for start, stop in chunks(model.name, steps, chunk_steps, state, step, progress_bar):
        advance(log, start, stop)
        if log.counts.max() > most_per_chunk or stop == steps.stop:
            for node, count in enumerate(log.counts):
                pieces[node].append(log.spikes[node, :count] * step)
            log.counts[:] = 0
    recording = assemble(
        _trains(pieces, duration),
        np.arange(n_nodes),
        t_start=0.0,
        t_stop=duration,
        units=units,
        origin={"format": "simulation", "name": model.name},
        check_seconds=False,
    )
    traces = _labelled_traces(model, log, stride * step) if len(nodes) else None
    return Simulation(recording, weights, dict(model.settings), traces)


def _trains(pieces: list[list[np.ndarray]], duration: float) -> Iterator[np.ndarray]:
    """Join each node's pieces and let go of them, so that the spikes are never held twice."""
    while pieces:
        train = np.concatenate(pieces.pop(0))
        yield train[np.searchsorted(train, 0.0) : np.searchsorted(train, duration)]


def _sampling(
    model: Model, step: float, sampling_period: Any, trace_nodes: Any, table: pd.DataFrame
) -> tuple[int, np.ndarray]:
    """Return the steps between samples, and the nodes to sample."""
    if sampling_period is None:
        if trace_nodes is not None:
            raise PdifValueError(
                f"trace_nodes needs a sampling_period; add one in seconds, like {step:g}"
            )
        return 1, np.empty(0, dtype=np.int64)
    period = positive_seconds(sampling_period, "sampling_period")
    stride = round(period / step)
    if not math.isclose(stride * step, period, rel_tol=1e-9):
        other_step = "" if model.longest_step is None else ", or a time_step that divides it"
        raise PdifValueError(
            f"sampling_period {format_time(period)} is not a whole number of the model's "
            f"{format_time(step)} steps; use {format_time(max(stride, 1) * step)}{other_step}"
        )
    return stride, select_rows(table, trace_nodes, "trace_nodes").astype(np.int64)


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse an array that cannot fit in this computer's memory."""
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    else:
        import psutil  # required on Windows only

        memory = psutil.virtual_memory().total
    if n_bytes > memory:
        raise PdifValueError(
            f"{what} would take {n_bytes / 1e9:,.0f} GB, and this computer has "
            f"{memory / 1e9:,.0f} GB; {remedy}"
        )


def _room_for_samples(n_samples: int, n_nodes: int, dtype: np.dtype) -> np.ndarray:
    if n_nodes == 0:
        return np.empty((0, 0), dtype=dtype)
    check_memory(
        n_samples * (n_nodes * dtype.itemsize + 8),  # 8 for the time axis
        "the traces",
        "choose fewer trace_nodes, a longer sampling_period or a shorter duration",
    )
    return np.empty((n_samples, n_nodes), dtype=dtype)


def _labelled_traces(model: Model, log: Log, period: float) -> xr.DataArray:
    import xarray as xr

    return xr.DataArray(
        log.samples,
        dims=("time", "node"),
        coords={
            "time": ("time", np.arange(len(log.samples)) * period, {"units": "s"}),
            "node": log.sampled_nodes,
        },
        attrs={
            "sampling_period": float(f"{period:.12g}"),
            "threshold": model.threshold,
            "refractory": model.refractory,
        },
    )
