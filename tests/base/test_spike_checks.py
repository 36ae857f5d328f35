import numpy as np
import pytest

import pdif_neuro as pn


@pytest.fixture
def trains():
    rng = np.random.default_rng(0)
    return [np.sort(rng.uniform(0, 300, n)) for n in (400, 600, 500)]


@pytest.mark.parametrize("period", [150, 270, 20])
def test_a_clock_that_restarts_is_named(trains, period):
    with pytest.warns(pn.PdifWarning, match="clock seems to restart.*3 units"):
        pn.read([train % period for train in trains])


def test_a_restart_is_seen_in_tables_and_neo(trains):
    import neo

    times, ids = np.concatenate(trains), np.repeat([0, 1, 2], [len(t) for t in trains])
    order = np.argsort(times)
    with pytest.warns(pn.PdifWarning, match="restart"):
        pn.read((times[order] % 150, ids[order]))
    with pytest.warns(pn.PdifWarning, match="restart"):
        pn.read([neo.SpikeTrain(train % 150, units="s", t_stop=150) for train in trains])


@pytest.mark.parametrize(
    "disorder",
    [
        np.random.default_rng(1).permutation,
        np.flip,
        lambda train: np.roll(train, 100),
        lambda train: train.reshape(-1, 10)[:, [0, 1, 2, 4, 3, 5, 6, 7, 8, 9]].ravel(),
        lambda train: np.r_[train[::2], train[1::2]] if len(train) == 400 else train,
    ],
    ids=["shuffled", "reversed", "rolled", "swapped", "one merged unit"],
)
def test_unsorted_times_are_no_restart(trains, disorder):
    recording = pn.read([disorder(train) for train in trains])
    np.testing.assert_array_equal(recording.spike_times(0), trains[0])


@pytest.mark.parametrize("filler", [0, -1])
def test_padding_is_left_out(trains, filler):
    trains[0][0] = 0.0
    rows = [np.pad(train, (0, 600 - len(train)), constant_values=filler) for train in trains]
    with pytest.warns(pn.PdifWarning, match="padded.*300 entries"):
        recording = pn.read(rows)
    for unit, train in enumerate(trains):
        np.testing.assert_array_equal(recording.spike_times(unit), train)


def test_a_heap_of_zeros_gets_a_warning(trains):
    with pytest.warns(pn.PdifWarning, match="30 spikes lie at exactly 0 s"):
        pn.read([np.r_[np.zeros(10), train] for train in trains])


@pytest.mark.parametrize(("stray", "shown"), [(1e8, "100,000,000"), (-5e3, "-5,000")])
def test_a_far_outlier_is_named(trains, stray, shown):
    trains[1] = np.r_[trains[1], stray]
    with pytest.warns(pn.PdifWarning, match=f"unit 1 has a spike at {shown} s, far from"):
        pn.read(trains)
    assert pn.read(trains, t_start=0, t_stop=300).units["n_spikes"].sum() == 1500


def test_a_second_session_is_no_outlier(trains):
    assert pn.read([np.r_[train, train[:50] + 86_400] for train in trains]).t_stop > 86_400


def test_a_negative_sample_stored_as_uint64():
    samples = np.array([-3, 100, 200]).astype(np.uint64)
    assert pn.read([samples, [150]], sampling_rate=100).spike_times(0).tolist() == [-0.03, 1, 2]
