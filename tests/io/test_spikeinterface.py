import numpy as np
import pytest

import pdif_neuro as pn

si = pytest.importorskip("spikeinterface.core")
pytestmark = pytest.mark.filterwarnings(
    "ignore:Setting times", "ignore:::spikeinterface", "ignore:::zarr", "ignore:::numcodecs"
)


@pytest.fixture
def sorting():
    trains = {"a": np.array([100, 900]), "b": np.array([200, 600])}
    return si.NumpySorting.from_unit_dict([trains], 1000.0)


@pytest.fixture
def signal():
    return si.NumpyRecording([np.zeros((1000, 1))], 1000.0)


def test_shifted_times_keep_their_spikes(sorting, signal, spikes):
    if not hasattr(sorting, "shift_times"):
        pytest.skip("this SpikeInterface cannot shift a sorting")
    sorting.register_recording(signal)
    sorting.shift_times(0.75)
    recording = pn.read(sorting)
    assert spikes(recording) == {"a": [0.85, 1.65], "b": [0.95, 1.35]}
    np.testing.assert_allclose(recording.segments, [[0.75, 1.75]])


def test_a_gap_in_the_time_vector_is_not_recorded(sorting, signal, spikes):
    signal.set_times(5 + np.arange(1000) / 1000 + 60 * (np.arange(1000) >= 500))
    sorting.register_recording(signal)
    recording = pn.read(sorting)
    assert spikes(recording) == {"a": [5.1, 65.9], "b": [5.2, 65.6]}
    np.testing.assert_allclose(recording.segments, [[5, 5.5], [65.5, 66]])
    np.testing.assert_allclose(recording.units["rate"], 2)


def test_spikes_beyond_the_recording_are_reported(sorting, signal):
    sorting.register_recording(signal.frame_slice(0, 800), check_spike_frames=False)
    assert "left out 1 spike outside the recorded time" in pn.read(sorting).notes


@pytest.fixture(scope="module")
def analyzer():
    import spikeinterface.full  # noqa: F401 (registers the extensions)

    signal, sorting = si.generate_ground_truth_recording([2.0], num_units=3, seed=0)
    sorting.set_property("brain_area", np.array(["CA1", "CA1", "DG"]))
    analyzer = si.create_sorting_analyzer(sorting, signal, sparse=False)
    if "main_channel_id" in analyzer.sorting.get_property_keys():  # as in older versions
        analyzer.sorting.delete_property("main_channel_id")
    analyzer.compute(["random_spikes", "templates", "noise_levels"], progress_bar=False)
    analyzer.compute("unit_locations", method="center_of_mass")
    analyzer.compute("quality_metrics", metric_names=["firing_rate"], progress_bar=False)
    return analyzer


@pytest.mark.parametrize("format", ["memory", "binary_folder", "zarr"])
def test_an_analyzer_gives_span_metrics_and_locations(analyzer, tmp_path, spikes, format):
    data = analyzer
    if format != "memory":
        data = tmp_path / ("a.zarr" if format == "zarr" else "a")
        analyzer.save_as(format=format, folder=data)
    recording = pn.read(data)
    assert spikes(recording) == spikes(pn.read(analyzer.sorting))
    np.testing.assert_allclose(recording.segments, [[0, 2]])
    units = recording.units
    np.testing.assert_allclose(units["firing_rate"], units["rate"])
    places = analyzer.get_extension("unit_locations").get_data()
    np.testing.assert_allclose(units[["probe_x", "probe_y"]], places[:, :2])
    peaks = np.ptp(analyzer.get_extension("templates").get_data(), axis=1).argmax(axis=1)
    assert units["channel"].tolist() == analyzer.channel_ids[peaks].tolist()
    assert units["area"].tolist() == ["CA1", "CA1", "DG"]


def test_a_saved_sorting_is_never_unpickled(sorting, tmp_path, spikes):
    sorting.save(folder=tmp_path / "sorter_output" / "sorting")
    np.save(tmp_path / "sorter_output/sorting/properties/note.npy", np.array([{}, {}]))
    with pytest.warns(pn.PdifWarning, match="'note' is pickled"):
        assert spikes(pn.read(tmp_path)) == {"a": [0.1, 0.9], "b": [0.2, 0.6]}


def test_an_npz_sorting(sorting, tmp_path, spikes):
    si.NpzSortingExtractor.write_sorting(sorting, tmp_path / "a.npz")
    assert spikes(pn.read(tmp_path / "a.npz")) == {"a": [0.1, 0.9], "b": [0.2, 0.6]}
