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


def channel_current(v, m, h, n):
    return 35 * m**3 * h * (55 - v) + 9 * n**4 * (-90 - v)


def steady_gates(v):
    m, alpha_h, beta_h, alpha_n, beta_n = gate_rates(v)
    return m, alpha_h / (alpha_h + beta_h), alpha_n / (alpha_n + beta_n)


HOLDING_CURRENT = -channel_current(-65, *steady_gates(-65))


def solve_cell(has_dendrite, bias, events, times, gates=None):
    """Return the somatic voltage at ``times`` (ms, from -65 mV at the first) and the spike times.

    An event is (time of the source's spike, projection, compartment, peak conductance).
    """
    shares = np.array([0.4, 0.2, 0.2, 0.2] if has_dendrite else [1.0])
    arrival, rise, decay, reversal, weight = np.array(
        [(time + p.delay, p.rise, p.decay, p.reversal, weight) for time, p, _, weight in events]
    ).T
    site = np.array([compartment for _, _, compartment, _ in events])
    peak_time = np.log(decay / rise) * rise * decay / (decay - rise)
    size = weight / (np.exp(-peak_time / decay) - np.exp(-peak_time / rise))

    def slope(time, state):
        h, n, v = state[0], state[1], state[2:]
        m, alpha_h, beta_h, alpha_n, beta_n = gate_rates(v[0])
        age = np.maximum(time - arrival, 0)
        conductance = size * (np.exp(-age / decay) - np.exp(-age / rise))
        current = np.bincount(site, conductance * (reversal - v[site]), len(v))
        current += 0.1 * shares * (-65 - v)
        current[0] += bias + channel_current(v[0], m, h, n)
        current[:-1] += v[1:] - v[:-1]
        current[1:] += v[:-1] - v[1:]
        dh, dn = alpha_h * (1 - h) - beta_h * h, alpha_n * (1 - n) - beta_n * n
        return [2 * dh, 2 * dn, *(current / shares)]

    def spike(time, state):
        return state[2]

    spike.direction = 1
    solution = solve_ivp(
        slope,
        (times[0], times[-1]),
        [*(gates or steady_gates(-65)[1:]), *np.full(len(shares), -65.0)],
        method="LSODA",
        t_eval=times,
        events=spike,
        rtol=1e-7,
        atol=1e-7,
        max_step=0.5,
    )
    return solution.y[2], solution.t_events[0]
