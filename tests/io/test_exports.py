import csv
import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pynwb
import pytest
import xarray as xr
from scipy.io import loadmat

import pdif_neuro as pn
from pdif_neuro.recording import assemble, fingerprint


@pytest.fixture(scope="module")
def awkward():
    """Text ids, a silent unit, segments that touch, a gap, and a unit that is seen only partly."""
    return assemble(
        [[0.5, 1.0, 2.5, 6.0], [], [0.25, 1.5]],
        ["b/1", "silent", "é"],
        segments=[(0, 1), (1, 3), (5, 6)],
        observed={"é": [(0, 2)]},
        conditions={"a, b": [(0, 0.5), (2, 5.5)], "c": [(0.25, 1)]},
        units=pd.DataFrame({"area": ["CA1", "", "DG"], "good": [True, False, True]}),
        origin={"format": "simulation", "subject_id": "m1"},
    )


def test_nwb_and_neo_round_trips(awkward, tmp_path, intervals):
    weights = np.array([[0, 0, -1.5], [0, 0, 0], [2, 0, 0]])
    path = pn.write_nwb(awkward, tmp_path / "a.nwb", weights=weights)
    for back in (pn.read(path), pn.read(pn.to_neo(awkward))):
        assert fingerprint(back) == fingerprint(awkward)
        assert intervals(back) == intervals(awkward)
        assert back.units.to_dict() == awkward.units.to_dict()
    assert pn.read(path).origin["synthetic"] and pn.read(path).origin["subject_id"] == "m1"
    shown = pn.read(awkward, events={"left": np.arange(0, 1, 0.02), "right": np.arange(2, 3, 0.02)})
    for data in (pn.write_nwb(shown, tmp_path / "shown.nwb"), pn.to_neo(shown)):
        assert fingerprint(pn.read(data)) == fingerprint(shown)
    np.testing.assert_array_equal(pn.read_weights(path), weights)
    assert pn.read_weights(path).sel(source="é", target="b/1") == 2
    with pytest.raises(FileExistsError):
        pn.write_nwb(awkward, path)
    with pytest.raises(pn.PdifError, match="for 3 units"):
        pn.write_nwb(awkward, tmp_path / "b.nwb", weights=np.eye(2))


def test_binned_trains_agree_with_elephant():
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain

    recording = pn.read([[0.043, 0.0431, 0.1], [0.0, 0.1003, 0.1005]], t_stop=0.1005)
    ours = pn.to_binned(recording, elephant=True)
    trains = [t[t < 0.1 * pq.s] for t in pn.to_neo(recording).segments[0].spiketrains]
    theirs = BinnedSpikeTrain(trains, bin_size=1 * pq.ms, t_stop=0.1 * pq.s)
    np.testing.assert_array_equal(ours.to_array(), theirs.to_bool_array())
    assert isinstance(ours, BinnedSpikeTrain)
    assert pn.to_binned(recording)[0].indices.tolist() == [43]
    assert (pn.to_binned(ours) != pn.to_binned(recording)).nnz == 0


@pytest.fixture(scope="module")
def result(small):
    """A result in which 12 drives 3 in both conditions, and 3 drives 7 in the second."""
    units = small.units.assign(area=["=1+1", " @x", "-é"], snr=[np.nan, -5.0, 6.0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)  # too few pairs for a mixture
        result = pn.reconstruct(replace(small, units=units), rule="mixture")
    result["connected"][:] = False
    result["connected"].loc[:, 12, 3] = result["connected"].loc["run", 3, 7] = True
    return result


def test_csv_text_stays_text(result, tmp_path):
    path = pn.write_edges(result, tmp_path / "edges.csv")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row[f"{end}_area"] for row in rows for end in ("source", "target")} == {
        "'=1+1",
        "' @x",
        "'-é",
    }
    assert "-5.0" in [row["target_snr"] for row in rows]
    assert pd.read_csv(path)["pdif"].tolist() == pytest.approx(pn.edges(result)["pdif"].tolist())


def test_matlab_gets_the_edges_and_the_matrices(result, tmp_path):
    named = result.assign({"unit_1 µm": ("unit", [1, 2, 3], {"column": "1 µm"})})
    found = loadmat(pn.write_edges(named, tmp_path / "a.mat"), simplify_cells=True)
    assert found["conditions"].tolist() == ["rest", "run"]
    assert found["source_ids"].tolist() == found["units"]["id"].tolist() == [3, 7, 12]
    assert np.argwhere(found["connected"]).tolist() == [[0, 1, 1], [2, 0, 0], [2, 0, 1]]
    np.testing.assert_array_equal(found["pdif"][..., 1], result["pdif"][1])
    for name in ("condition", "source", "pdif", "source_area"):
        assert found["edges"][name].tolist() == pn.edges(result)[name].tolist()
    assert found["units"]["x1__m"].tolist() == [1, 2, 3]
    assert found["settings"]["rule"] == "mixture" and "nats" in found["about"]["pdif"]


def test_graphs(result, tmp_path):
    graph = pn.to_networkx(result)
    assert set(graph.edges) == {(12, 3, "rest"), (12, 3, "run"), (3, 7, "run")}
    rest = pn.to_networkx(result, condition="rest")
    assert not rest.is_multigraph()
    assert "edited by hand" in graph.graph["curation"] and "fdr" not in graph.graph
    assert list(rest) == [3, 7, 12]
    assert rest.nodes[12]["snr"] == 6
    assert rest.edges[12, 3]["pdif"] == result["pdif"].loc["rest", 12, 3]
    back = nx.read_graphml(pn.write_edges(result, tmp_path / "a.graphml"), node_type=int)
    assert set(back.edges(data="condition")) == set(graph.edges)
    assert dict(back.nodes(data=True)) == dict(graph.nodes(data=True))


def test_control_characters_leave_graphml_readable(result, tmp_path):
    ids = np.array(["a\x01", "a\x02", "b"], dtype=object)
    odd = result.assign_coords(source=ids, target=ids, unit=ids, condition=["r\x1b", "run"])
    odd["unit_area"] = odd["unit_area"].copy(data=ids)
    back = nx.read_graphml(pn.write_edges(odd, tmp_path / "a.graphml"))
    assert dict(back.nodes(data="area")) == {name: name for name in (r"a\x01", r"a\x02", "b")}
    assert ("b", r"a\x01", r"r\x1b") in back.edges(data="condition")


@pytest.fixture(scope="module")
def original(small, tmp_path_factory):
    return pn.write_nwb(small.select([12, 3, 7]), tmp_path_factory.mktemp("nwb") / "session.nwb")


def test_edges_in_a_copy_of_the_nwb_file(result, original, tmp_path):
    before = original.read_bytes()
    path = pn.write_edges(result, tmp_path / "with_edges.nwb", nwb=original)
    assert original.read_bytes() == before
    with pynwb.NWBHDF5IO(path, "r") as file:
        assert pynwb.validate(io=file) == []
        nwb = file.read()
        table, ids = nwb.processing["ecephys"]["pdif_edges"], nwb.units.id[:]
        expected = pn.edges(result)
        for end in ("source", "target"):
            assert table[end].table is nwb.units
            assert ids[table[end].data[:]].tolist() == expected[end].tolist()
        assert table["pdif"][:].tolist() == expected["pdif"].tolist()

        # It does not import beside the old libraries that allensdk pins.
        inspector = pytest.importorskip("nwbinspector", exc_type=ImportError)
        findings = inspector.inspect_nwbfile_object(nwb, importance_threshold="CRITICAL")
        # The original says nothing of an animal, and nothing is made up.
        assert {finding.check_function_name for finding in findings} <= {"check_subject_exists"}


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_the_pooled_network_in_each_format(tmp_path):
    model = pn.sim.point_process(n_units=6, duration=200.0, conditions=["a", "b"], random_state=0)
    session = pn.write_nwb(model.recording, tmp_path / "session.nwb")
    result = pn.reconstruct(session, chance=False)
    n_edges = int(result["pooled_connected"].sum())
    assert 0 < n_edges < result["connected"].sum()

    def written(suffix, **options):
        return pn.write_edges(result, tmp_path / f"edges.{suffix}", pooled=True, **options)

    assert len(pd.read_csv(written("csv"))) == n_edges
    assert nx.read_graphml(written("graphml")).number_of_edges() == n_edges
    found = loadmat(written("mat"), simplify_cells=True)
    assert found["edges"]["verdict"].tolist() == ["edge"] * n_edges
    assert found["pooled_connected"].sum() == n_edges and "1 edge" in found["about"]["verdict"]
    with pynwb.NWBHDF5IO(written("nwb", nwb=session), "r") as file:
        assert len(file.read().processing["ecephys"]["pdif_edges"]) == n_edges


def test_no_edges(result, original, tmp_path):
    empty = result.assign(connected=xr.zeros_like(result["connected"]))
    assert pd.read_csv(pn.write_edges(empty, tmp_path / "a.csv")).empty
    assert loadmat(pn.write_edges(empty, tmp_path / "a.mat"))["edges"]["source"][0, 0].size == 0
    assert len(nx.read_graphml(pn.write_edges(empty, tmp_path / "a.graphml"))) == 3
    with pynwb.NWBHDF5IO(pn.write_edges(empty, tmp_path / "a.nwb", nwb=original), "r") as file:
        assert pynwb.validate(io=file) == []
        assert len(file.read().processing["ecephys"]["pdif_edges"]) == 0


def test_refused_outputs(result, original, tmp_path):
    other = result.assign_coords({dim: [1, 2, 12] for dim in ("source", "target", "unit")})
    for arguments, options, message in [
        ((result, tmp_path / "a.xlsx"), {}, "cannot tell the format"),
        ((result, tmp_path / "a.nwb"), {}, "nwb="),
        ((result, original), {"nwb": original, "overwrite": True}, "never changed"),
        ((other, tmp_path / "a.nwb"), {"nwb": original}, "lacks the units 1, 2"),
    ]:
        with pytest.raises(pn.PdifError, match=message):
            pn.write_edges(*arguments, **options)
    assert list(tmp_path.iterdir()) == []


def test_edges_into_an_open_nwb_file(result, small, tmp_path, new_nwb):
    nwb = new_nwb()
    with pytest.raises(pn.PdifError, match="no table /units"):
        pn.write_edges(result, nwb)
    for unit in small.unit_ids[::-1]:
        nwb.add_unit(id=int(unit), spike_times=small.spike_times(unit))
    assert pn.write_edges(result, nwb).name == "pdif_edges"
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "r+") as file:
        nwb = file.read()
        pn.write_edges(result, nwb)
        file.write(nwb)
    with pytest.raises(pn.PdifError, match="has been closed"):
        pn.write_edges(result, nwb)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "r") as file:
        nwb = file.read()
        for name in "pdif_edges", "pdif_edges_2":
            rows = nwb.processing["ecephys"][name]["source"].data[:]
            assert nwb.units.id[:][rows].tolist() == pn.edges(result)["source"].tolist() != []
