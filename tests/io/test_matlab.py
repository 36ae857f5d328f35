import numpy as np
import pytest

import pdif_neuro as pn
from tests.io.writers import cell, save_hdf5, save_mat

A, B = [0.1, 0.25, 0.7], [0.2, 0.5, 0.6, 0.95]
TIMES, IDS = np.array([0.1, 0.2, 0.25, 0.5, 0.6, 0.7, 0.95]), np.array([1, 2, 1, 2, 2, 1, 2])
GRID = cell([A, B, A, B]).reshape(2, 2)


@pytest.fixture(params=["7", "7.3"])
def saved(request, tmp_path):
    return lambda name="a.mat", **variables: save_mat(tmp_path / name, variables, request.param)


@pytest.mark.parametrize(
    ("variables", "note"),
    [
        (
            {"s": cell([A, B]), "stim_on": A, "stim_off": B, "t": np.arange(50) / 7},
            "each cell of s",
        ),
        ({"d": {"t": TIMES, "clu": IDS, "amp": np.sin(TIMES * 99)}}, "d.t is read as spike times"),
        ({"m": np.column_stack([IDS, TIMES])}, "column 2 is read as spike times"),
        ({"m": np.array([[*A, np.nan], B]).T}, "each column"),
        ({"m": np.array([[*A, 0], B])}, "each row"),
    ],
)
def test_one_plain_candidate_is_taken(saved, spikes, variables, note):
    recording = pn.read(saved(**variables))
    assert spikes(recording) == {1: A, 2: B}
    assert note in recording.notes[0]
    assert "no unit of time, so times are read as seconds" in recording.notes[1]


def test_a_vector_for_each_unit(saved, spikes):
    assert spikes(pn.read(saved(pre=A, post=B, fs=1000.0))) == {"post": B, "pre": A}


def test_silent_units_and_columns(saved, spikes):
    path = saved(
        s=cell([A, [], B, [0.3]]), id=[7, 8, 9, 4], region=cell(["CA1", "CA1", "DG", "DG"])
    )
    recording = pn.read(path)
    assert spikes(recording) == {7: A, 8: [], 9: B, 4: [0.3]}
    assert recording.units["area"].tolist() == ["CA1", "CA1", "DG", "DG"]


def test_a_struct_array(tmp_path, spikes):
    units = np.array([(np.array(A), "a"), (np.array(B), "b")], [("st", object), ("area", object)])
    recording = pn.read(save_mat(tmp_path / "a.mat", {"units": units}))
    assert spikes(recording) == {1: A, 2: B}
    assert recording.units["area"].tolist() == ["a", "b"]


def test_several_candidates_need_variables(saved, spikes):
    path = saved(ca1=cell([A, B]), d={"t": TIMES, "id": IDS})
    with pytest.raises(pn.PdifError, match=r"'ca1' or 'd.t,d.id' as variables.*cell array of 2"):
        pn.read(path)
    for variables in ("ca1", "d", ["id", "t"], "d.t,d.id"):
        assert spikes(pn.read(path, variables=variables)) == {1: A, 2: B}
    with pytest.raises(pn.PdifError, match="did you mean 'ca1'"):
        pn.read(path, variables="ca2")
    with pytest.raises(pn.PdifError, match="not the spike times of several units"):
        pn.read(path, variables="d.t")


def test_the_unit_of_time(saved):
    samples = np.round(TIMES * 2000)
    assert pn.read(saved(t=samples, id=IDS, spkFs=2000.0, lfpFs=500.0)).t_stop == 0.95
    assert pn.read(saved(t=samples, id=IDS, Fs=2000.0), sampling_rate=1000).t_stop == 1.9
    assert pn.read(saved(t_ms=TIMES * 1000, id=IDS, Fs=2000.0)).t_stop == 0.95


def test_equal_ids_on_two_tetrodes(saved):
    path = saved(t=np.r_[TIMES, TIMES + 1], cluster=np.r_[IDS, IDS], tetrode=np.repeat([1, 2], 7))
    assert pn.read(path).unit_ids.tolist() == ["1_1", "1_2", "2_1", "2_2"]


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"trains": GRID}, "2×2 cell or struct array, which may be trials"),
        ({"lfp": np.sin(np.arange(90)).reshape(3, 30), "x": "a"}, r"no variables.*lfp \(3×30\)"),
        (
            {"m": np.array([[1, 2, 3, 4], [2, 0, 0, 0], [3, 0, 0, 0]]), "z": np.zeros((9, 9))},
            "no var",
        ),
        ({"x": np.tile([0, 20], 20), "y": np.repeat(np.arange(20) * 20, 2)}, "no variables"),
        ({"t": np.arange(40) / 7, "state": np.arange(40) // 20}, "no variables"),
    ],
)
def test_what_is_no_spikes_is_listed(saved, variables, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(saved(**variables))


def test_cell_explorer_joins_its_two_files(saved, spikes):
    own = {"UID": [3, 5], "times": cell([A, B]), "shankID": [1, 2], "maxWaveformCh": [0, 2]}
    path = saved("s.spikes.cellinfo.mat", spikes=own | {"ts": cell([[1, 2, 3], [4, 5, 6, 7]])})
    metrics = {
        "UID": [3, 5],
        "brainRegion": cell(["CA1", "Unknown"]),
        "putativeCellType": cell(["Pyramidal Cell", "Narrow Interneuron"]),
        "general": {"chanCoords": {"x": [0, 0, 200], "y": [-10, -20, -30]}},
    }
    for file in (saved("s.cell_metrics.cellinfo.mat", cell_metrics=metrics), path):
        recording = pn.read(file)
        assert spikes(recording) == {3: A, 5: B}
        columns = recording.units[["area", "cell_type", "shank", "channel", "probe_x", "probe_y"]]
        assert columns.loc[5].tolist() == ["", "Narrow Interneuron", 2, 2, 200, -30]
    saved("s.cell_metrics.cellinfo.mat", cell_metrics=metrics | {"UID": [3, 6]})
    assert "area" not in pn.read(path).units


def test_a_file_that_neo_wrote(tmp_path, small):
    import neo

    block = neo.Block()
    block.segments.append(neo.Segment())
    for train in (A, B):
        block.segments[0].spiketrains.append(neo.SpikeTrain(train, units="ms", t_stop=1))
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    assert pn.read(tmp_path / "a.mat").t_stop == 0.001


def test_named_arrays_of_other_files(tmp_path, spikes):
    np.savez(tmp_path / "a.npz", t=TIMES, i=IDS)
    for path in (tmp_path / "a.npz", save_hdf5(tmp_path / "a.h5", {"g/t": TIMES, "g/i": IDS})):
        with pytest.raises(pn.PdifError, match=r"holds.*\bi\b.*--variables"):
            pn.read(path)
        assert spikes(pn.read(path, variables=["t", "i"])) == {1: A, 2: B}


def test_swapped_spikes_drop_no_unit(saved, spikes):
    swapped = [0.1, 0.3, 0.25, 0.7, 0.9, 1.4]
    recording = pn.read(saved(a=A, b=B, c=swapped, merged=A + B, Event003=B))
    assert spikes(recording) == {"a": A, "b": B, "c": sorted(swapped)}
    assert "not read: Event003, merged" in recording.notes[-1]
    assert spikes(pn.read(saved(s=cell([A, B, A + B]))))[3] == sorted(A + B)


def test_a_cell_array_among_many_variables(saved):
    rng = np.random.default_rng(0)
    trains = [np.sort(rng.uniform(0, 9, 30)) for _ in range(12)]
    single = np.arange(12) % 2
    path = saved(
        raw_spike_time_s=cell(trains),
        unitIsoDist=np.sort(rng.random(12)),
        is_single=single,
        meta={"depth": np.sort(rng.random(12)), "bank": single, "x": A, "y": B},
    )
    recording = pn.read(path)
    assert recording.units["is_single"].tolist() == single.tolist()
    assert "not read: meta.x, meta.y;" in recording.notes[-1]


def test_structs_nested_by_tetrode(saved, spikes):
    def unit(times, area):
        return {"time": times, "timerange": [0, 1], "area": area}

    long = [np.cumsum(np.random.default_rng(n).random(40)).round(9).tolist() for n in range(3)]
    first = cell([unit(long[0], "CA1"), [], unit(long[1], "CA1")])
    tetrodes = cell([first, [], cell([unit(long[2], "CA3")])])
    for wrapped in (tetrodes, cell([[], tetrodes])):
        recording = pn.read(saved(spikes=wrapped))
        assert spikes(recording) == dict(zip(["1_1", "1_3", "3_1"], long, strict=True))
        assert recording.units["tetrode"].tolist() == [1, 1, 3]
        assert recording.units["area"].tolist() == ["CA1", "CA1", "CA3"]
    assert pn.read(saved(spikes=first)).unit_ids.tolist() == [1, 3]
    for variables in ({"trials": tetrodes}, {"s": cell([cell([unit(A, "")] * 10)] * 2)}):
        with pytest.raises(pn.PdifError, match="may be trials"):
            pn.read(saved(**variables))
    with pytest.raises(pn.PdifError, match="may be epochs"):
        pn.read(saved(spikes=cell([tetrodes, tetrodes])))
