"""Carries spikes to their synapses after each projection's delay, and steps the whole circuit."""

from typing import NamedTuple

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.sim.cerebellar.anatomy import Circuit
from pdif_neuro.sim.cerebellar.membrane import (
    INJECTED,
    SYNAPSES,
    V_BEFORE,
    Olive,
    V,
    slow_row,
    step_channels,
    step_olive_channels,
    step_voltages,
)
from pdif_neuro.sim.driver import Log, find_spikes, take_sample
from pdif_neuro.sim.lanes import WIDTH, lane_function

# Far more than a unit can fire within the longest delay.
_QUEUED_SPIKES_PER_UNIT = 32
#: A noise current lasts this many steps: far shorter than a membrane's time constant.
NOISE_STEPS = 5


class Axons(NamedTuple):
    """All synapses, sorted by projection and then by source. Times are in steps."""

    delay: np.ndarray  # for each projection, like the next two
    rise: np.ndarray
    decay: np.ndarray
    first: np.ndarray  # (projection, source) where that source's synapses begin
    row: np.ndarray  # for each synapse, like the next two: its slow exponential in the state
    target: np.ndarray
    jump: np.ndarray  # what a spike adds to both exponentials


class Queue(NamedTuple):
    """A ring of the latest spikes, which each projection reads at its own delay."""

    times: np.ndarray
    sources: np.ndarray
    n_written: np.ndarray  # one number
    n_read: np.ndarray  # for each projection


class Noise(NamedTuple):
    """The noisy cells' injected currents, with a row for each step that renews them."""

    cells: np.ndarray
    currents: np.ndarray  # (renewal, cell)


def peak_of_difference(rise: float, decay: float) -> float:
    """Return the highest value of exp(−t / decay) − exp(−t / rise)."""
    return float((1 - rise / decay) * (rise / decay) ** (rise / (decay - rise)))


def lay_axons(circuit: Circuit, dt: float) -> Axons:
    """Arrange the circuit's synapses for the kernel."""
    first, rows, targets, jumps = [], [], [], []
    n_laid = 0
    for contacts in circuit.contacts:
        projection, order = contacts.projection, np.argsort(contacts.source, kind="stable")
        first.append(n_laid + np.searchsorted(contacts.source[order], range(circuit.n_units + 1)))
        rows.append(SYNAPSES + 4 * contacts.compartment[order] + slow_row(projection))
        targets.append(contacts.target[order])
        jumps.append(contacts.weight[order] / peak_of_difference(projection.rise, projection.decay))
        n_laid += len(order)
    projections = [contacts.projection for contacts in circuit.contacts]
    return Axons(
        delay=np.array([projection.delay / dt for projection in projections]),
        rise=np.array([projection.rise / dt for projection in projections]),
        decay=np.array([projection.decay / dt for projection in projections]),
        first=np.array(first),
        row=np.concatenate(rows),
        target=np.concatenate(targets),
        jump=np.concatenate(jumps),
    )


def empty_queue(circuit: Circuit) -> Queue:
    """Return a queue with no spike under way. Its length is a power of two."""
    room = 2 ** (_QUEUED_SPIKES_PER_UNIT * circuit.n_units).bit_length()
    return Queue(
        np.zeros(room),
        np.zeros(room, dtype=np.int64),
        np.zeros(1, dtype=np.int64),
        np.zeros(len(circuit.contacts), dtype=np.int64),
    )


@lane_function
def _send(queue: Queue, source: int, time: float) -> None:
    place = queue.n_written[0] & (len(queue.times) - 1)
    queue.times[place], queue.sources[place] = time, source
    queue.n_written[0] += 1


@lane_function
def _deliver(state: np.ndarray, axons: Axons, queue: Queue, projection: int, now: float) -> None:
    """Add the spikes that have arrived by ``now``, as far decayed as they are by then."""
    while queue.n_read[projection] < queue.n_written[0]:
        place = queue.n_read[projection] & (len(queue.times) - 1)
        age = now - queue.times[place] - axons.delay[projection]
        if age < 0:
            break
        queue.n_read[projection] += 1
        source = queue.sources[place]
        start, stop = axons.first[projection, source], axons.first[projection, source + 1]
        if start < stop:
            slow = np.exp(-age / axons.decay[projection])
            fast = np.exp(-age / axons.rise[projection])
            for synapse in range(start, stop):
                row, target = axons.row[synapse], axons.target[synapse]
                state[row, target] += slow * axons.jump[synapse]
                state[row + 1, target] += fast * axons.jump[synapse]


@kernel
def advance(
    state: np.ndarray,
    olive: Olive,
    noise: Noise,
    axons: Axons,
    queue: Queue,
    input_times: np.ndarray,
    input_sources: np.ndarray,
    dt: float,
    log: Log,
    start: int,
    stop: int,
) -> None:
    """Take the steps from ``start`` to ``stop``, given the generators' spikes in time order."""
    event = renewal = 0
    for step in range(start, stop):
        take_sample(log, state, V, step)
        if step % NOISE_STEPS == 0:
            for index, cell in enumerate(noise.cells):
                state[INJECTED, cell] = noise.currents[renewal, index]
            renewal += 1
        for projection in range(len(axons.delay)):
            _deliver(state, axons, queue, projection, step + 0.5)
        for first in range(0, state.shape[1], WIDTH):
            step_channels(state, first, dt)
        step_olive_channels(state, olive, dt)
        for first in range(0, state.shape[1], WIDTH):
            step_voltages(state, first, dt)
        for index in range(find_spikes(log, state, V_BEFORE, V, step)):
            _send(queue, log.fired[index], log.latest[log.fired[index]])
        # The last step takes what is left, so that rounding cannot lose a spike.
        while event < len(input_times) and (input_times[event] < step + 1 or step == stop - 1):
            source = input_sources[event]
            _send(queue, source, input_times[event])
            log.spikes[source, log.counts[source]] = input_times[event]
            log.counts[source] += 1
            event += 1
