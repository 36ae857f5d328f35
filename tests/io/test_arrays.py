import numpy as np
import pytest

import pdif_neuro as pn


def test_lists_dicts_and_pairs_agree(spikes):
    expected = {0: [0.1, 0.5, 0.9], 1: [0.2]}
    times, ids = np.array([0.9, 0.2, 0.1, 0.5]), np.array([0, 1, 0, 0])
    ragged = np.array([np.array(train) for train in expected.values()], dtype=object)
    for data in (expected, [[0.9, 0.1, 0.5], [0.2]], (times, ids), {"times": times, "ids": ids}):
        assert spikes(pn.read(data)) == expected
    assert spikes(pn.read(ragged)) == expected


def test_two_trains_of_one_length_are_not_times_and_ids(spikes):
    assert spikes(pn.read([[0.5, 1.5], [1, 2]])) == {0: [0.5, 1.5], 1: [1.0, 2.0]}


def test_unsorted_input_is_left_untouched():
    train = np.array([0.3, 0.1, 0.1, 0.2])
    assert pn.read([train, [0.4]]).spike_times(0).tolist() == [0.1, 0.1, 0.2, 0.3]
    assert train.tolist() == [0.3, 0.1, 0.1, 0.2]
    assert train.flags.writeable


def test_span_is_first_to_last_spike_unless_given():
    trains = {"a": [-2.0, 1.0], "b": [4.0], "silent": []}
    found, given = pn.read(trains), pn.read(trains, t_start=-5.0, t_stop=10.0)
    assert (found.t_start, found.t_stop, given.t_start, given.t_stop) == (-2, 4, -5, 10)
    assert found.units["n_spikes"].tolist() == [2, 1, 0]


@pytest.mark.parametrize("options", [{"time_unit": "ms"}, {"sampling_rate": 1000}])
def test_other_time_units(options):
    assert pn.read([np.array([43, 2000]), [7]], **options).spike_times(0).tolist() == [0.043, 2.0]


def test_samples_taken_for_seconds_are_warned_of():
    with pytest.warns(pn.PdifWarning, match="samples or milliseconds"):
        pn.read([np.arange(100) * 3001, np.arange(90) * 2999])


@pytest.mark.parametrize("rate", [1000, 2000, 10_000])
def test_whole_ticks_that_float32_has_rounded_are_restored_and_other_times_are_not(rate):
    rng = np.random.default_rng(0)
    exact = np.sort(rng.integers(600 * rate, size=500)) / rate
    stored, free = exact.astype(np.float32), np.sort(rng.uniform(0, 600, 500)).astype(np.float32)
    recording = pn.read([stored, stored.astype(np.float64), free])
    for unit, expected in enumerate([exact, exact, free]):
        np.testing.assert_array_equal(recording.spike_times(unit), expected)


def test_float32_milliseconds_keep_their_coarseness():
    trains = [np.arange(2e7, 2.001e7, step).astype(np.float32) for step in (37.0, 41.0)]
    recording = pn.read(trains, time_unit="ms")
    assert recording.spike_times(0)[0] == 20_000.0
    with pytest.warns(pn.PdifWarning, match="float32"):
        pn.pdif(recording)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"a": [0.1, np.nan], "b": [0.2]}, {}, "unit a has 1 NaN"),
        ([0.1, 0.2], {}, "array of spike times for each unit"),
        ([[0.1], "b.nwb"], {}, "or one path"),
        ([], {}, "no units"),
        (np.zeros((9, 2)), {}, "threshold and sampling_rate"),
        (3, {}, "cannot read a int"),
        ([[1], [2]], {"time_unit": "sec"}, "unknown time_unit"),
        ([[1], [2]], {"time_unit": "ms", "sampling_rate": 1}, "give one"),
        ([[1], [2]], {"sampling_rate": 0}, "above 0"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(data, **options)


def test_npz_with_everything(tmp_path, intervals):
    path = tmp_path / "spikes.npz"
    np.savez(
        path,
        times=[[0.01], [3.0], [5.0]],
        ids=["b", "a", "b"],
        unit_ids=["b", "silent", "a"],
        unit_area=["CA1", "CA3", "DG"],
        t_stop=10.0,
        epoch_names=["run", "rest", "run"],
        epoch_bounds=[[0, 2], [2, 4], [4, 6]],
        weights=np.arange(9).reshape(3, 3),
    )
    recording = pn.read(path, conditions="run")
    assert recording.units["area"].to_dict() == {"b": "CA1", "silent": "CA3", "a": "DG"}
    assert (recording.t_start, recording.t_stop) == (0, 10)
    assert intervals(recording) == {"run": [[0, 2], [4, 6]]}
    assert recording.origin == {"name": "spikes.npz", "format": "npz"}
    assert pn.read_weights(path).sel(source="a", target="b") == 6


def test_npz_with_a_late_start_does_not_run_from_zero(tmp_path):
    np.savez(tmp_path / "late.npz", times=[4000.0, 4001.0], ids=[0, 1], t_stop=5000.0)
    assert pn.read(tmp_path / "late.npz").t_start == 4000


def test_npz_refusals(tmp_path):
    np.savez(tmp_path / "names.npz", t=[1.0], units=[1])
    np.savez(tmp_path / "objects.npz", times=[1.0], ids=np.array(["a"], dtype=object))
    with pytest.raises(pn.PdifError, match="holds the arrays t, units"):
        pn.read(tmp_path / "names.npz")
    with pytest.raises(pn.PdifError, match="pickled"):
        pn.read(tmp_path / "objects.npz")


def test_npy_traces(tmp_path, spikes):
    traces = np.zeros((100, 2))
    traces[[10, 13, 50], 0] = traces[30, 1] = 1.0
    np.save(tmp_path / "v.npy", traces)
    recording = pn.read(tmp_path / "v.npy", threshold=0.5, sampling_rate=1000, refractory=5e-3)
    assert spikes(recording) == {0: [0.0095, 0.0495], 1: [0.0295]}
    assert recording.t_stop == pytest.approx(0.1)
