import numpy as np
import pytest

import pdif_neuro as pn


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.array([[10], [20], [30], [40], [50]], np.uint64))
    np.save(tmp_path / "spike_clusters.npy", np.array([0, 4, 9, 0, 9], np.int32))
    (tmp_path / "params.py").write_text("dat_path = 'C:\\Users\\a.dat'\nsample_rate = 1000. # Hz\n")
    (tmp_path / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tgood\n4\tnoise\n")
    return tmp_path


def test_noise_is_left_out_by_default(folder, spikes):
    recording = pn.read(folder)
    assert spikes(recording) == {0: [0.01, 0.04], 9: [0.03, 0.05]}
    assert recording.units["group"].tolist() == ["good", "unsorted"]
    assert "kept 2 of 3 units" in recording.notes[0]
    assert len(pn.read(folder / "params.py", units="all").units) == 3
    assert pn.read(folder, units="group == 'good'").unit_ids.tolist() == [0]


def test_params_are_never_run(folder):
    mark = folder / "ran"
    (folder / "params.py").write_text(f"sample_rate = open({str(mark)!r}, 'w') and 1000\n")
    with pytest.raises(pn.PdifError, match=r"never run.*--sampling-rate"):
        pn.read(folder)
    assert pn.read(folder, sampling_rate=100).t_stop == 0.5
    assert not mark.exists()


def test_the_curators_labels_win_over_older_tables(folder):
    (folder / "cluster_info.tsv").write_text("id\tgroup\tch\tamp\n0\tnoise\t3\t1.5\n9\t\t7\t\n")
    units = pn.read(folder).units
    assert units["channel"].to_dict() == {0: 3, 9: 7}
    np.testing.assert_array_equal(units["amp"], [1.5, np.nan])


def test_uncurated_kilosort_output(folder):
    (folder / "spike_clusters.npy").unlink()
    np.save(folder / "spike_templates.npy", [0, 1, 1, 0, 1])
    (folder / "cluster_group.tsv").write_text("cluster_id\tKSLabel\n0\tgood\n1\tmua\n")
    templates = np.zeros((2, 5, 3))
    templates[0, 2, 2] = templates[1, 2, 0] = -1
    np.save(folder / "templates.npy", templates)
    np.save(folder / "channel_positions.npy", [[0, 0], [0, 20], [16, 40]])
    np.save(folder / "channel_map.npy", [5, 6, 8])
    units = pn.read(folder).units[["group", "channel", "probe_x", "probe_y"]]
    assert units.to_numpy().tolist() == [["good", 8, 16, 40], ["mua", 5, 0, 0]]


def test_files_of_different_sortings(folder):
    np.save(folder / "spike_clusters.npy", [0, 1])
    with pytest.raises(pn.PdifError, match="different sortings"):
        pn.read(folder)


@pytest.mark.parametrize(
    ("first", "dtype"),
    [
        (2**31 - 25, np.int32),
        (2**31 + 25, np.int32),
        (2**32 - 25_000, np.uint32),
        (-3, np.uint64),
        (-3, np.uint32),
    ],
)
def test_sample_numbers_that_wrapped(folder, first, dtype):
    samples = first + np.array([0, 10, 30_000, 40_000, 50_000])
    np.save(folder / "spike_times.npy", samples.astype(dtype))
    recording = pn.read(folder)
    assert recording.spike_times(0).tolist() == (samples[[0, 3]] / 1000).tolist()
    assert ("overflow 32 bits" in recording.notes[0]) == (dtype != np.uint64)


def test_sample_numbers_that_matlab_clipped(folder):
    np.save(folder / "spike_times.npy", np.minimum(2**31 + np.arange(-2, 3), 2**31 - 1))
    with pytest.raises(pn.PdifError, match="overflow int32"):
        pn.read(folder)


def test_places_without_full_templates(folder):
    def places(*columns):
        return pn.read(folder).units[list(columns)].to_numpy().tolist()

    np.save(folder / "spike_positions.npy", [[0, 10], [9, 9], [5, 50], [2, 20], [7, 70]])
    assert places("probe_x", "probe_y") == [[1, 15], [6, 60]]
    (folder / "cluster_info.tsv").write_text("cluster_id\tch\n0\t8\n4\t5\n9\t6\n")
    np.save(folder / "channel_map.npy", [5, 6, 8])
    np.save(folder / "channel_positions.npy", [[0, 0], [0, 20], [250, 40]])
    np.save(folder / "channel_shanks.npy", [0, 0, 1])
    assert places("channel", "probe_x", "probe_y", "shank") == [[8, 250, 40, 1], [6, 0, 20, 0]]
    np.save(folder / "spike_templates.npy", [0, 1, 1, 0, 1])
    np.save(folder / "templates.npy", [[[0, 0], [-1, 0]], [[0, 0], [0, -1]]])
    np.save(folder / "template_ind.npy", [[0, 1], [1, 2]])
    assert places("channel", "probe_y") == [[8, 40], [6, 20]]
    (folder / "cluster_info.tsv").write_text("cluster_id\tch\n9\t6\n")
    assert places("channel", "probe_y") == [[5, 0], [6, 20]]
    (folder / "cluster_info.tsv").write_text("cluster_id\tch\tdepth\n0\t2\t40\n9\t1\t20\n")
    assert places("probe_y") == [[40], [20]]  # channels as rows of the map
    (folder / "cluster_info.tsv").unlink()
    assert places("channel", "probe_y") == [[5, 0], [8, 40]]
