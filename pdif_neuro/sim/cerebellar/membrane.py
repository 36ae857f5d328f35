"""The equations of a cell, and one step of them for sixteen cells at once. Units as in the tables.

For compartment i, with the share a[i] of the membrane::

    a[i] dV[i]/dt = a[i] G_LEAK (E_LEAK − V[i]) + G_AXIAL Σ (V[neighbour] − V[i]) + Σ g (E − V[i])

The soma also has the bias, G_SODIUM m∞³ h (E_SODIUM − V) and G_POTASSIUM n⁴ (E_POTASSIUM − V).
Conductances are taken at the middle of the step and voltages advance by Crank-Nicolson, so the
scheme is of second order.
"""

import numpy as np

from pdif_neuro.sim.cerebellar.anatomy import Circuit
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
    GATE_SPEED,
    N_DENDRITES,
    Projection,
)
from pdif_neuro.sim.hh_kernel import gate_rates
from pdif_neuro.sim.lanes import Lanes, lane_function, load, padded, store

# Rows of the state. A synaptic conductance is a slow exponential less a fast one, which makes
# four rows for a compartment: slow and fast for excitation, then for inhibition. The four rows
# at KEPT hold the share of each that outlasts a step.
V_BEFORE, H, N, BIAS, SOMA_SHARE, SOMA_LINK, SODIUM, POTASSIUM, V = range(9)
KEPT = V + 1 + N_DENDRITES
SYNAPSES = KEPT + 4
_N_ROWS = SYNAPSES + 4 * (1 + N_DENDRITES)

_RESTING_H, _RESTING_N = 0.80, 0.08
# Keeps an idle synapse from decaying to denormal numbers, which are slow.
_TRACE_OF_CONDUCTANCE = 1e-20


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
    state[BIAS, :n_cells] = cells["bias"]
    state[SOMA_LINK, :n_cells] = np.where(cells["kind"] == DENDRITIC, G_AXIAL, 0)
    state[SOMA_SHARE] = np.where(state[SOMA_LINK] > 0, 1 - N_DENDRITES * DENDRITE_SHARE, 1)
    # In Table S2, all of a cell's synapses of one sign have the same time constants.
    for contacts in circuit.contacts:
        row = KEPT + slow_row(contacts.projection)
        state[row, contacts.target] = np.exp(-dt / contacts.projection.decay)
        state[row + 1, contacts.target] = np.exp(-dt / contacts.projection.rise)
    return state


@lane_function
def _step_gate(
    state: np.ndarray, row: int, first: int, alpha: Lanes, beta: Lanes, dt: float
) -> Lanes:
    """Advance a gate by the trapezoid rule, and return it at the middle of the step."""
    gate, speed = load(state, row, first), alpha + beta
    half_change = (alpha - speed * gate) / (2 / (GATE_SPEED * dt) + speed)
    store(state, row, first, gate + 2.0 * half_change)
    return gate + half_change


@lane_function
def step_channels(state: np.ndarray, first: int, dt: float) -> None:
    """Advance the gates of sixteen cells, and set their sodium and potassium conductances."""
    midway = 1.5 * load(state, V, first) - 0.5 * load(state, V_BEFORE, first)
    # Wang and Buzsáki's rates are Hodgkin and Huxley's, each moved along the voltage axis.
    alpha_m, beta_m, _, _, _, _ = gate_rates(midway - 5.0)
    _, _, alpha_h, beta_h, _, _ = gate_rates(midway - 7.0)
    _, _, _, _, alpha_n, beta_n = gate_rates(midway - 21.0)
    m = alpha_m / (alpha_m + beta_m)
    h = _step_gate(state, H, first, alpha_h, beta_h, dt)
    n = _step_gate(state, N, first, alpha_n, beta_n, dt)
    store(state, SODIUM, first, (G_SODIUM * h * m) * (m * m))
    store(state, POTASSIUM, first, G_POTASSIUM * (n * n) * (n * n))


@lane_function
def _fade(state: np.ndarray, compartment: int, part: int, first: int) -> Lanes:
    """Return one exponential of a synaptic conductance, and let it decay for the next step."""
    row = SYNAPSES + 4 * compartment + part
    value = load(state, row, first)
    store(state, row, first, value * load(state, KEPT + part, first) + _TRACE_OF_CONDUCTANCE)
    return value


@lane_function
def _passive(
    state: np.ndarray, compartment: int, first: int, share: Lanes, dt: float
) -> tuple[Lanes, Lanes]:
    """Return the current of leak and synapses, and the conductance that opposes a change."""
    v = load(state, V + compartment, first)
    excitation = _fade(state, compartment, 0, first) - _fade(state, compartment, 1, first)
    inhibition = _fade(state, compartment, 2, first) - _fade(state, compartment, 3, first)
    synaptic = excitation * (E_EXCITATORY - v) + inhibition * (E_INHIBITORY - v)
    leak = share * G_LEAK * (E_LEAK - v)
    return synaptic + leak, excitation + inhibition + share * (G_LEAK + 2 / dt)


@lane_function
def _fold_dendrite(
    state: np.ndarray, compartment: int, first: int, link: Lanes, beyond: tuple, dt: float
) -> tuple[tuple[Lanes, Lanes], tuple[Lanes, Lanes]]:
    """Eliminate a compartment from the tridiagonal system, from the tip inward.

    ``beyond`` is the current and the conductance that the farther compartments add. Returned are
    the same for the nearer neighbour, and ``(own, following)``: this compartment changes by
    ``own + following * the neighbour's change``.
    """
    current, conductance = _passive(state, compartment, first, DENDRITE_SHARE, dt)
    inflow = link * (load(state, V + compartment - 1, first) - load(state, V + compartment, first))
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
    v = load(state, V, first)
    sodium, potassium = load(state, SODIUM, first), load(state, POTASSIUM, first)
    current, conductance = _passive(state, 0, first, load(state, SOMA_SHARE, first), dt)
    active = sodium * (E_SODIUM - v) + potassium * (E_POTASSIUM - v) + load(state, BIAS, first)
    change = (current + load_on[0] + active) / (conductance + load_on[1] + sodium + potassium)
    store(state, V_BEFORE, first, v)
    _move(state, 0, first, change)
    change = _move(state, 1, first, base[0] + base[1] * change)
    change = _move(state, 2, first, middle[0] + middle[1] * change)
    _move(state, 3, first, tip[0] + tip[1] * change)
