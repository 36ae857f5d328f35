import neo
import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.recording import fingerprint


@pytest.fixture
def folders(tmp_path, trains):
    """Two sortings whose ids both start at 0."""
    paths = []
    for probe, units in {"imec0": [3, 7], "imec1": [12]}.items():
        (tmp_path / probe).mkdir()
        paths.append(tmp_path / probe / "spikes.npz")
        ids = np.repeat(range(len(units)), [len(trains[unit]) for unit in units])
        np.savez(paths[-1], times=np.concatenate([trains[unit] for unit in units]), ids=ids)
    return paths


def test_probes_read_as_the_same_spikes_in_one_input(folders, trains):
    joined = pn.read(folders)
    names = ["imec0:0", "imec0:1", "imec1:0"]
    assert joined.units[["probe", "own_id"]].to_numpy().tolist() == [
        ["imec0", 0],
        ["imec0", 1],
        ["imec1", 0],
    ]
    assert fingerprint(joined) == fingerprint(
        pn.read(dict(zip(names, trains.values(), strict=True)))
    )
    chosen = pn.read(folders, units=names[::-1], t_start=-1.0, t_stop=10.0)
    assert (chosen.unit_ids.tolist(), chosen.segments.tolist()) == (names[::-1], [[-1, 10]])
    np.testing.assert_array_equal(chosen.spike_times("imec1:0"), trains[12][trains[12] < 10])
    assert pn.read(folders, units="probe == 'imec1' and rate > 1").unit_ids.tolist() == names[2:]
    assert pn.read(folders[:1]).unit_ids.tolist() == [0, 1]


def test_distinct_ids_conditions_and_onsets_are_kept(small, intervals):
    timed = pn.read(small.select([12]), events=[1.0, 5.0, 9.0])
    joined = pn.read({"left": small.select([3, 7]), "right": timed})
    assert joined.units["probe"].to_dict() == {3: "left", 7: "left", 12: "right"}
    assert intervals(joined) == intervals(small)
    assert fingerprint(joined) == fingerprint(pn.read(small, events=[1.0, 5.0, 9.0]))


def test_a_probe_that_stopped_early_is_not_taken_for_silent(small, trains):
    joined = pn.read([small.select([3, 7]), {12: trains[12][trains[12] < 12]}])
    assert list(joined.observed) == [12]
    assert joined.observed[12].ravel() == pytest.approx([0, 12], abs=0.3)


def test_each_input_keeps_its_own_filter_and_options(small, folders, tmp_path):
    allen = pn.write_synthetic_session(small, tmp_path / "allen.nwb")
    joined = pn.read([allen, folders[1]], presentations=True)
    assert joined.unit_ids.tolist() == [7, 12, 0]
    assert len(pn.read([allen, folders[1]], units="all").units) == 4
    with pytest.raises(pn.PdifError, match="does not apply"):
        pn.read(folders, presentations=True)


def test_trials_stay_apart():
    def trials(*lengths):
        return pn.read([[neo.SpikeTrain([0.5], length, "s")] for length in lengths])

    assert pn.read([trials(1, 2), trials(1, 2)]).segments.tolist() == [[0, 1], [1, 3]]
    with pytest.raises(pn.PdifError, match="same trials"):
        pn.read([trials(1, 2), trials(2, 1)])


def test_inputs_on_other_clocks(small, trains, folders):
    with pytest.raises(pn.PdifError, match="share no time"):
        pn.read([small, {0: trains[3] + 100}])
    with pytest.warns(pn.PdifWarning, match="share only"):
        pn.read([small, {0: trains[3] + 15}])
    with pytest.raises(pn.PdifError, match="given twice"):
        pn.read([folders[0], str(folders[0])])


def test_several_files_on_the_command_line(folders, pdif):
    shown = pdif("info", *folders).out
    assert "imec0 + imec1 (npz): 3 units, 900 spikes" in shown


def test_no_file_of_a_joined_recording_is_overwritten(tmp_path):
    paths = [pn.write_nwb([[0.1, 0.5, 0.9], [0.2, 0.7]], tmp_path / f"{n}.nwb") for n in "ab"]
    joined = pn.read(paths)
    for path in paths:
        with pytest.raises(pn.PdifError, match="is the input"):
            pn.write_nwb(joined, path, overwrite=True)
