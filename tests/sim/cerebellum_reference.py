"""A cerebellar cell as plain equations for solve_ivp, sharing no code with the kernel."""

from math import exp

import numpy as np
from scipy.integrate import solve_ivp


def gate_rates(v):
    """Return m∞, and α and β of h and n, as Wang and Buzsáki give them."""
    alpha_m = 0.1 * (v + 35) / (1 - exp(-(v + 35) / 10))
    return (
        alpha_m / (alpha_m + 4 * exp(-(v + 60) / 18)),
        0.07 * exp(-(v + 58) / 20),
        1 / (1 + exp(-(v + 28) / 10)),
        0.01 * (v + 34) / (1 - exp(-(v + 34) / 10)),
        0.125 * exp(-(v + 44) / 80),
    )


def basic_soma(v, gates, cell):
    """Return the current of the channels and the leak, and the slopes of h and n."""
    h, n = gates
    m, alpha_h, beta_h, alpha_n, beta_n = gate_rates(v)
    current = 35 * m**3 * h * (55 - v) + 9 * n**4 * (-90 - v) + 0.4 * cell.leak * (-65 - v)
    slopes = [alpha_h * (1 - h) - beta_h * h, alpha_n * (1 - n) - beta_n * n]
    return current, cell.gate_speed * np.array(slopes)


def olive_soma(v, gates, cell):
    """Return the same for Zhang and Santaniello's cell, whose gates are h, n, l and q."""
    h, n, inactivation, q = gates
    alpha_m = 0.1 * (v + 41) / (1 - exp(-(v + 41) / 10))
    m = alpha_m / (alpha_m + 9 * exp(-(v + 66) / 20))
    alpha_h, beta_h = 5 * exp(-(v + 60) / 15), (v + 50) / (1 - exp(-(v + 50) / 10))
    alpha_n, beta_n = 10 * alpha_m, 12.5 * exp(-(v + 51) / 80)
    tau_l = 40 + 30 / (1 + exp((v + 84) / 7.3)) * exp((v + 160) / 30)
    current = (
        37 * m**3 * h * (55 - v)
        + 9 * n**4 * (-70 - v)
        + 0.27 * inactivation / (1 + exp((-61 - v) / 4.2)) ** 3 * (120 - v)
        + 0.08 * q * (-43 - v)
        + 0.13 * (-63 - v)
    )
    slopes = [
        (alpha_h * (1 - h) - beta_h * h) / 250,
        (alpha_n * (1 - n) - beta_n * n) / 10,
        (1 / (1 + exp((v + 85.5) / 8.6)) - inactivation) / tau_l,
        (1 / (1 + exp((v + 75) / 5.5)) - q) * (exp(-0.086 * v - 14.6) + exp(0.07 * v - 1.87)),
    ]
    return current, np.array(slopes)


def parts(cell):
    """Return a cell's soma, its number of gates, and its compartments' shares of the membrane."""
    if cell.kind == "olivary":
        return olive_soma, 4, np.array([1.0])
    return basic_soma, 2, np.array([0.4, 0.2, 0.2, 0.2])


def steady_gates(v, cell):
    soma, n_gates, _ = parts(cell)
    closed, opened = (soma(v, np.full(n_gates, gate), cell)[1] for gate in (0.0, 1.0))
    return closed / (closed - opened)


def holding_current(v, cell):
    return -parts(cell)[0](v, steady_gates(v, cell), cell)[0]


def solve_cell(cell, bias, events, times, start=-65.0, gates=None):
    """Return the somatic voltage at ``times`` (ms, from ``start`` mV) and the spike times.

    An event is (time of the source's spike, projection, compartment, peak conductance).
    """
    soma, n_gates, shares = parts(cell)
    arrival, rise, decay, reversal, weight = np.array(
        [(time + p.delay, p.rise, p.decay, p.reversal, weight) for time, p, _, weight in events]
    ).T
    site = np.array([compartment for _, _, compartment, _ in events])
    peak_time = np.log(decay / rise) * rise * decay / (decay - rise)
    size = weight / (np.exp(-peak_time / decay) - np.exp(-peak_time / rise))

    def slope(time, state):
        v = state[n_gates:]
        own_current, gate_slopes = soma(v[0], state[:n_gates], cell)
        age = np.maximum(time - arrival, 0)
        conductance = size * (np.exp(-age / decay) - np.exp(-age / rise))
        current = np.bincount(site, conductance * (reversal - v[site]), len(v))
        current[1:] += cell.leak * shares[1:] * (-65 - v[1:])
        current[0] += bias + own_current
        current[:-1] += v[1:] - v[:-1]
        current[1:] += v[:-1] - v[1:]
        return [*gate_slopes, *(current / shares)]

    def spike(time, state):
        return state[n_gates]

    spike.direction = 1
    solution = solve_ivp(
        slope,
        (times[0], times[-1]),
        [*(gates or steady_gates(start, cell)), *np.full(len(shares), start)],
        method="LSODA",
        t_eval=times,
        events=spike,
        rtol=1e-7,
        atol=1e-7,
        max_step=0.5,
    )
    return solution.y[n_gates], solution.t_events[0]
