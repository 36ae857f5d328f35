"""NWB files as other programs and institutes write them."""

import errno

import h5py
import numpy as np
import pytest

import pdif_neuro as pn

ELECTRODES = "general/extracellular_ephys/electrodes"


@pytest.mark.parametrize(
    ("ticks", "option"), [(1e3, {"time_unit": "ms"}), (3e4, {"sampling_rate": 3e4})]
)
@pytest.mark.parametrize("tables_too", [False, True])
def test_times_that_are_not_seconds(bare_nwb, trains, small, spikes, ticks, option, tables_too):
    scale = ticks if tables_too else 1.0
    tables = {
        "intervals/trials": {
            "start_time": [2 * scale, 9 * scale],
            "stop_time": [4 * scale, 12 * scale],
        },
        "units": {"obs_intervals": [[0, 20 * scale]] * 3, "obs_intervals_index": [1, 2, 3]},
    }
    path = bare_nwb({unit: train * ticks for unit, train in trains.items()}, tables)
    recording = pn.read(path, conditions="trials", units="rate > 10", **option)
    assert spikes(recording) == spikes(small)
    assert recording.segments.tolist() == [[0, 20]]
    assert recording.conditions["trials"].tolist() == [[2, 4], [9, 12]]
    assert ("taken as seconds" in recording.notes[0]) != tables_too


def test_a_clock_that_restarts(data_dir):
    with pytest.warns(pn.PdifWarning, match="restart"):
        pn.read(data_dir / "cases" / "clock_reset.nwb")


def test_the_sorters_names_are_pointed_out(bare_nwb, trains):
    path = bare_nwb(trains, {"units": {"unit_name": ["12", "3", "7"]}})
    assert "unit 3 is named 12" in pn.read(path, units=[3]).notes[0]
    assert pn.read(path, units="unit_name in ['3']").unit_ids.tolist() == [7]
    assert pn.read(bare_nwb(trains, {"units": {"unit_name": ["3", "7", "12"]}})).notes == ()


@pytest.mark.parametrize(
    ("main", "axes"),
    [
        ({"max_electrode": [2, 0, 1]}, "xyz"),
        ({"max_electrode": [3, 1, 2]}, "xyz"),
        ({"peak_electrode": [2, 0, 1]}, ("ccf_ap", "ccf_dv", "ccf_ml")),
    ],
)
def test_units_with_many_electrodes_and_a_main_one(bare_nwb, trains, main, axes):
    place = dict(zip(axes, np.array([[10, 20, 30.0], [0, 500, 900], [7, 8, 9]]), strict=True))
    tables = {
        ELECTRODES: {"id": [1, 2, 3], "location": ["root", "CA1", "DG"], **place},
        "units": {"electrodes": [1, 2, 0, 1, 0, 1, 2], "electrodes_index": [2, 4, 7], **main},
    }
    units = pn.read(bare_nwb(trains, tables)).units
    assert units["area"].tolist() == ["DG", "", "CA1"]
    assert units[["x", "y", "z"]].to_numpy().tolist() == [[30, 900, 9], [10, 0, 7], [20, 500, 8]]


def test_atlas_columns_of_the_units_themselves(bare_nwb, trains):
    columns = {
        "structure": ["MOs"] * 3,
        "ccf_ap": [1, 2, 3],
        "ccf_dv": [4, 5, 6],
        "ccf_ml": [7] * 3,
    }
    units = pn.read(bare_nwb(trains, {"units": columns})).units
    assert units.loc[7, ["area", "x", "y", "z"]].tolist() == ["MOs", 2, 5, 7]


def test_the_subject(bare_nwb, trains):
    subject = {"subject_id": "m1", "sex": "F", "age": "P90D", "genotype": "wt/wt"}
    path = bare_nwb(trains, **{f"general/subject/{name}": text for name, text in subject.items()})
    assert pn.read(path).origin.items() >= subject.items()
    assert "sex" not in pn.read(bare_nwb(trains)).origin


def test_a_file_system_without_locks(bare_nwb, trains, monkeypatch):
    path, code, open_file = bare_nwb(trains), errno.ENOSYS, h5py.File.__init__

    def refusing(self, name, *arguments, locking=None, **options):
        if locking is not False and name == path:
            raise OSError(code, f"Unable to open file (unable to lock file, errno = {code})")
        open_file(self, name, *arguments, locking=locking, **options)

    monkeypatch.setattr(h5py.File, "__init__", refusing)
    assert len(pn.read(path).units) == 3
    code = errno.EAGAIN
    with pytest.raises(pn.PdifError, match="close any program that is writing"):
        pn.read(path)


def test_links_to_a_missing_file(bare_nwb, trains):
    def linked(name):
        path = bare_nwb(trains)
        with h5py.File(path, "r+") as file:
            if name in file:
                del file[name]
            file[name] = h5py.ExternalLink("elsewhere.h5", "/data")
        return path

    assert len(pn.read(linked("acquisition/raw/data")).units) == 3
    for name, options in {
        "acquisition/raw/data": {"threshold": 1.0},
        "units": {},
        "units/spike_times": {},
        "units/spike_times_index": {},
        "intervals/invalid_times": {},
    }.items():
        with pytest.raises(pn.PdifError, match=f"/{name} is an external link to.*elsewhere.h5"):
            pn.read(linked(name), **options)
    for name in "units/waveforms", "intervals/trials", "intervals", ELECTRODES:
        with pytest.warns(pn.PdifWarning, match=rf"/{name} \(in elsewhere.h5\)"):
            assert len(pn.read(linked(name)).units) == 3


def test_structure_is_the_area_and_location_is_finer(bare_nwb, trains):
    places = {"location": ["MOs5", "CA1", "x"], "structure": ["MOs", "CA1", "out-of-atlas"]}
    for tables in ({"units": places}, {ELECTRODES: places, "units": {"electrodes": [0, 1, 2]}}):
        assert pn.read(bare_nwb(trains, tables)).units["area"].tolist() == ["MOs", "CA1", ""]


@pytest.mark.parametrize("other", ["processing/ecephys/units_b", "units_b", "analysis/units_b"])
def test_a_second_table_of_units(bare_nwb, trains, other):
    second = {"id": [3], "spike_times": [1.0, 19.0], "spike_times_index": [2]}
    path = bare_nwb(trains, {other: second})
    recording = pn.read(path)
    assert len(recording.units) == 3
    assert f"variables='units,{other}'" in recording.notes[0]
    both = pn.read(path, variables=f"units,{other}", time_unit="s")
    assert both.unit_ids.tolist() == ["units:3", "units:7", "units:12", "units_b:3"]
    assert pn.read(path, variables="units_b").spike_times(3).tolist() == [1, 19]
    with h5py.File(path, "r+") as file:
        file.move("units", "acquisition/units_a")
    with pytest.raises(pn.PdifError, match="like variables='acquisition/units_a,"):
        pn.read(path)
