"""Small systems whose coupling is known, each of the kind that some method was made for."""

import numpy as np
from scipy.signal import lfilter

import pdif_neuro as pn


def coupled_maps(n_samples, x_on_y=0.32, y_on_x=0.0):
    """The two competing species of Sugihara et al. (2012), as columns x and y."""
    x, y, rows = 0.4, 0.2, []
    for _ in range(n_samples + 100):
        x, y = x * (3.8 - 3.8 * x - y_on_x * y), y * (3.5 - 3.5 * y - x_on_y * x)
        rows.append((x, y))
    return np.array(rows[100:])


def driven_noise(n_samples, seed=0):
    """Three autoregressive nodes, of which 0 drives 1 and 2 is alone."""
    noise = np.random.default_rng(seed).normal(size=(n_samples, 3))
    traces = lfilter([1], [1, -0.5], noise, axis=0)
    traces[:, 1] += lfilter([0, 0.8], [1, -0.5], traces[:, 0])
    return traces


def synapses(duration=300.0, seed=0):
    """Poisson units at 20 Hz, of which a excites b and inhibits c, 2 ms later; d is silent."""
    rng = np.random.default_rng(seed)
    a, b, c = (np.sort(rng.uniform(0, duration, int(20 * duration))) for _ in range(3))
    causes = a[rng.random(len(a)) < 0.1]
    b = np.r_[b, causes + 0.002 + rng.exponential(0.003, len(causes))]
    since = c - 0.002 - a[np.searchsorted(a, c - 0.002) - 1]
    c = c[rng.random(len(c)) > 0.9 * np.exp(-np.abs(since) / 0.004)]
    return pn.Recording.from_arrays(
        np.r_[a, b, c],
        np.repeat(list("abc"), [len(a), len(b), len(c)]),
        unit_ids=list("abcd"),
        t_start=0.0,
        t_stop=duration,
    )
