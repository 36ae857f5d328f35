"""A quick network of point processes that looks like a recording session."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.checks import random_generator, real_number, whole_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.base.jit import kernel
from pdif_neuro.base.times import positive_seconds
from pdif_neuro.base.types import RandomState, Time
from pdif_neuro.recording import assemble
from pdif_neuro.sim.driver import check_memory
from pdif_neuro.sim.simulation import Simulation

EXCITATORY_RATE, INHIBITORY_RATE = 6.0, 14.0  # Hz, medians
RATE_SPREAD, CONDITION_SPREAD = 0.4, 0.25  # standard deviations of log rate
SHARED_DEPTH, SHARED_STEP = 0.3, 0.1  # the shared gain's log deviation, and its time step in s
EFFICACY, EFFICACY_SPREAD = 0.03, 0.3  # extra target spikes per source spike: median, log deviation
SUPPRESSION, SUPPRESSION_TIME = 0.7, 4e-3  # the share of the target's spikes removed, for how long
LATENCY_RANGE, LATENCY_JITTER = (2e-3, 5e-3), 0.8e-3  # s; the jitter is triangular
REFRACTORY = 2e-3  # s
BLOCKS_PER_CONDITION = 2
AREAS = ("A", "B", "C")
_BYTES_PER_PAIR, _BYTES_PER_SPIKE = 25, 64
_MAX_OUT_DEGREE = 20.0  # well under 1 / EFFICACY, where the activity would explode


def point_process(
    *,
    n_units: int = 30,
    duration: Time = 1800.0,
    out_degree: float = 2.0,
    inhibitory_share: float = 0.2,
    conditions: Sequence[str] = ("gratings", "scenes", "movie"),
    random_state: RandomState = None,
) -> Simulation:
    """Simulate a session with known wiring, shared slow rates and several conditions.

    Each unit fires as a Poisson process whose rate follows the condition and a gain that all
    units share. A spike of an excitatory unit adds one to its target with a small probability,
    2 to 5 ms later. A spike of an inhibitory unit removes most of its target's for 4 ms.

    Parameters
    ----------
    n_units : int, optional
    duration : float, optional
        Seconds, split evenly into two blocks of each condition.
    out_degree : float, optional
        The mean number of targets of a unit; 0 gives an unconnected session.
    inhibitory_share : float, optional
        The share of the units that inhibit.
    conditions : sequence of str, optional
        The conditions' names. The wiring is the same in all.
    random_state : int, numpy.random.Generator or None, optional

    Returns
    -------
    Simulation
        Its ``weights``, ``(source, target)``, are the probability of adding a spike or, if
        negative, of removing one.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> s = pn.sim.point_process(n_units=10, duration=60.0, random_state=0)
    >>> s.weights.shape, list(s.recording.conditions)
    ((10, 10), ['gratings', 'scenes', 'movie'])
    """
    n_units = whole_number(n_units, "n_units", minimum=2)
    duration = positive_seconds(duration, "duration")
    out_degree = real_number(out_degree, "out_degree", minimum=0, maximum=_MAX_OUT_DEGREE)
    share = real_number(inhibitory_share, "inhibitory_share", minimum=0, maximum=1)
    names = _condition_names(conditions)
    check_memory(
        n_units * (_BYTES_PER_PAIR * n_units + _BYTES_PER_SPIKE * EXCITATORY_RATE * duration),
        f"{n_units:,} units for {duration:,g} s",
        "use fewer units or a shorter duration, in seconds",
    )
    rng = random_generator(random_state)

    inhibitory = rng.permutation(n_units) < round(share * n_units)
    wired = rng.random((n_units, n_units)) < out_degree / (n_units - 1)
    np.fill_diagonal(wired, False)
    efficacies = rng.lognormal(np.log(EFFICACY), EFFICACY_SPREAD, wired.shape)
    weights = np.where(wired, np.where(inhibitory[:, None], -SUPPRESSION, efficacies), 0.0)
    sources, targets = np.nonzero(wired)

    n_conditions = max(len(names), 1)
    bounds = np.linspace(0, duration, n_conditions * BLOCKS_PER_CONDITION + 1)
    times, ids = _spontaneous_spikes(inhibitory, bounds, n_conditions, rng)
    times, ids = _propagate(
        times,
        ids,
        np.searchsorted(sources, np.arange(n_units + 1)),
        np.ascontiguousarray(targets),
        weights[wired],
        rng.uniform(*LATENCY_RANGE, len(targets)),
        rng,
    )
    by_unit = times[np.argsort(ids, kind="stable")]
    blocks = np.column_stack([bounds[:-1], bounds[1:]])
    recording = assemble(
        np.split(by_unit, np.cumsum(np.bincount(ids, minlength=n_units))[:-1]),
        np.arange(n_units),
        t_start=0.0,
        t_stop=duration,
        conditions={name: blocks[number::n_conditions] for number, name in enumerate(names)},
        units=pd.DataFrame(
            {
                "area": np.array(AREAS)[np.arange(n_units) * len(AREAS) // n_units],
                "cell_type": np.where(inhibitory, "inhibitory", "excitatory"),
            }
        ),
        origin={"format": "simulation", "name": "point_process"},
        check_seconds=False,
    )
    return Simulation(recording, weights, {})


def _condition_names(conditions: Any) -> list[Any]:
    if conditions is None:
        return []
    if isinstance(conditions, str):
        return [conditions]
    is_list = isinstance(conditions, Iterable) and not isinstance(conditions, Mapping)
    names = list(conditions) if is_list else []
    if not is_list or any(np.ndim(name) for name in names):
        raise PdifTypeError(
            f"conditions must be names, like ['rest', 'run'], not {conditions!r:.60}; "
            "the model chooses their times"
        )
    if len(set(names)) < len(names):
        raise PdifValueError("conditions has a name twice; give each once")
    return names


def _spontaneous_spikes(
    inhibitory: np.ndarray, bounds: np.ndarray, n_conditions: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the spikes that no other unit causes, in time order."""
    from scipy.ndimage import gaussian_filter1d

    n_units, n_blocks = len(inhibitory), len(bounds) - 1
    edges = np.linspace(0, bounds[-1], n_blocks * max(round(bounds[1] / SHARED_STEP), 2) + 1)
    drift = gaussian_filter1d(rng.standard_normal(len(edges) - 1), 3.0)
    gain = np.exp(SHARED_DEPTH * drift / np.sqrt(np.mean(drift**2)) - SHARED_DEPTH**2 / 2)
    condition = np.repeat(np.arange(n_blocks) % n_conditions, len(gain) // n_blocks)
    medians = np.where(inhibitory, INHIBITORY_RATE, EXCITATORY_RATE)
    rates = medians * rng.lognormal(0, RATE_SPREAD, n_units)
    trains = []
    for rate in rates:
        tuning = rng.lognormal(0, CONDITION_SPREAD, n_conditions)
        expected = np.r_[0, np.cumsum(rate * tuning[condition] * gain * np.diff(edges))]
        draws = np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1])))
        trains.append(np.interp(draws, expected, edges))
    times = np.concatenate(trains)
    order = np.argsort(times)
    return times[order], np.repeat(np.arange(n_units), list(map(len, trains)))[order]


@kernel
def _propagate(
    times: np.ndarray,
    ids: np.ndarray,
    first_edge: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    latencies: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Play the spontaneous spikes in time order, with all that they cause and prevent."""
    silent_until = np.zeros(len(first_edge) - 1)
    # Each entry is (time, unit, whether it silences the unit instead of firing it).
    pending = [(np.inf, 0, False)]
    fired_times, fired_ids = [0.0], [0]
    spontaneous = 0
    while spontaneous < len(times) or len(pending) > 1:
        if spontaneous < len(times) and times[spontaneous] < pending[0][0]:
            time, unit, silences = times[spontaneous], ids[spontaneous], False
            spontaneous += 1
        else:
            time, unit, silences = heapq.heappop(pending)
        if silences:
            silent_until[unit] = max(silent_until[unit], time + SUPPRESSION_TIME)
        elif time >= silent_until[unit]:
            silent_until[unit] = time + REFRACTORY
            fired_times.append(time)
            fired_ids.append(unit)
            for edge in range(first_edge[unit], first_edge[unit + 1]):
                if rng.random() < abs(weights[edge]):
                    lag = latencies[edge] + LATENCY_JITTER * (rng.random() - rng.random())
                    heapq.heappush(pending, (time + lag, targets[edge], weights[edge] < 0))
    return np.array(fired_times)[1:], np.array(fired_ids)[1:]
