"""Each part of the test has a small recording that goes wrong when the part is switched off."""

import numpy as np
import pytest

import pdif_neuro as pn
from sim.accuracy import _traps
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


def inhibited_in_a_deep_rhythm(rng, *_):
    first, second = (
        t[rng.random(len(t)) < np.sin(70 * t) ** 4] for t in poisson(rng, 2, DURATION, 90)
    )
    return first, inhibit(first, second, 0.35, 2e-3, rng)


def synchronous_with_a_hole(rng, first, second):
    second = np.sort(np.r_[second, rng.normal(first[::3], 1e-3)])
    return first, partly_hide(first, second, 0.7, 0.8e-3, rng)


def trap(make):
    def case(rng):
        made = make(rng)
        return made.recording, made.efficacy != 0

    return case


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


def others_score_below(limit):
    return lambda _, score, __: np.diag(score, 1)[::2].mean() < limit


# Each limit lies between the values with and without the part.
CASES = {
    "slow background": (peak_beside(slowly_shared, 0.04, 3e-3, 0.5e-3), at_most_wrong(1)),
    "rhythm background": (peak_beside(with_a_hump, 0.04, 3e-3, 0.5e-3), at_most_wrong(2)),
    "synchrony background": (peak(0.1, 0, 2.5e-3, edge=0, n_pairs=10), others_score_below(-1.65)),
    "burst background": (peak(0.08, 5e-3, 4e-3, edge=0, n_pairs=10), others_score_below(2.8)),
    "wave background": (
        pairs_of(inhibited_in_a_deep_rhythm, 3, -1),
        edges_score_above(5.1, sign=-1),
    ),
    "lopsided background": (peak(0.15, 0.4e-3, 1e-3, edge=0), at_most_wrong(1)),
    "overlap background": (pairs_of(synchronous_with_a_hole, 6, 0), at_most_wrong(1)),
    "the backgrounds' limits": (peak(0.03, 1.2e-3, 0.5e-3), edges_score_above(8.4)),
    "check of the fit": (trap(_traps.whole_ms_from_each_trial), at_most_wrong(1)),
    "Bartlett's spread": (trap(_traps.rigid_bursts), at_most_wrong(1)),
    "misfit": (mutual_excitation, edges_score_above(20)),
    "peak 1 of 5": (peak(0.0065, 1.4e-3, 0.1e-3, n_pairs=12), at_most_wrong(2)),
    "peak 2 of 5": (peak(0.009, 3e-3, 0.35e-3, n_pairs=12), edges_score_above(3.98)),
    "peak 3 of 5": (peak(0.012, 3e-3, 0.63e-3, n_pairs=12), edges_score_above(4.46)),
    "peak 4 of 5": (peak(0.017, 5e-3, 1.1e-3, n_pairs=12), edges_score_above(4.82)),
    "peak 5 of 5": (peak(0.03, 12e-3, 2.2e-3), edges_score_above(3.9)),
    "rebound": (pairs_of(biphasic, 10, 1), at_most_wrong(2)),
    "tail": (tail(0.3, 8e-3), edges_score_above(16)),
    "dropping clumps": (pairs_of(with_clumps_of_noise, 8, 1), at_most_wrong(2)),
    "Poisson skew": (sparse, at_most_wrong(2)),
    "sparse shrinkage": (pairs_of(sparse_edges, 12, 1), edges_score_above(3.1)),
    "echoes": (pairs_of(bursting_source, 6, 1), at_most_wrong(1)),
    "typical shape": (common(0.2), at_most_wrong(10)),
    "learnt effect weights": (peak(0.012, 15e-3, 0.4e-3, n_pairs=20), at_most_wrong(4)),
    "learnt background weights": (peak(0.011, 1.2e-3, 0.5e-3, n_pairs=20), at_most_wrong(1)),
    "empirical null": (delayed_common(0.1), at_most_wrong(30)),
    "sign weights": (one_inhibitory_source, edges_score_above(8.3, sign=-1)),
    "hub weights": (star(outward=False), edges_score_above(7.85)),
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
    assert set(SWITCHES) - set(CASES) == {"stimulus prediction's noise", "screen"}


def test_a_strong_effect_of_a_refractory_source_does_not_return_the_other_way():
    recording, truth = pairs_of(refractory_source, 3, 1)(np.random.default_rng(0))
    np.testing.assert_array_equal(calls_and_scores(recording)[0], truth)


@pytest.mark.parametrize("name", [name for name in _traps.TRAPS if "lopsided" not in name])
def test_the_traps(name):
    made = _traps.TRAPS[name](np.random.default_rng(0))
    false, found = _traps.scores(made)
    assert false <= 1 and found >= 0.9 * np.count_nonzero(made.efficacy)


def test_a_comb_has_the_verdict_poor_fit():
    made = _traps.whole_ms_from_each_trial(np.random.default_rng(0))
    verdicts = pn.edges(pn.reconstruct(made.recording, chance=False), all_pairs=True)["verdict"]
    assert set(verdicts) == {"poor fit"}


def test_the_noise_of_a_prediction_from_two_repeats_makes_no_edge():
    rng = np.random.default_rng(0)
    moments = np.sort(np.add.outer([0, 300], rng.uniform(0, 299, 900)), axis=None)
    trains = [excite(moments, t, 0.8, 0.03, rng) for t in poisson(rng, 7, DURATION, 20.0)]
    recording = pn.read(as_recording(trains, DURATION), events=[0.0, 300.0])
    error = analyse(recording)["efficacy_se"].median()
    assert not analyse(recording)["connected"].any()
    with SWITCHES["stimulus prediction's noise"]():
        assert error > 1.15 * analyse(recording)["efficacy_se"].median()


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
        np.testing.assert_array_equal(screened < 1e-3, analyse(trains, DURATION)["p_value"] < 1e-3)
