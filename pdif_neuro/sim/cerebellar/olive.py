"""The channels of an inferior olive cell, as in the paper: Zhang and Santaniello's (2019) model.

Its currents, with the constants in ``tables.OLIVE_CHANNELS``::

    sodium  g m∞³ h    potassium  g n⁴    T-type calcium  g k∞³ l    h current  g q    leak  g

The calcium current makes the voltage swing below the threshold and rebound after inhibition.
"""

from math import exp

import numpy as np

from pdif_neuro.base.jit import kernel
from pdif_neuro.sim.cerebellar.tables import OLIVE_CHANNELS


@kernel
def _ramp(x: float) -> float:
    """Return x / (1 − exp(−x / 10)), by its series near 0, where it is 0/0."""
    return 10 + x / 2 if abs(x) < 1e-3 else x / (1 - exp(-x / 10))


@kernel
def _kinetics(v: float) -> tuple[float, float, tuple, tuple]:
    """Return m∞, k∞, and the steady values and speeds (per ms) of h, n, l and q."""
    alpha_n, beta_n = _ramp(v + 41), 12.5 * exp(-(v + 51) / 80)
    alpha_h, beta_h = 5 * exp(-(v + 60) / 15), _ramp(v + 50)
    steady = (
        alpha_h / (alpha_h + beta_h),
        alpha_n / (alpha_n + beta_n),
        1 / (1 + exp((v + 85.5) / 8.6)),
        1 / (1 + exp((v + 75) / 5.5)),
    )
    speeds = (
        (alpha_h + beta_h) / 250,
        (alpha_n + beta_n) / 10,
        1 / (40 + 30 * exp((v + 160) / 30) / (1 + exp((v + 84) / 7.3))),
        exp(-0.086 * v - 14.6) + exp(0.07 * v - 1.87),
    )
    m = alpha_n / (alpha_n + 90 * exp(-(v + 66) / 20))
    return m, 1 / (1 + exp(-(v + 61) / 4.2)), steady, speeds


def steady_gates(voltages: np.ndarray) -> np.ndarray:
    """Return h, n, l and q, ``(cell, gate)``, of cells that have long been at these voltages."""
    return np.array([_kinetics(float(v))[2] for v in voltages]).reshape(-1, 4)


@kernel
def _step_gate(gates: np.ndarray, gate: int, steady: tuple, speeds: tuple, dt: float) -> float:
    """Advance a gate by the trapezoid rule, and return it at the middle of the step."""
    half_change = speeds[gate] * (steady[gate] - gates[gate]) / (2 / dt + speeds[gate])
    gates[gate] += 2 * half_change
    return gates[gate] - half_change


@kernel
def step_olive(gates: np.ndarray, v: float, midway: float, dt: float) -> tuple[float, float]:
    """Advance one cell's gates; return its channels' current at ``v`` and their conductance."""
    m, k, steady, speeds = _kinetics(midway)
    open_shares = (
        m**3 * _step_gate(gates, 0, steady, speeds, dt),
        _step_gate(gates, 1, steady, speeds, dt) ** 4,
        k**3 * _step_gate(gates, 2, steady, speeds, dt),
        _step_gate(gates, 3, steady, speeds, dt),
        1.0,
    )
    current = conductance = 0.0
    for channel in range(len(open_shares)):
        peak, reversal = OLIVE_CHANNELS[channel]
        conductance += peak * open_shares[channel]
        current += peak * open_shares[channel] * (reversal - v)
    return current, conductance
