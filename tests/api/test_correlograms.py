from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import quantities as pq

import pdif_neuro as pn


@pytest.fixture(scope="module")
def trains():
    rng = np.random.default_rng(0)
    return {name: np.sort(rng.uniform(-5, 5, 500)) for name in ("a", "b")} | {"silent": np.empty(0)}


def plain(trains, source, target, intervals=((-9, 9),)):
    edges, counts = (np.arange(-20, 22) - 0.5) * 1e-3, 0
    for start, stop in intervals:
        first, second = (t[(start <= t) & (t < stop)] for t in (trains[source], trains[target]))
        lags = np.subtract.outer(second, first)
        counts += np.histogram(lags[lags != 0], edges)[0]
    return counts


def count(data, pairs, **options):
    return pn.correlograms(data, pairs, bin_size=1e-3, max_lag=20e-3, **options)


def test_counts_are_those_of_all_differences(trains):
    pairs = [("a", "b"), ("b", "a"), ("a", "a"), ("a", "silent")]
    counts = count(trains, pairs)
    np.testing.assert_array_equal(counts, [plain(trains, *pair) for pair in pairs])
    assert list(zip(counts["source"].values, counts["target"].values, strict=True)) == pairs
    np.testing.assert_allclose(counts["lag"], np.arange(-20, 21) * 1e-3)
    table = pd.DataFrame(pairs, columns=["source", "target"])[["target", "source"]]
    assert pn.correlograms(trains, table, bin_size=1 * pq.ms, max_lag=20 * pq.ms).equals(counts)
    assert count(trains, []).shape == (0, 41)


def test_no_lag_crosses_a_gap_and_shared_time_counts_once(trains):
    conditions = {"x": [(-4, -1), (-0.99, 1)], "y": [(0, 2)]}
    counts = count(trains, [("a", "b")], conditions=conditions)
    np.testing.assert_array_equal(counts[0], plain(trains, "a", "b", [(-4, -1), (-0.99, 2)]))


def test_only_time_in_which_both_units_were_watched_counts(trains):
    recording = replace(pn.read(trains), observed={"b": np.array([[0.0, 3.0]])})
    expected = [plain(trains, "a", "b", [(0, 3)]), plain(trains, "a", "a")]
    np.testing.assert_array_equal(count(recording, [("a", "b"), ("a", "a")]), expected)


@pytest.mark.parametrize("start", [0.0, 0.4e-3, -1000.0, 90_000.0, 1.7e9])
def test_lags_on_a_bins_edge_stay_in_the_later_bin_wherever_the_clock_starts(start):
    rng = np.random.default_rng(0)
    first, second = (np.unique(rng.integers(200_000, size=1500)) for _ in range(2))
    counts = pn.correlograms([first / 20_000 + start, second / 20_000 + start], [(0, 1)])
    expected = np.histogram(np.subtract.outer(second, first), np.arange(-125, 127) * 4 - 2.5)[0]
    np.testing.assert_array_equal(counts[0], expected)


def test_bins_that_do_not_suit_the_clock_get_a_warning(trains):
    with pytest.warns(pn.PdifWarning, match="use a bin_size of 1 ms"):
        pn.correlograms({name: np.unique(t.round(3)) for name, t in trains.items()}, [("a", "b")])


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        (("a", "b"), {}, "pairs must list"),
        ([("a", "b", "a")], {}, "pairs must list"),
        ([("a", "c")], {}, "unknown unit id"),
        ([("a", "b")], {"bin_size": 1}, "in seconds"),
        ([("a", "b")], {"bin_size": 0}, "bin_size"),
        ([("a", "b")], {"bin_size": 1e-9, "max_lag": 1e4}, "wider bins"),
    ],
)
def test_bad_arguments_are_named(trains, pairs, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.correlograms(trains, pairs, **options)
