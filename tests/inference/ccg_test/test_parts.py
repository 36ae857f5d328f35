"""Each part of the test has a small recording that goes wrong when the part is switched off."""

import numpy as np
import pytest

import pdif_neuro as pn
from sim.accuracy._scenarios import (
    UNCONNECTED,
    as_recording,
    draw_trains,
    excite,
    inhibit,
    partly_hide,
)
from sim.accuracy._switches import SWITCHES, fit_every_pair
from sim.accuracy.ablation import calls_and_scores
from tests.inference.ccg_test.small_recordings import analyse, poisson

DURATION = 600.0


def pairs_of(make, n_pairs, edge):
    """Independent pairs of units, each made by ``make``, with or without an excitatory edge."""

    def case(rng):
        trains = [train for _ in range(n_pairs) for train in make(rng, *poisson(rng, 2, DURATION))]
        truth = np.kron(np.eye(n_pairs), [[0, edge], [0, 0]])
        return as_recording(trains, DURATION), truth

    return case


def following(share, lags, edge=1, n_pairs=6):
    """A share of the first unit's spikes is followed by one of the second's, at random lags."""

    def make(rng, first, second):
        causes = first[rng.random(len(first)) < share]
        return first, np.r_[second, causes + lags(rng, len(causes))]

    return pairs_of(make, n_pairs, edge)


def peak(share, latency, width, **options):
    return following(share, lambda rng, n: rng.normal(latency, width, n), **options)


def tail(share, decay):
    return following(share, lambda rng, n: 1e-3 + rng.exponential(decay, n))


def peak_beside(shared, share, latency, width):
    def make(rng, first, second):
        first, second = shared(rng, first, second)
        causes = first[rng.random(len(first)) < share]
        return first, np.r_[second, rng.normal(causes + latency, width)]

    return pairs_of(make, 6, 1)


def slowly_shared(rng, first, second):
    return first, np.r_[second, rng.normal(np.repeat(first, 3), 20e-3)]


def with_a_hump(rng, first, second):
    return first, np.r_[second, rng.normal(first + 15e-3, 5e-3)]


def with_clumps_of_noise(rng, first, second):
    clumps = np.add.outer(second[::10], np.arange(1, 8) * 1e-4).ravel()
    return first, np.r_[excite(first, second, 0.02, 3e-3, rng), clumps]


def flickering(rng, first, second):
    frames = np.arange(0, DURATION, 1 / 60)
    return excite(frames, first, 0.08, 2e-3, rng), excite(frames, second, 0.08, 7e-3, rng)


def biphasic(rng, first, second):
    """The target's spikes come earlier, and there are no more of them."""
    since = second - first[np.maximum(np.searchsorted(first, second) - 1, 0)]
    advanced = (since > 6e-3) & (since < 14e-3) & (rng.random(len(second)) < 0.3)
    return first, np.where(advanced, second - since + rng.normal(4e-3, 1.7e-3, len(since)), second)


def hiding(share, reach, rate):
    """The sorter loses a share of the spikes that overlap another unit's."""

    def make(rng, *_):
        first, second = poisson(rng, 2, DURATION, rate)
        return first, partly_hide(first, second, share, reach, rng)

    return pairs_of(make, 3, 0)


def one_inhibitory_source(rng):
    """Among many excitatory edges, a unit whose other edges vouch for each inhibitory one."""
    trains, truth = poisson(rng, 24, DURATION), np.zeros((24, 24))
    for target in range(6, 24):
        for source in range(1, 6):
            trains[target] = excite(trains[source], trains[target], 0.04, 3e-3, rng)
        trains[target] = inhibit(trains[0], trains[target], 0.5, 2e-3, rng)
    truth[0, 6:], truth[1:6, 6:] = -1, 1
    return as_recording(trains, DURATION), truth


def duplicated(rng, first, second):
    return first, np.r_[second, first[::10] + 1e-3]


def bursting_source(rng, _, target):
    source = draw_trains(UNCONNECTED["bursting units"], 1, DURATION, rng)[0]
    return source, excite(source, target[::4], 0.6, 2e-3, rng)


def refractory_source(rng, _, target):
    source = np.cumsum(6e-3 + rng.exponential(20e-3, 23_000))
    return source, excite(source, target[::4], 0.5, 2e-3, rng)


def sparse(rng):
    return as_recording(poisson(rng, 60, DURATION, 0.6), DURATION), np.zeros((60, 60))


def sparse_edges(rng, first, second):
    return first[::20], excite(first[::20], second[::20], 0.025, 2e-3, rng)


def chain(rng):
    trains = poisson(rng, 3, DURATION)
    for unit in 0, 1:
        trains[unit + 1] = excite(trains[unit], trains[unit + 1], 0.3, 3e-3, rng)
    return as_recording(trains, DURATION), np.eye(3, k=1)


def common(share, n_units=14):
    """Every two units share a peak on both sides of lag 0."""

    def case(rng):
        events, *trains = poisson(rng, n_units + 1, DURATION)
        trains = [
            excite(events, excite(events, t, share, 0, rng), share, 5e-3, rng) for t in trains
        ]
        return as_recording(trains, DURATION), np.zeros((n_units, n_units))

    return case


def delayed_common(share, n_units=30):
    def case(rng):
        events, *trains = poisson(rng, n_units + 1, DURATION)
        trains = [excite(events, t, share, rng.uniform(0, 12e-3), rng) for t in trains]
        return as_recording(trains, DURATION), np.zeros((n_units, n_units))

    return case


def star(outward):
    """One unit with several clear edges and as many weak ones."""

    def case(rng):
        trains, truth = poisson(rng, 40, DURATION), np.zeros((40, 40))
        for other in range(1, 25):
            source, target = (0, other) if outward else (other, 0)
            share = 0.03 if other % 3 == 0 else 0.007 if outward else 0.01
            trains[target] = excite(trains[source], trains[target], share, 3e-3, rng)
            truth[source, target] = 1
        return as_recording(trains, DURATION), truth

    return case


def varying_responses(rng):
    onsets = np.arange(0, DURATION, 0.25)
    moments = np.repeat(onsets, rng.poisson(0.7, len(onsets)))
    trains = [
        excite(moments, train, 0.5, rng.uniform(0.03, 0.045), rng)
        for train in poisson(rng, 6, DURATION)
    ]
    return pn.read(as_recording(trains, DURATION), events=onsets), np.zeros((6, 6))


def mutual_excitation(rng):
    trains = []
    for _ in range(6):
        first, second = poisson(rng, 2, DURATION)
        trains += [excite(second, first, 0.2, 2e-3, rng), excite(first, second, 0.2, 2e-3, rng)]
    return as_recording(trains, DURATION), np.kron(np.eye(6), [[0, 1], [1, 0]])


def at_most_wrong(limit):
    return lambda calls, _, truth: np.sum(calls != truth) <= limit


def edges_score_above(limit, sign=1):
    return lambda _, score, truth: score[truth == sign].mean() > limit


# Each limit lies between the values with and without the part.
CASES = {
    "slow background": (peak_beside(slowly_shared, 0.04, 3e-3, 0.5e-3), at_most_wrong(1)),
    "rhythm background": (peak_beside(with_a_hump, 0.04, 3e-3, 0.5e-3), at_most_wrong(2)),
    "synchrony background": (peak(0.3, 0, 1.5e-3, edge=0), at_most_wrong(2)),
    "burst background": (peak(0.15, 3e-3, 4e-3, edge=0, n_pairs=10), at_most_wrong(0)),
    "flicker background": (pairs_of(flickering, 2, 0), at_most_wrong(1)),
    "peak 1 of 5": (peak(0.0065, 1.4e-3, 0.1e-3, n_pairs=12), at_most_wrong(2)),
    "peak 2 of 5": (peak(0.009, 3e-3, 0.35e-3, n_pairs=12), edges_score_above(4.35)),
    "peak 3 of 5": (peak(0.012, 3e-3, 0.63e-3, n_pairs=12), edges_score_above(4.7)),
    "peak 4 of 5": (peak(0.017, 5e-3, 1.1e-3, n_pairs=12), edges_score_above(5.15)),
    "peak 5 of 5": (peak(0.03, 12e-3, 2.2e-3), at_most_wrong(1)),
    "peak and trough": (pairs_of(biphasic, 10, 1), at_most_wrong(2)),
    "tail": (tail(0.3, 8e-3), edges_score_above(16)),
    "dropping clumps": (pairs_of(with_clumps_of_noise, 8, 1), at_most_wrong(2)),
    "Poisson skew": (sparse, at_most_wrong(2)),
    "sparse shrinkage": (pairs_of(sparse_edges, 12, 1), edges_score_above(3.1)),
    "echo": (pairs_of(refractory_source, 3, 1), at_most_wrong(0)),
    "echo of bursts": (pairs_of(bursting_source, 6, 1), at_most_wrong(1)),
    "plain z": (mutual_excitation, at_most_wrong(1)),
    "typical shape": (common(0.2), at_most_wrong(10)),
    "learnt effect weights": (peak(0.012, 15e-3, 0.4e-3, n_pairs=20), at_most_wrong(4)),
    "learnt background weights": (peak(0.011, 1.2e-3, 0.5e-3, n_pairs=20), at_most_wrong(1)),
    "empirical null": (delayed_common(0.1), at_most_wrong(30)),
    "sign weights": (one_inhibitory_source, edges_score_above(8.3, sign=-1)),
    "hub weights": (star(outward=False), edges_score_above(8.7)),
    "indirect paths": (chain, at_most_wrong(0)),
    "duplicates and splits": (pairs_of(duplicated, 1, 0), at_most_wrong(0)),
    "dead time background": (hiding(0.5, 1.5e-3, 45.0), at_most_wrong(1)),
    "dead-time trough": (hiding(1.0, 0.8e-3, 60.0), at_most_wrong(1)),
    "stimulus prediction's error": (varying_responses, at_most_wrong(2)),
}


def passes(part):
    case, check = CASES[part]
    recording, truth = case(np.random.default_rng(0))
    return check(*calls_and_scores(recording), truth)


@pytest.mark.parametrize("part", CASES)
def test_with_the_part(part):
    assert passes(part)


@pytest.mark.whole_product
@pytest.mark.parametrize("part", CASES)
def test_without_the_part(part):
    with SWITCHES[part]():
        assert not passes(part)


def test_every_switch_has_a_case():
    assert set(SWITCHES) - set(CASES) == {"Bartlett's spread", "first pass and screen"}


def test_bursts_widen_the_interval_of_an_efficacy():
    rng = np.random.default_rng(0)
    starts = poisson(rng, 2, DURATION, 3.0)
    source, target = (np.add.outer(each, [0, 1e-3, 2e-3]).ravel() for each in starts)
    trains = [source, np.r_[target, rng.normal(rng.choice(source, 1000) + 6e-3, 2e-3)]]
    error = analyse(trains)["efficacy_se"][0, 1]
    with SWITCHES["Bartlett's spread"]():
        assert error > 1.3 * analyse(trains)["efficacy_se"][0, 1]


def test_the_first_pass_and_the_screen_lose_no_call():
    recording, _ = star(outward=True)(np.random.default_rng(0))
    calls, score = calls_and_scores(recording)
    with fit_every_pair():
        every_call, every_score = calls_and_scores(recording)
    assert np.sum(np.abs(score - every_score) > 0.01) > 500  # these had no fit before
    np.testing.assert_array_equal(calls, every_call)


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_loses_no_weak_effect_with_a_long_tail(seed):
    rng = np.random.default_rng(seed)
    trains = poisson(rng, 40, DURATION)
    for unit, efficacy in zip(range(0, 40, 2), np.geomspace(0.03, 0.06, 20), strict=True):
        causes = trains[unit][rng.random(len(trains[unit])) < efficacy]
        effects = causes + 1e-3 + rng.exponential(8e-3, len(causes))
        trains[unit + 1] = np.sort(np.r_[trains[unit + 1], effects])
    screened = analyse(trains, DURATION)["p_value"]
    with fit_every_pair():
        np.testing.assert_array_equal(screened < 0.02, analyse(trains, DURATION)["p_value"] < 0.02)
