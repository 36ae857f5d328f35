"""Time 100 Hodgkin-Huxley neurons beside Brian2's C++ standalone mode and a plain loop.

All run the same network at 0.1 ms on one core. Compilation is not timed. Brian2 is left out
where it is not installed, and by --quick.
"""

import importlib.util
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
import pandas as pd
from scipy.special import expit, exprel

import pdif_neuro as pn
from sim.harness import parser, write_table

DT = 0.1  # ms
TABLE_START, TABLE_STEP = -100.0, 0.1  # mV
BRIAN_EQUATIONS = """
dv/dt = (120*m**3*h*(50 - v) + 36*n**4*(-77 - v) + 0.3*(-54.387 - v) - g*v) / ms : 1
dm/dt = ((1 - m) / exprel(-0.1*v - 4) - m * 4*exp(-(v + 65)/18)) / ms : 1
dh/dt = ((1 - h) * 0.07*exp(-(v + 65)/20) - h / (1 + exp(-3.5 - 0.1*v))) / ms : 1
dn/dt = ((1 - n) * 0.1/exprel(-0.1*v - 5.5) - n * 0.125*exp(-(v + 65)/80)) / ms : 1
dg/dt = (drive - g/0.5) / ms : 1
ddrive/dt = -drive / (3*ms) : 1
"""

# Takes the weights and the duration in seconds; returns the seconds taken and the rate in Hz.
Simulator = Callable[[np.ndarray, float], tuple[float, float]]


def ours(weights: np.ndarray, duration: float) -> tuple[float, float]:
    start = time.perf_counter()
    simulation = pn.sim.hodgkin_huxley(weights=weights, duration=duration, random_state=0)
    return time.perf_counter() - start, simulation.recording.units["rate"].mean()


def brian(weights: np.ndarray, duration: float, dtype: type) -> tuple[float, float]:
    import brian2 as b2

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.device.reinit()
    b2.device.activate(build_on_run=False)
    b2.prefs.core.default_float_dtype = dtype
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j1"]
    b2.defaultclock.dt = DT * b2.ms
    b2.seed(0)
    neurons = b2.NeuronGroup(
        len(weights),
        BRIAN_EQUATIONS,
        threshold="v > -50",
        refractory="v > -50",
        method="exponential_euler",
    )
    neurons.set_states({"v": -65, "m": 0.0529, "h": 0.5961, "n": 0.3177})
    synapses = b2.Synapses(neurons, neurons, "w : 1", on_pre="drive += w")
    sources, targets = np.nonzero(weights)
    synapses.connect(i=sources, j=targets)
    synapses.w = weights[sources, targets]
    poisson = b2.PoissonInput(neurons, "drive", 1, 150 * b2.Hz, 0.08)
    spikes = b2.SpikeMonitor(neurons)
    b2.Network(neurons, synapses, poisson, spikes).run(duration * b2.second, namespace={})
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, with_output=False)
        # Brian2's own clock, around its loop over the steps alone.
        return b2.device._last_run_time, spikes.num_spikes / len(weights) / duration


def gate_table() -> np.ndarray:
    """Return what a step keeps of m, h and n, and what it adds, for each voltage."""
    v = np.arange(TABLE_START, 100, TABLE_STEP)
    alpha = np.c_[
        1 / exprel(-v / 10 - 4), 0.07 * np.exp(-(v + 65) / 20), 0.1 / exprel(-v / 10 - 5.5)
    ]
    beta = np.c_[4 * np.exp(-(v + 65) / 18), expit(3.5 + v / 10), 0.125 * np.exp(-(v + 65) / 80)]
    half = DT * (alpha + beta) / 2
    return np.c_[(1 - half) / (1 + half), DT * alpha / (1 + half)]


@numba.njit(fastmath=True, error_model="numpy")
def _count_spikes(weights: np.ndarray, table: np.ndarray, n_steps: int) -> int:
    n = len(weights)
    v, gates = np.full(n, -65.0), np.full((n, 3), 0.3)
    slow, fast, fired = np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
    next_input, n_spikes = np.zeros(n), 0
    for step in range(n_steps):
        n_fired = 0
        for i in range(n):
            while next_input[i] < step:
                slow[i] += 0.08
                fast[i] += 0.08
                next_input[i] -= np.log(1 - np.random.random()) / (0.15 * DT)  # noqa: NPY002
            place = (v[i] - TABLE_START) / TABLE_STEP
            row = int(place)
            for gate in range(3):
                below = table[row, gate] * gates[i, gate] + table[row, gate + 3]
                above = table[row + 1, gate] * gates[i, gate] + table[row + 1, gate + 3]
                gates[i, gate] = below + (place - row) * (above - below)
            sodium, potassium = 120 * gates[i, 0] ** 3 * gates[i, 1], 36 * gates[i, 2] ** 4
            total = sodium + potassium + 0.3 + 0.6 * (slow[i] - fast[i])
            current = 50 * sodium - 77 * potassium - 0.3 * 54.387 - total * v[i]
            before = v[i]
            v[i] += DT * current / (1 + DT * total / 2)
            slow[i] *= np.exp(-DT / 3)
            fast[i] *= np.exp(-DT / 0.5)
            if before < -50 <= v[i]:
                fired[n_fired] = i
                n_fired += 1
        for source in fired[:n_fired]:
            for i in range(n):
                slow[i] += weights[source, i]
                fast[i] += weights[source, i]
        n_spikes += n_fired
    return n_spikes


def plain_loop(weights: np.ndarray, duration: float) -> tuple[float, float]:
    table = gate_table()
    _count_spikes(weights, table, 1)
    start = time.perf_counter()
    n_spikes = _count_spikes(weights, table, round(duration * 1e3 / DT))
    return time.perf_counter() - start, n_spikes / len(weights) / duration


def main() -> None:
    options = parser(__doc__).parse_args()
    duration = 5.0 if options.quick else 100.0
    weights = pn.sim.hodgkin_huxley(duration=0.01, random_state=0).weights
    simulators: dict[str, Simulator] = {
        "pdif-neuro": ours,
        "numba loop over neurons, tabulated gates": plain_loop,
    }
    if not options.quick and importlib.util.find_spec("brian2"):
        for dtype in (np.float64, np.float32):
            simulators[f"Brian2 standalone, {dtype.__name__}"] = partial(brian, dtype=dtype)
    table = pd.DataFrame(
        [(name, *simulate(weights, duration)) for name, simulate in simulators.items()],
        columns=["simulator", "seconds", "rate_hz"],
    )
    table["times_ours"] = table["seconds"] / table["seconds"][0]
    write_table(table.assign(simulated_seconds=duration), options.out, "hh_speed")


if __name__ == "__main__":
    main()
