"""Short ways to make spike trains, analyse them and list the calls."""

import numpy as np

import pdif_neuro as pn
from sim.accuracy._scenarios import as_recording, excite


def poisson(rng, n_units, duration, rate=10.0):
    return [np.sort(rng.uniform(0, duration, rng.poisson(rate * duration))) for _ in range(n_units)]


def one_synapse(n_units=4, duration=400.0, efficacy=0.08, latency=3e-3, seed=0):
    """Poisson units of which the first excites the second."""
    rng = np.random.default_rng(seed)
    trains = poisson(rng, n_units, duration)
    trains[1] = excite(trains[0], trains[1], efficacy, latency, rng)
    return trains


def on_clock(trains, step):
    return [np.unique(np.floor(train / step)) * step for train in trains]


def analyse(trains, duration=None, conditions=None, **options):
    """Reconstruct trains from 0 to ``duration``, or any data. A lone condition is selected."""
    data = trains if duration is None else as_recording(trains, duration)
    options = {"chance": False, "delay": 0.0, **options}  # PDIF at one delay is quick
    result = pn.reconstruct(data, conditions=conditions, **options)
    return result if result.sizes["condition"] > 1 else result.isel(condition=0)


def called(result, name="connected"):
    """Return the (source, target) ids at which a flag is set."""
    rows, columns = np.nonzero(result[name].values)
    ends = result["source"].values[rows].tolist(), result["target"].values[columns].tolist()
    return set(zip(*ends, strict=True))


def verdict(result, source, target):
    codes = result["verdict"]
    return codes.attrs["flag_meanings"].split()[codes.sel(source=source, target=target).item()]
