import numpy as np
import pytest
import quantities as pq

import pdif_neuro as pn
from pdif_neuro.base.times import parse_time, seconds, seconds_array, whole_bins


@pytest.mark.parametrize(
    ("text", "expected"),
    [("1ms", 1e-3), ("0.5 ms", 5e-4), ("0.001s", 1e-3), ("1e2 US", 1e-4), ("2min", 120), ("0", 0)],
)
def test_typed_times(text, expected):
    assert parse_time(text, "x") == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("text", ["1", "", "ms", "1 m", "nan s", "1,5ms"])
def test_a_typed_time_needs_a_number_and_a_unit(text):
    with pytest.raises(pn.PdifError, match="like 1ms"):
        parse_time(text, "x")


def test_quantities_give_the_nearest_double():
    assert seconds(43 * pq.ms, "x") == 0.043
    assert seconds_array([(0 * pq.ms, 2 * pq.s)], "x").tolist() == [[0, 2]]
    assert seconds(np.timedelta64(5, "ms"), "x") == 0.005


@pytest.mark.parametrize("value", [3 * pq.mV, "1ms", np.nan, [1, 2], None, True])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(pn.PdifError, match="bin_size"):
        seconds(value, "bin_size")


def test_a_time_between_bins_names_both_neighbours():
    assert whole_bins(0.043, 1e-3, "delay") == 43
    with pytest.raises(ValueError, match=r"0\.5 ms bins; use 3\.0 ms or 3\.5 ms"):
        whole_bins(3.2e-3, 0.5e-3, "delay")
