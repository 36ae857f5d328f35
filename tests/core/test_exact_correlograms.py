"""The counting kernels and the clock, against plain differences of all spike times."""

import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.base.clock import clock_tick
from pdif_neuro.core import event_index
from pdif_neuro.core import exact_correlograms as exact
from pdif_neuro.core.lags import accompanied, count_in_blocks, count_lags

STEP = 1 / 20_000
CELLS = exact.lag_cells(STEP, 50e-3)


def plain_spikes(train, start, stop, min_isi):
    apart = [i == 0 or train[i] - train[i - 1] >= min_isi - 1e-9 for i in range(len(train))]
    return train[np.array(apart, dtype=bool) & (start <= train) & (train < stop)]


def plain_counts(source, target, intervals, min_isi):
    counts = np.zeros(len(CELLS.lags), dtype=int)
    for start, stop in intervals:
        first, second = (plain_spikes(train, start, stop, min_isi) for train in (source, target))
        counts += np.histogram(np.subtract.outer(second, first), CELLS.edges)[0]
    return counts


def draw(seed):
    """Return a timeline of up to six units, one of them silent, with intervals that may touch."""
    rng = np.random.default_rng(seed)
    offset, sizes = rng.choice([0.0, -7.0, 4000.0]), [0, *rng.integers(1, 400, rng.integers(2, 6))]
    trains = [offset + np.unique(rng.integers(60_000, size=size)) * STEP for size in sizes]
    cuts = offset + (np.sort(rng.choice(60_000, 7, replace=False)) + 0.5) * STEP
    intervals = np.column_stack([cuts[:-1], cuts[1:]])[rng.permutation(6) < rng.integers(1, 7)]
    timeline = exact.Timeline(pn.read(trains), intervals, CELLS, keeps_clumps=bool(rng.integers(2)))
    return timeline, trains


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
@pytest.mark.parametrize("seed", range(20))
def test_every_way_of_counting_equals_the_plain_count(seed):
    timeline, trains = draw(seed)
    units, when, min_isi = (
        np.arange(len(trains)),
        timeline.intervals,
        0.9e-3 * (not timeline.keeps_clumps),
    )
    expected = np.array([[plain_counts(a, b, when, min_isi) for b in trains] for a in trains])
    n_spikes = [sum(len(plain_spikes(train, *each, min_isi)) for each in when) for train in trains]
    own = expected[units, units] - np.outer(n_spikes, np.abs(CELLS.lags) < 1e-9)

    parts = [
        exact.Timeline(timeline.recording, each[None], CELLS, (), not min_isi) for each in when
    ]
    summed = exact.Timeline(timeline.recording, when, CELLS, tuple(parts), not min_isi)
    for each in timeline, summed:
        assert each.n_spikes(units).tolist() == n_spikes
        np.testing.assert_array_equal([each.autocorrelogram(unit) for unit in units], own)
        np.testing.assert_array_equal(each.count_pair(1, 2, 3).sum(axis=0), expected[1, 2])
    index = timeline.index(units)
    np.testing.assert_array_equal(timeline.count(units, index, len(units)), expected)
    np.testing.assert_array_equal(timeline.count_among(units, index, 1 + seed % 2), expected)
    np.testing.assert_array_equal([timeline.autocorrelogram(unit) for unit in units], own)


def test_counts_go_on_from_one_stretch_of_a_full_index_to_the_next():
    rng = np.random.default_rng(0)
    trains = [np.unique(rng.integers(2_000_000, size=1200)) * STEP for _ in range(128)]
    timeline = exact.Timeline(pn.read(trains), np.array([[-1.0, 101.0]]), CELLS)
    index = timeline.index(range(128))
    assert len(index.keys) > event_index._EVENTS_PER_STRETCH
    counts = timeline.count([5, 127], index, 128)
    expected = [[timeline.count_pair(s, target)[0] for target in range(128)] for s in (5, 127)]
    np.testing.assert_array_equal(counts, expected)


@pytest.mark.parametrize("seed", range(10))
def test_one_pairs_lags_and_bin_differences(seed):
    rng = np.random.default_rng(seed)
    source, target = (np.unique(rng.integers(-900, 900, rng.integers(0, 300))) for _ in range(2))
    lags, half = np.subtract.outer(target, source), rng.integers(1, 128)
    expected = [np.sum((lags == lag) | (lags == lag + 1)) for lag in range(-half, half, 2)]
    np.testing.assert_array_equal(count_lags(source, target, -half, 2, half), expected)
    table = np.arange(2 * half + 1, dtype=np.int32) // 7
    first = count_in_blocks(source, target, -half, 1, table, 3)[0]
    assert first.sum() == np.sum(np.abs(lags[:, : len(source) // 3]) <= half)
    within = ((lags >= -2) & (lags < half // 8)).any(axis=0)
    np.testing.assert_array_equal(accompanied(source, target, -2, half // 8), within)


def test_the_exposure_is_the_share_of_instants_whose_partner_is_in_their_interval():
    intervals = np.array([[0, 0.02], [0.02, 0.05], [0.1, 0.4]])
    instants = [(np.arange(a + 5e-6, b, 1e-5), a, b) for a, b in intervals]
    expected = [
        np.mean(np.concatenate([(a <= t + lag) & (t + lag < b) for t, a, b in instants]))
        for lag in CELLS.lags
    ]
    timeline = exact.Timeline(pn.read([[0.0, 0.4]]), intervals, CELLS)
    np.testing.assert_allclose(timeline.exposure, expected, atol=1e-3)


@pytest.mark.parametrize("step", [1 / 30_000, 1 / 24_414.0625, 1e-4, 3e-4, 1e-3, 0.05])
def test_cells_hold_whole_numbers_of_steps_and_mirror_each_other(step):
    cells = exact.lag_cells(step, 0.5)
    np.testing.assert_allclose(cells.edges / step % 1, 0.5)
    np.testing.assert_array_equal(cells.edges, -cells.edges[::-1])
    assert cells.edges[-1] >= 0.5
    assert cells.table[-1] == len(cells.lags) - 1


@pytest.mark.parametrize("step", [1 / 40_000, 1 / 30_000, 1 / 24_414.0625, 1e-4, 1e-3, 0.05])
@pytest.mark.parametrize("written", [lambda t: t, lambda t: t + 1.7e9, lambda t: t.round(6)])
def test_the_clock_is_the_greatest_common_divisor_of_the_intervals(step, written):
    rng = np.random.default_rng(0)
    ticks = [np.unique(rng.integers(300 / step, size=1000)) for _ in range(4)]
    assert np.gcd.reduce(np.concatenate([np.diff(each) for each in ticks])) == 1
    trains = [written(each * step + 0.123) for each in ticks]
    assert clock_tick(trains) == pytest.approx(step, rel=1e-3)


def test_a_clock_needs_two_units_on_it_and_irregular_firing():
    rng = np.random.default_rng(0)
    free = [np.sort(rng.uniform(0, 100, 1000)) for _ in range(4)]
    coarse = [np.unique(train.round(3)) for train in free]
    assert clock_tick(free) == clock_tick([coarse[0], *free[1:]]) == 0
    assert clock_tick([*coarse[:2], *free[2:]]) == pytest.approx(1e-3)
    assert clock_tick([np.arange(0, 100, 0.01), np.arange(0, 100, 0.03), np.empty(0)]) == 0


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
@pytest.mark.parametrize("pause", [0.0, 2**25 * CELLS.tick, 3e7])
def test_crowded_windows_and_spikes_far_beyond_them_are_counted_exactly(pause):
    """After the second pause, the keys repeat those before it."""
    rng = np.random.default_rng(0)
    burst = [np.unique(rng.integers(4000, size=900)) * STEP for _ in range(4)]
    trains = [np.unique(np.r_[train, train[::9] + pause]) for train in burst]
    when = np.array([[-1.0, pause + 1]])
    timeline = exact.Timeline(pn.read(trains), when, CELLS, keeps_clumps=True)
    expected = [[plain_counts(a, b, when, 0) for b in trains] for a in trains]
    np.testing.assert_array_equal(timeline.count(range(4), timeline.index(range(4)), 4), expected)
