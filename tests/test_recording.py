import numpy as np
import pandas as pd
import pytest
import quantities as pq

import pdif_neuro as pn

from_arrays = pn.Recording.from_arrays


def test_spikes_are_sorted_by_unit_and_the_input_is_untouched():
    times, ids = np.array([3.0, 1.0, 2.0, 1.0]), np.array([7, 7, 2, 7])
    rec = from_arrays(times, ids)
    assert rec.unit_ids.tolist() == [2, 7]
    assert rec.spike_times(7).tolist() == [1, 1, 3]
    assert times.tolist() == [3, 1, 2, 1] and times.flags.writeable
    times[:] = 0
    assert rec.spike_times(2).tolist() == [2]
    assert not rec.spike_times(2).flags.writeable


def test_without_a_span_it_runs_from_the_first_spike_to_the_last():
    rec = from_arrays([1500.0, 1502.0, 1501.0], [0, 0, 1])
    assert (rec.t_start, rec.t_stop) == (1500, 1502)
    assert rec.units["rate"].tolist() == [1.0, 0.5]


def test_silent_units_text_ids_and_the_unit_table():
    table = pd.DataFrame({"area": ["x", "y", "z"]}, index=["c", "a", "b"])
    rec = from_arrays([5, 250] * pq.ms, ["a", "b"], unit_ids=["b", "c", "a"], units=table)
    assert rec.units["n_spikes"].tolist() == [1, 0, 1]
    assert rec.units["area"].tolist() == ["z", "x", "y"]
    assert rec.select("area == 'z'").spike_times("b").tolist() == [0.25]
    assert list(table.columns) == ["area"]


def test_conditions_are_sorted_and_merged():
    rec = from_arrays([0.0, 9.0], [0, 1], conditions={"a": [(5, 7), (0, 2), (1, 3), (7, 8)]})
    assert rec.conditions["a"].tolist() == [[0, 3], [5, 8]]


@pytest.mark.parametrize(
    ("times", "ids", "options", "message"),
    [
        ([0.1, np.nan], [3, 4], {}, "unit 4 has 1 NaN"),
        ([np.inf, 0.1], [3, 4], {}, "unit 3 has 1 NaN or infinite"),
        ([0.1, 0.2], [0], {}, "one time and one unit id"),
        ([0, 1], [0.1, 0.2], {}, "swapped"),
        ([0.1, 0.2], [0, 1], {"unit_ids": [0]}, "not in unit_ids: 1"),
        ([0.1, 0.2], [0, 1], {"unit_ids": [0, 1, 1]}, "twice"),
        ([0.1, 0.2], [0, 1], {"t_start": 2, "t_stop": 1}, "t_start before t_stop"),
        ([100.0, 200.0], [0, 1], {"t_start": 0, "t_stop": 1}, "not ms or samples"),
        ([], [], {}, "no units"),
    ],
)
def test_bad_arrays_are_named(times, ids, options, message):
    with pytest.raises(pn.PdifError, match=message):
        from_arrays(times, ids, **options)


@pytest.mark.parametrize(
    ("convert", "message"),
    [(lambda t: np.round(t * 30_000), "whole numbers"), (lambda t: t * 1e3, "milliseconds")],
)
def test_samples_or_milliseconds_as_seconds_give_a_warning(convert, message):
    times = np.random.default_rng(0).uniform(0, 100, 2000)
    with pytest.warns(pn.PdifWarning, match=message):
        from_arrays(convert(times), np.arange(2000) % 2)


def test_a_unit_table_without_ids_is_never_shifted():
    times, table = np.arange(5.0) / 10, pd.DataFrame({"area": list("abcdef")})
    with pytest.raises(pn.PdifError, match="could be unit 0 or unit 1"):
        pn.Recording.from_arrays(times, np.arange(1, 6), units=table)
    for ids, units in [(np.arange(1, 6), table[:5]), (np.arange(5), table)]:
        areas = pn.Recording.from_arrays(times, ids, units=units).units["area"]
        assert areas[ids].tolist() == list("abcde")
    with pytest.warns(pn.PdifWarning, match="first row is taken for unit 0"):
        pn.Recording.from_arrays([0.1, 0.2], [0, 1], unit_ids=[1, 0], units=table[:2])


def test_masked_spikes_are_left_out():
    times = np.ma.masked_invalid([0.1, np.nan, 0.3, 0.4, 0.5])
    ids = np.ma.masked_equal([1, 1, 2, -1, 1], -1)
    recording = pn.Recording.from_arrays(times, ids)
    assert recording.unit_ids.tolist() == [1, 2]
    assert recording.spike_times(1).tolist() == [0.1, 0.5]
    with pytest.raises(pn.PdifError, match="finite times"):
        recording.with_conditions({"a": np.ma.masked_equal([[0.1, 0.4]], 0.4)})
