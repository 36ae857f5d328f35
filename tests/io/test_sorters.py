import numpy as np
import pytest

import pdif_neuro as pn
from tests.io.writers import save_arrays, save_hdf5, save_neuroscope


@pytest.mark.parametrize("pattern", ["s.{kind}.{group}", "s.{group}.{kind}"])
def test_neuroscope_groups_number_their_own_clusters(tmp_path, spikes, pattern):
    groups = {1: ([200, 400, 600, 800], [0, 1, 2, 2]), 10: ([1000], [2])}
    save_neuroscope(tmp_path, groups, pattern)
    for path in (tmp_path, tmp_path / "s.xml"):
        recording = pn.read(path)
        assert spikes(recording) == {"1_1": [0.02], "1_2": [0.03, 0.04], "10_2": [0.05]}
    assert recording.units["group"].tolist() == ["mua", "good", "good"]
    assert recording.units["shank"].tolist() == [1, 1, 10]
    one = tmp_path / pattern.format(kind="clu", group=1)
    assert pn.read(one, units="all").unit_ids.tolist() == [0, 1, 2]
    (tmp_path / "s.xml").unlink()
    with pytest.raises(pn.PdifError, match=r"s\.xml is missing.*--sampling-rate"):
        pn.read(tmp_path)


def test_alf_with_its_cluster_table(tmp_path):
    save_arrays(
        tmp_path,
        spikes__times__1234abcd=[0.1, 0.2, 0.3],
        spikes__clusters=[0, 2, 2],
        clusters__channels=[1, 0, 2],
        clusters__waveforms=np.zeros((3, 5, 2)),
        clusters__brainLocationAcronyms_ccf_2017=["CA1", "DG", "void"],
        channels__localCoordinates=[[0, 0], [16, 20], [0, 40]],
        channels__mlapdv=[[1, 2, 3], [4, 5, 6], [7, 8, 9]],
    )
    (tmp_path / "clusters.metrics.csv").write_text(",cluster_id,label\n0,2,1.0\n1,0,0.5\n")
    units = pn.read(tmp_path / "spikes.clusters.npy").units
    columns = units[["area", "label", "channel", "probe_x", "probe_y", "x", "y", "z"]]
    assert columns.to_numpy().tolist() == [
        ["CA1", 0.5, 1, 16, 20, 5, 6, 4],
        ["", 1.0, 2, 0, 40, 8, 9, 7],
    ]


def test_sonata_populations_and_units(tmp_path, spikes):
    import h5py

    datasets = {"timestamps": [1.0, 2.0], "node_ids": [0, 0]}
    path = tmp_path / "a.h5"
    save_hdf5(path, {f"spikes/{p}/{n}": v for p in ("lgn", "v1") for n, v in datasets.items()})
    assert spikes(pn.read(path)) == {"lgn_0": [0.001, 0.002], "v1_0": [0.001, 0.002]}
    save_hdf5(path, {"spikes/timestamps": [1.0, 2.0], "spikes/gids": [4, 5]})
    with h5py.File(path, "a") as file:
        file["spikes/timestamps"].attrs["units"] = "seconds"
    assert spikes(pn.read(path)) == {4: [1], 5: [2]}


def test_nest_files(tmp_path, spikes):
    head = "# NEST version: 3.6.0\n# RecordingBackendASCII version: 2\nsender\t"
    (tmp_path / "meter-7-0.dat").write_text(head + "time_ms\tV_m\n1\t1.000\t-70.0\n")
    with pytest.raises(pn.PdifError, match=r"multimeter.*v_m"):
        pn.read(tmp_path)
    for thread, rows in enumerate(["2\t10\t0.050\n", "1\t30\t0.000\n", ""]):
        (tmp_path / f"spikes-8-{thread}.dat").write_text(head + "time_step\ttime_offset\n" + rows)
    with pytest.raises(pn.PdifError, match="sampling rate is needed"):
        pn.read(tmp_path)
    assert spikes(pn.read(tmp_path, sampling_rate=10_000)) == {1: [0.003], 2: [0.00095]}
    with pytest.warns(pn.PdifWarning, match="only one of 3 threads"):
        pn.read(tmp_path / "spikes-8-0.dat", sampling_rate=10_000, t_start=0)
    (tmp_path / "rerun-8-0.dat").write_text(head + "time_ms\n2\t1 s\n")
    assert spikes(pn.read(tmp_path / "rerun-8-0.dat", t_start=0)) == {2: [1]}
    with pytest.raises(pn.PdifError, match="different runs"):
        pn.read(tmp_path, sampling_rate=10_000)


def test_a_sorter_that_needs_spikeinterface_names_the_extra(tmp_path, monkeypatch):
    import sys

    monkeypatch.setitem(sys.modules, "spikeinterface", None)
    (tmp_path / "firings.mda").write_bytes(b"1234")
    with pytest.raises(pn.PdifError, match=r"MountainSort.*pdif-neuro\[sorters\]"):
        pn.read(tmp_path, sampling_rate=30_000)


def test_alf_takes_each_datasets_latest_revision(tmp_path, spikes):
    folder = tmp_path / "pykilosort"
    for name in ("#2024-05-06#", "#2024-05-06a#", "#2025#"):
        (folder / name).mkdir(parents=True)
    save_arrays(folder / "#2024-05-06#", spikes__times=[1.0, 2.0], spikes__clusters=[0, 0])
    assert spikes(pn.read(folder)) == {0: [1, 2]}
    save_arrays(folder, spikes__times=[5.0], spikes__clusters=[2], clusters__depths=[1, 2, 3])
    save_arrays(folder, channels__acronym=["CA1"] * 2, channels__rawInd=[0, 2])
    save_arrays(folder / "#2024-05-06a#", spikes__clusters=[0, 1], clusters__channels=[1, 0])
    save_arrays(folder / "#2025#", clusters__amps=[7, 8])
    save_arrays(tmp_path, electrodeSites__acronym=["out-of-atlas", "DG", "VISp"])
    recording = pn.read(folder)
    assert spikes(recording) == {0: [1], 1: [2]}
    assert recording.units[["area", "amps"]].to_numpy().tolist() == [["VISp", 7], ["", 8]]
    assert "depths" not in recording.units
    assert "not read: clusters.depths.npy" in recording.notes[1]
    assert spikes(pn.read(folder / "#2024-05-06#")) == {0: [1, 2]}


def save_t(path, ticks, dtype):
    path.write_bytes(b"%%BEGINHEADER\r\n%%ENDHEADER\r\n" + np.array(ticks, dtype).tobytes())


@pytest.mark.parametrize("start", [0, 2**33])
def test_mclust_in_64_bits_under_t(tmp_path, spikes, start):
    save_t(tmp_path / "TT1_1.t", start + np.array([10_000, 30_000]), ">u8")
    save_t(tmp_path / "TT1_2.t", [start + 20_000], ">u8")
    (tmp_path / "._TT1_3.t").write_bytes(b"\0\5\x16\7")
    for options in ({}, {"sampling_rate": 10_000}, {"time_unit": "ms"}):
        times = np.concatenate(list(spikes(pn.read(tmp_path, **options)).values()))
        np.testing.assert_allclose(times - start / 1e4, [1, 3, 2])


def test_mclust_files_that_need_more(tmp_path, spikes):
    save_t(tmp_path / "TT1_2._t", [1, 2], ">u4")
    with pytest.raises(pn.PdifError, match=r"only TT1_2\._t.*underscore"):
        pn.read(tmp_path)
    save_t(tmp_path / "TT1_1.raw64", [10**6, 2 * 10**6], ">u8")
    with pytest.raises(pn.PdifError, match="own ticks"):
        pn.read(tmp_path)
    assert spikes(pn.read(tmp_path, sampling_rate=1e6)) == {"TT1_1": [1, 2]}
    save_t(tmp_path / "TT1_1.t", [10_000, 20_000], ">u4")
    assert spikes(pn.read(tmp_path)) == {"TT1_1": [1, 2]}
    with pytest.raises(pn.PdifError, match=r"ticks of 0\.1 ms"):
        pn.read(tmp_path, time_unit="us")
    save_t(tmp_path / "TT1_1.t", [5, 2**32 - 1, 2**32 - 1], ">u4")
    with pytest.raises(pn.PdifError, match="overflow 32 bits"):
        pn.read(tmp_path)


@pytest.mark.parametrize(
    ("samples", "start", "times"),
    [
        ([1, 5, 2, 4], 10, [1, 5, 12, 14]),
        ([1, 5, 2, 4], 0, [1, 5, 8, 10]),
        ([1, 5, 12, 14], 10, None),
    ],
)
def test_klustas_recordings_follow_one_another(tmp_path, spikes, samples, start, times):
    import h5py

    datasets = {"time_samples": samples, "recording": [0, 0, 1, 1], "clusters/main": [2] * 4}
    path = save_hdf5(
        tmp_path / "a.kwik", {f"channel_groups/0/spikes/{n}": v for n, v in datasets.items()}
    )
    with h5py.File(path, "a") as file:
        for number, first in enumerate([0, start]):
            file.create_group(f"recordings/{number}").attrs.update(
                start_sample=first, sample_rate=1
            )
        file.create_group("channel_groups/1")
        file.create_group("channel_groups/0/clusters/main/2").attrs["cluster_group"] = [0]
        file.create_group("channel_groups/0/cluster_groups/main/0").attrs["name"] = b"Good"
    recording = pn.read(path)
    assert spikes(recording) == {2: times or samples}
    assert len(recording.segments) == 2
    assert recording.units["group"].tolist() == ["good"]
