"""The equations of a cell, and one step of them for sixteen cells at once. Units as in the tables.

For compartment i, with the share a[i] of the membrane::

    a[i] dV[i]/dt = a[i] leak (E_LEAK − V[i]) + G_AXIAL Σ (V[neighbour] − V[i]) + Σ g (E − V[i])

The soma also has the bias, G_SODIUM m∞³ h (E_SODIUM − V) and G_POTASSIUM n⁴ (E_POTASSIUM − V).
An olive cell is a soma with channels and a leak of its own.
Conductances are taken at the middle of the step and voltages advance by Crank-Nicolson, so the
scheme is of second order.
"""

from typing import NamedTuple

import numpy as np

from pdif_neuro.sim.cerebellar.anatomy import Circuit
from pdif_neuro.sim.cerebellar.olive import steady_gates, step_olive
from pdif_neuro.sim.cerebellar.tables import (
    DENDRITE_SHARE,
    DENDRITIC,
    E_EXCITATORY,
    E_INHIBITORY,
    E_LEAK,
    E_POTASSIUM,
    E_SODIUM,
    G_AXIAL,
    G_LEAK,
    G_POTASSIUM,
    G_SODIUM,
    N_DENDRITES,
    OLIVARY,
    Projection,
)
from pdif_neuro.sim.hh_kernel import gate_rates
from pdif_neuro.sim.lanes import Lanes, lane_function, load, padded, store

# Rows of the state. A synaptic conductance is a slow exponential less a fast one, which makes
# four rows for a compartment: slow and fast for excitation, then for inhibition. The four rows
# at KEPT hold the share of each that outlasts a step. CURRENT and CONDUCTANCE are those of
# the soma's channels and leak, and INJECTED is the bias with the noise of the moment.
V_BEFORE, H, N, GATE_SPEED, LEAK, INJECTED, SOMA_SHARE, SOMA_LINK, CURRENT, CONDUCTANCE, V = range(
    11
)
KEPT = V + 1 + N_DENDRITES
SYNAPSES = KEPT + 4
_N_ROWS = SYNAPSES + 4 * (1 + N_DENDRITES)

_RESTING_H, _RESTING_N = 0.80, 0.08
# Keeps an idle synapse from decaying to denormal numbers, which are slow.
_TRACE_OF_CONDUCTANCE = 1e-20


class Olive(NamedTuple):
    """The olive's cells, whose gates are not in the state."""

    cells: np.ndarray
    gates: np.ndarray  # (cell, gate)


def slow_row(projection: Projection) -> int:
    """Return which of a compartment's four rows holds the projection's slow exponential."""
    return 2 * (E_EXCITATORY, E_INHIBITORY).index(projection.reversal)


def initial_state(circuit: Circuit, voltages: np.ndarray, dt: float) -> np.ndarray:
    """Return the state of the circuit's cells at these voltages, with their synapses at rest."""
    n_cells = circuit.n_cells
    cells = circuit.units()[:n_cells]
    state = padded(np.zeros((_N_ROWS, n_cells)))
    # The padding is made of cells too, which rest for ever.
    state[V:KEPT], state[H], state[N] = E_LEAK, _RESTING_H, _RESTING_N
    state[V:KEPT, :n_cells] = voltages
    state[V_BEFORE] = state[V]
    state[INJECTED, :n_cells] = cells["bias"]
    state[LEAK] = G_LEAK
    state[LEAK, :n_cells] = cells["leak"]
    state[GATE_SPEED, :n_cells] = cells["gate_speed"]
    state[SOMA_LINK, :n_cells] = np.where(cells["kind"] == DENDRITIC, G_AXIAL, 0)
    state[SOMA_SHARE] = np.where(state[SOMA_LINK] > 0, 1 - N_DENDRITES * DENDRITE_SHARE, 1)
    # In Table S2, all of a cell's synapses of one sign have the same time constants.
    for contacts in circuit.contacts:
        row = KEPT + slow_row(contacts.projection)
        state[row, contacts.target] = np.exp(-dt / contacts.projection.decay)
        state[row + 1, contacts.target] = np.exp(-dt / contacts.projection.rise)
    return state


def initial_olive(circuit: Circuit, state: np.ndarray) -> Olive:
    """Return the olive's cells, with their gates settled at the voltages in ``state``."""
    cells = np.flatnonzero(circuit.units()["kind"] == OLIVARY)
    return Olive(cells, steady_gates(state[V, cells]))


@lane_function
def _step_gate(
    state: np.ndarray, row: int, first: int, alpha: Lanes, beta: Lanes, dt: float
) -> Lanes:
    """Advance a gate by the trapezoid rule, and return it at the middle of the step."""
    gate, speed = load(state, row, first), alpha + beta
    half_step = load(state, GATE_SPEED, first) * (dt / 2)
    half_change = half_step * (alpha - speed * gate) / (1.0 + half_step * speed)
    store(state, row, first, gate + 2.0 * half_change)
    return gate + half_change


@lane_function
def step_channels(state: np.ndarray, first: int, dt: float) -> None:
    """Advance the gates of sixteen cells, and set their somata's current and conductance."""
    v = load(state, V, first)
    midway = 1.5 * v - 0.5 * load(state, V_BEFORE, first)
    # Wang and Buzsáki's rates are Hodgkin and Huxley's, each moved along the voltage axis.
    alpha_m, beta_m, _, _, _, _ = gate_rates(midway - 5.0)
    _, _, alpha_h, beta_h, _, _ = gate_rates(midway - 7.0)
    _, _, _, _, alpha_n, beta_n = gate_rates(midway - 21.0)
    m = alpha_m / (alpha_m + beta_m)
    h = _step_gate(state, H, first, alpha_h, beta_h, dt)
    n = _step_gate(state, N, first, alpha_n, beta_n, dt)
    sodium, potassium = (G_SODIUM * h * m) * (m * m), G_POTASSIUM * (n * n) * (n * n)
    leak = load(state, LEAK, first) * load(state, SOMA_SHARE, first)
    current = sodium * (E_SODIUM - v) + potassium * (E_POTASSIUM - v) + leak * (E_LEAK - v)
    store(state, CURRENT, first, current)
    store(state, CONDUCTANCE, first, sodium + potassium + leak)


@lane_function
def step_olive_channels(state: np.ndarray, olive: Olive, dt: float) -> None:
    """Put the olive's own channels in place of what :func:`step_channels` gave its cells."""
    for index, cell in enumerate(olive.cells):
        v = np.float64(state[V, cell])
        midway = 1.5 * v - 0.5 * state[V_BEFORE, cell]
        state[CURRENT, cell], state[CONDUCTANCE, cell] = step_olive(
            olive.gates[index], v, midway, dt
        )


@lane_function
def _fade(state: np.ndarray, compartment: int, part: int, first: int) -> Lanes:
    """Return one exponential of a synaptic conductance, and let it decay for the next step."""
    row = SYNAPSES + 4 * compartment + part
    value = load(state, row, first)
    store(state, row, first, value * load(state, KEPT + part, first) + _TRACE_OF_CONDUCTANCE)
    return value


@lane_function
def _synaptic(state: np.ndarray, compartment: int, first: int) -> tuple[Lanes, Lanes]:
    """Return the current and the conductance of a compartment's synapses."""
    v = load(state, V + compartment, first)
    excitation = _fade(state, compartment, 0, first) - _fade(state, compartment, 1, first)
    inhibition = _fade(state, compartment, 2, first) - _fade(state, compartment, 3, first)
    current = excitation * (E_EXCITATORY - v) + inhibition * (E_INHIBITORY - v)
    return current, excitation + inhibition


@lane_function
def _fold_dendrite(
    state: np.ndarray, compartment: int, first: int, link: Lanes, beyond: tuple, dt: float
) -> tuple[tuple[Lanes, Lanes], tuple[Lanes, Lanes]]:
    """Eliminate a compartment from the tridiagonal system, from the tip inward.

    ``beyond`` is the current and the conductance that the farther compartments add. Returned are
    the same for the nearer neighbour, and ``(own, following)``: this compartment changes by
    ``own + following * the neighbour's change``.
    """
    v = load(state, V + compartment, first)
    current, conductance = _synaptic(state, compartment, first)
    leak = DENDRITE_SHARE * load(state, LEAK, first)
    current = current + leak * (E_LEAK - v)
    conductance = conductance + leak + DENDRITE_SHARE * 2 / dt
    inflow = link * (load(state, V + compartment - 1, first) - v)
    resistance = 1.0 / (conductance + beyond[1] + link)
    own, following = (current + beyond[0] + inflow) * resistance, link * resistance
    return (link * own - inflow, link - link * following), (own, following)


@lane_function
def _move(state: np.ndarray, compartment: int, first: int, half_change: Lanes) -> Lanes:
    store(state, V + compartment, first, load(state, V + compartment, first) + 2.0 * half_change)
    return half_change


@lane_function
def step_voltages(state: np.ndarray, first: int, dt: float) -> None:
    """Advance the voltages and the synapses of sixteen cells.

    It solves for changes, not for new voltages, which single precision would round too coarsely.
    """
    load_on, tip = _fold_dendrite(state, 3, first, G_AXIAL, (0.0, 0.0), dt)
    load_on, middle = _fold_dendrite(state, 2, first, G_AXIAL, load_on, dt)
    load_on, base = _fold_dendrite(state, 1, first, load(state, SOMA_LINK, first), load_on, dt)
    current, conductance = _synaptic(state, 0, first)
    current = current + load(state, CURRENT, first) + load(state, INJECTED, first)
    conductance = conductance + load(state, CONDUCTANCE, first)
    capacitive = load(state, SOMA_SHARE, first) * (2 / dt)
    change = (current + load_on[0]) / (conductance + load_on[1] + capacitive)
    store(state, V_BEFORE, first, load(state, V, first))
    _move(state, 0, first, change)
    change = _move(state, 1, first, base[0] + base[1] * change)
    change = _move(state, 2, first, middle[0] + middle[1] * change)
    _move(state, 3, first, tip[0] + tip[1] * change)
