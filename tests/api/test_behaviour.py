import itertools

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq

import pdif_neuro as pn

SPEED = np.array([0, 9, 0, 0, 7, 8, 9, 0, np.nan, 0])
TIMES = 10 + np.arange(10) / 2


def signals():
    from pynwb import TimeSeries

    yield SPEED, {"times": 1e3 * TIMES * pq.ms}
    yield pd.Series(SPEED, TIMES), {}
    yield neo.AnalogSignal(SPEED, "cm/s", sampling_rate=2 * pq.Hz, t_start=10 * pq.s), {}
    yield neo.IrregularlySampledSignal(TIMES * pq.s, SPEED, "cm/s"), {}
    yield TimeSeries(name="v", data=SPEED / 4, conversion=4.0, unit="cm/s", timestamps=TIMES), {}
    yield TimeSeries(name="v", data=SPEED, unit="cm/s", rate=2.0, starting_time=10.0), {}
    yield pytest.importorskip("pynapple").Tsd(TIMES, SPEED), {}


def test_every_kind_of_signal():
    for signal, options in signals():
        assert pn.intervals_where(signal, above=5, min_duration=1.5, **options).tolist() == [
            [12, 13.5]
        ]
        slow = pn.intervals_where(signal, below=5, min_duration=0.6, **options)
        assert slow.tolist() == [[11, 12]]


def test_a_level_with_a_unit():
    signal = neo.AnalogSignal(SPEED, "cm/s", sampling_rate=1 * pq.Hz)
    assert pn.intervals_where(signal, above=0.075 * pq.m / pq.s, below=8.5).tolist() == [[5, 6]]


@pytest.mark.parametrize("seed", range(5))
def test_against_a_plain_loop_with_pauses(seed):
    rng = np.random.default_rng(seed)
    times, values = np.cumsum(rng.choice([1, 1, 1, 1, 1, 9], 200)), rng.normal(size=200)
    expected = []
    for (time, after), value in zip(itertools.pairwise([*times, np.inf]), values, strict=True):
        if value > 0:
            stop = after if after - time == 1 else time + 1
            start = expected.pop()[0] if expected and expected[-1][1] == time else time
            expected.append([start, stop])
    found = pn.intervals_where(values, times=times, above=0, min_duration=2)
    assert found.tolist() == [[a, b] for a, b in expected if b - a >= 2]


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (SPEED, {"times": TIMES, "above": None}, "give a level"),
        (SPEED, {"times": TIMES, "below": 1}, "swap them"),
        (SPEED, {}, "states no times"),
        (pd.Series(SPEED), {}, "states no times"),
        (SPEED, {"times": TIMES, "sampling_rate": 2}, "does not apply"),
        (SPEED, {"times": TIMES[::-1]}, "rising order"),
        (SPEED, {"times": TIMES[1:]}, "one value for each time"),
        (SPEED.reshape(5, 2), {"sampling_rate": 2}, "one value for each time"),
        (SPEED * np.nan, {"times": TIMES}, "no finite values"),
        (["a", "b"], {"sampling_rate": 2}, "must be numbers"),
        (SPEED, {"times": TIMES, "above": 1 * pq.cm}, "plain number"),
    ],
)
def test_refusals(signal, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.intervals_where(signal, **{"above": 5} | options)


def test_no_interval_gets_a_warning():
    with pytest.warns(pn.PdifWarning, match="runs from 0 to 9"):
        assert pn.intervals_where(SPEED, times=TIMES, above=50).shape == (0, 2)


@pytest.mark.parametrize(
    "steps",
    [
        np.r_[np.full(5000, 1e-3), np.full(1990, 0.1)],
        np.random.default_rng(0).exponential(0.05, 4000),
        np.tile([0.001, 0.099], 2000),
    ],
)
def test_uneven_sampling_is_no_pause_but_a_pause_still_is(steps):
    times = np.cumsum(steps)
    times = np.r_[times, times + times[-1] + 60]
    found = pn.intervals_where(np.ones(len(times)), times=times, above=0, min_duration=2.0)
    np.testing.assert_allclose(found.ravel(), times[[0, len(steps) - 1, len(steps), -1]], atol=0.3)


def test_a_signal_that_is_mostly_pauses_is_warned_of():
    times = np.cumsum(np.tile([0.001] * 20 + [1.0], 50))
    with pytest.warns(pn.PdifWarning, match="98% of the signal's time"):
        pn.intervals_where(np.ones(len(times)), times=times, above=0)
