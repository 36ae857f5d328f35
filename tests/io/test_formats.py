import pickle

import h5py
import numpy as np
import pytest

import pdif_neuro as pn


@pytest.mark.parametrize(
    ("name", "options", "n_units", "n_spikes"),
    [
        ("human_memory.nwb", {}, 35, 214_278),
        ("A8604-211122.nwb", {}, 3, 21_354),
        ("units_under_acquisition.nwb", {}, 2, 6),
        ("nwb1_retina.nwb", {}, 4, 40_657),
        ("phy_template", {}, 62, 314),
        ("phy_no_params", {"sampling_rate": 30_000, "units": "all"}, 404, 379_321),
        ("plexon.plx", {}, 30, 8_351),
        ("linear_track.npz", {}, 31, 28_829),
    ],
)
def test_public_files(data_dir, capsys, name, options, n_units, n_spikes):
    recording = pn.read(data_dir / "real" / name, **options)
    assert (len(recording.units), recording.units["n_spikes"].sum()) == (n_units, n_spikes)
    assert recording.origin["name"] == name
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "options", "n_units", "n_spikes", "t_stop"),
    [
        ("session.cell_metrics.cellinfo.mat", {}, 2, 121_229, 18_402),
        ("CA1_Data.mat", {}, 6, 534_302, 17_944),
        ("allen_pair.mat", {}, 2, 310_520, 9_641),
        ("file_per_unit", {"time_unit": "ms"}, 4, 35_779, 10_000),
        ("line_per_unit.txt", {"time_unit": "ms"}, 40, 634, 4),
        ("axion_spike_list.csv.gz", {}, 269, 100_957, 58),
        ("sonata_spikes.h5", {}, 299, 13_010, 1),
        ("nest2.gdf", {}, 46, 1_441, 1),
        *((name, {}, 6, 5_880, 120) for name in ("alf", "neuroscope", "nest3.dat")),
        ("phy_int32_wrap", {}, 6, 14_672, 71_700),
        ("zero_padded.npy", {}, 6, 14_672, 300),
    ],
)
def test_files_that_labs_keep(data_dir, name, options, n_units, n_spikes, t_stop):
    recording = pn.read(data_dir / "cases" / name, **options)
    assert (len(recording.units), recording.units["n_spikes"].sum()) == (n_units, n_spikes)
    assert round(recording.t_stop) == t_stop


@pytest.mark.parametrize(
    ("name", "options", "n_units", "n_spikes", "t_start", "named"),
    [
        ("ntt_sorted", {}, 6, 2_448, 5_000.023, ""),
        ("ntt_real/Sample3.ntt", {}, 1, 1_000, 152.839, "Sample5.ntt"),
        ("ntt_2001", {}, 1, 1_000, 4_781.398, ""),
        ("nse_lfp_gaps", {}, 6, 7_759, 5_000.032, ""),
        ("out_of_order.nev", {}, 6, 7_759, 0.032, ""),
        ("odd_marker.nex", {}, 2, 5, 0, ""),
        ("mclust_mixed", {}, 6, 7_759, 5_000.032, ""),
        ("mclust64", {}, 7, 7_760, 5_000.032, ""),
        ("mclust_real", {}, 8, 16_314, 4_372.872, "TT01_9._t"),
        ("mclust_real", {"sampling_rate": 10_000}, 8, 16_314, 4_372.872, "TT01_10._t"),
        ("mda_tetrodes", {}, 6, 7_759, 0.032, ""),
        ("alf_revision/alf/probe00/pykilosort", {}, 6, 7_759, 0.032, "#2024-05-06#"),
        ("two_unit_tables.nwb", {}, 3, 3_563, 0.057, "units_probe1"),
        ("two_unit_tables.nwb", {"variables": "units,units_probe1"}, 6, 7_759, 0.032, ""),
        ("wave_clus_joined", {}, 6, 7_759, 0.032, ""),
    ],
)
def test_all_is_read_or_named(data_dir, name, options, n_units, n_spikes, t_start, named):
    recording = pn.read(data_dir / "cases" / name, **options)
    assert (len(recording.units), recording.units["n_spikes"].sum()) == (n_units, n_spikes)
    assert (round(recording.t_start, 3), len(recording.segments)) == (t_start, 1)
    assert recording.events is None
    assert named in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("name", "edges"),
    [("ntt_sorted", [[0, 3], [1, 4], [2, 5]]), ("out_of_order.nev", [[0, 1], [2, 3], [4, 5]])],
)
def test_the_edges_in_vendors_files(data_dir, name, edges):
    connected = pn.reconstruct(data_dir / "cases" / name)["connected"]
    assert np.argwhere(connected.squeeze().to_numpy()).tolist() == edges


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("allen_truncated.nwb", "damaged"),
        ("allen_lfp_only.nwb", "main file, such as session_760693773.nwb"),
        ("phy_no_params", "sampling rate"),
    ],
)
def test_public_files_that_are_refused(data_dir, name, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(data_dir / "real" / name)


def test_details_of_public_files(data_dir):
    assert int(pn.read(data_dir / "real" / "linear_track.npz").t_start) == 4397
    assert list(pn.read(data_dir / "real" / "A8604-211122.nwb").conditions) == ["wake"]
    human = pn.read(data_dir / "real" / "human_memory.nwb")
    assert human.conditions == {}
    assert len(human.with_conditions(["encoding_table"]).conditions["encoding_table"]) == 90
    assert "x" not in human.units  # its coordinates are mm, which would pass for µm


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.nwb", b"<html>Not found</html>", "no HDF5"),
        ("a.nwb", b"", "is empty"),
        ("a.npz", b"PK\x03\x04 cut", "damaged"),
        ("a.npy", b"\x93NUMPY\x01\x00", "damaged"),
        ("a.csv", bytes(range(1, 256)) + b"\0\0x", "not text"),
        ("a.plx", b"nonsense", "Neo cannot read"),
        ("a.xlsx", b"PK", "damaged"),
        ("a.mat", b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS pointer"),
        ("a.mat", bytes(range(256)), "damaged"),
        ("a.docx", b"PK", "no known format"),
    ],
)
def test_files_that_are_not_what_they_seem(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pn.PdifError, match=message):
        pn.read(tmp_path / name)
    assert (tmp_path / name).read_bytes() == content


def test_wrong_paths(tmp_path):
    with pytest.raises(pn.PdifError, match="folder without"):
        pn.read(tmp_path)
    with h5py.File(tmp_path / "session.nwb", "w") as file:
        file["x"] = 1
    with pytest.raises(FileNotFoundError, match=r"did you mean 'session\.nwb'"):
        pn.read(tmp_path / "sesion.nwb")
    for path, message in [
        (tmp_path / "session.nwb", "HDF5 but not NWB"),
        (tmp_path, "name one input in it"),
        ("", "does not exist"),
        ("s3://bucket/session.nwb", "is a URL"),
    ]:
        with pytest.raises(pn.PdifError, match=message):
            pn.read(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = Trap(tmp_path / "sprung")
    (tmp_path / "block.pkl").write_bytes(pickle.dumps(trap))
    np.save(tmp_path / "objects.npy", np.array([trap]))
    for path in (tmp_path / "block.pkl", tmp_path / "objects.npy", tmp_path):
        with pytest.raises(pn.PdifError, match=r"pickle|folder without"):
            pn.read(path)
    assert not trap.path.exists()


def test_a_file_cut_short_gives_a_message(tmp_path, small):
    whole = pn.write_nwb(small, tmp_path / "whole.nwb").read_bytes()
    for size in (9, 600, len(whole) // 2, len(whole) - 1):
        (tmp_path / "cut.nwb").write_bytes(whole[:size])
        with pytest.raises(pn.PdifError, match=r"cut\.nwb.*damaged"):
            pn.read(tmp_path / "cut.nwb")
