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
