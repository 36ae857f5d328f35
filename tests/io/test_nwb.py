import shutil

import h5py
import numpy as np
import pytest
from pynwb import NWBHDF5IO, TimeSeries
from pynwb.ecephys import ElectricalSeries

import pdif_neuro as pn
from pdif_neuro.api.reading import describe

TRAINS = {10: [101.0, 104.0, 109.0], 5: [102.0, 103.0], 8: [100.5, 108.0]}


@pytest.fixture(scope="module")
def session(new_nwb):
    nwb = new_nwb()
    group = nwb.create_electrode_group("shank", "", "cortex", nwb.create_device("probe"))
    for id_, area, height in [(30, "CA1", 0.0), (20, "DG", 40.0), (40, "DG", 60.0)]:
        nwb.add_electrode(id=id_, group=group, location=area, rel_x=0.0, rel_y=height)
    nwb.add_unit_column("snr", "")
    for (unit, times), snr, rows in zip(
        TRAINS.items(), [5, 2, 7.0], [[1], [0], [1, 2]], strict=True
    ):
        nwb.add_unit(id=unit, spike_times=times, snr=snr * 1.0, electrodes=rows)
    for start, stop, tags in [(100, 104, ["a"]), (106, 110, ["a", "b"]), (103, 105, ["a"])]:
        nwb.add_epoch(float(start), float(stop), tags)
    nwb.add_trial_column("side", "")
    nwb.add_trial_column("contrast", "")
    for start, side, contrast in [
        (101.0, "left", 1.0),
        (103.0, "right", 0.5),
        (107.0, "left", 0.5),
    ]:
        nwb.add_trial(start, start + 1, side=side, contrast=contrast)
    nwb.add_invalid_time_interval(105.0, 106.0)
    raw = np.zeros((50, 2), dtype=np.int16)
    raw[10, 0] = raw[20, 1] = 100
    region = nwb.create_electrode_table_region([1, 0], "")
    nwb.add_acquisition(
        ElectricalSeries(
            name="raw", data=raw, electrodes=region, rate=10.0, starting_time=100.0, conversion=1e-3
        )
    )
    stamps = [0.0, 1.0, 2.0, 3.0, 50.0, 51.0, 52.0]
    nwb.add_acquisition(
        TimeSeries(name="paused", data=[0, 2, 0, 0, 2, 0, 2.0], unit="V", timestamps=stamps)
    )
    return nwb


@pytest.fixture(scope="module")
def path(session, tmp_path_factory):
    path = tmp_path_factory.mktemp("nwb") / "session.nwb"
    with NWBHDF5IO(path, "w") as file:
        file.write(session)
    return path


@pytest.fixture
def edit(path, tmp_path):
    """Copy the file, and replace or add datasets of its units table."""

    def edited(**datasets):
        copy = shutil.copy(path, tmp_path / "edited.nwb")
        with h5py.File(copy, "r+") as file:
            for name, values in datasets.items():
                values = values(file) if callable(values) else values
                file["units"].pop(name, None)
                file["units"][name] = values
        return copy

    return edited


@pytest.fixture(params=["object", "path", "opened"])
def data(request, session):
    if request.param == "object":
        yield session
    elif request.param == "path":
        yield request.getfixturevalue("path")
    else:
        with NWBHDF5IO(request.getfixturevalue("path"), "r") as file:
            yield file.read()


def test_units_conditions_and_signals(data, spikes, intervals):
    recording = pn.read(data)
    assert spikes(recording) == TRAINS
    assert recording.segments.tolist() == [[100.5, 105], [106, 109]]
    assert intervals(recording) == {"a": [[100, 105], [106, 110]], "b": [[106, 110]]}
    assert recording.units["area"].tolist() == ["DG", "CA1", "DG"]
    # The last unit has two electrodes, so no one channel.
    np.testing.assert_array_equal(recording.units["channel"], [20, 30, np.nan])
    np.testing.assert_array_equal(recording.units["probe_y"], [40, 0, np.nan])
    assert pn.read(data, units="snr > 4 and area == 'DG'").unit_ids.tolist() == [10, 8]
    assert intervals(pn.read(data, group_by="side"))["left"] == [[101, 102], [107, 108]]

    volts = pn.read(data, series="raw", threshold=0.05)
    assert spikes(volts) == {0: [100.95], 1: [101.95]}
    assert volts.units["area"].tolist() == ["DG", "CA1"]


def test_a_signal_with_a_pause(path, spikes):
    recording = pn.read(path, series="acquisition/paused", threshold=1.0)
    assert recording.segments.tolist() == [[0, 4], [50, 53]]
    assert spikes(recording) == {0: [0.5, 51.5]}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"conditions": "all"}, {"all": [[100.5, 109]]}),
        ({"conditions": ["b"]}, {"b": [[106, 110]]}),
        ({"conditions": "trials"}, {"trials": [[101, 102], [103, 104], [107, 108]]}),
        ({"conditions": ["right"], "group_by": "trials.side"}, {"right": [[103, 104]]}),
        (
            {"conditions": ["trials"], "group_by": "contrast"},
            {"contrast=0.5": [[103, 104], [107, 108]], "contrast=1": [[101, 102]]},
        ),
        ({"conditions": {"x": [(103, 106), (101, 104)]}}, {"x": [[101, 106]]}),
    ],
)
def test_choices_of_conditions(path, intervals, options, expected):
    assert intervals(pn.read(path, **options)) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": ["trails"]}, "did you mean 'trials'"),
        ({"conditions": []}, "empty"),
        ({"conditions": [(0, 1)]}, "need a name"),
        ({"group_by": "sid"}, "did you mean 'side'"),
        ({"units": "snrr > 1"}, "did you mean 'snr'"),
        ({"units": [99]}, "do not exist"),
        ({"presentations": True}, "does not apply to NWB"),
        ({"decimal": ","}, "does not apply to NWB"),
        ({"threshold": 1.0}, "several signals"),
        ({"series": "raw"}, "threshold"),
    ],
)
def test_refused_options(path, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(path, **options)


def test_only_the_chosen_spikes_are_read(path, monkeypatch):
    n_read, getitem = [], h5py.Dataset.__getitem__

    def counting(dataset, key):
        values = getitem(dataset, key)
        if dataset.name == "/units/spike_times":
            n_read.append(np.size(values))
        return values

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counting)
    found = describe(path, units="snr < 4")
    assert (n_read, found.n_spikes, len(found.units), found.span) == ([], 2, 3, None)
    assert found.group_columns == {"epochs": ["tags"], "trials": ["side", "contrast"]}
    pn.read(path, units="snr < 4")
    assert n_read == [2]


def test_choosing_by_rate_agrees_with_the_table(path):
    assert pn.read(path).units["rate"].tolist() == pytest.approx([3 / 7.5, 2 / 7.5, 2 / 7.5])
    assert pn.read(path, units="0.39 < rate < 0.41").unit_ids.tolist() == [10]


def test_observed_intervals(edit):
    when = [[100, 110], [100, 102], [102, 104], [100, 110.0]]
    recording = pn.read(edit(obs_intervals=when, obs_intervals_index=[1, 3, 4]))
    assert (recording.t_start, recording.t_stop) == (100, 110)
    assert {unit: w.tolist() for unit, w in recording.observed.items()} == {5: [[100, 104]]}
    assert recording.units.loc[5, "rate"] == 0.5


def test_old_and_odd_indexes(edit, spikes):
    def regions(file):
        refs = [file["units/spike_times"].regionref[a:b] for a, b in [(0, 3), (3, 5), (5, 7)]]
        return np.array(refs, dtype=h5py.regionref_dtype)

    for index in (regions, np.array([3, 5, 7], ">u8"), np.array([3, 5, 7], np.int8)):
        assert spikes(pn.read(edit(spike_times_index=index))) == TRAINS


@pytest.mark.parametrize("index", [[3, 5, 9], [5, 3, 7], [3, 7], [1, 2, 3]])
def test_damaged_indexes(edit, index):
    with pytest.raises(pn.PdifError, match=r"damaged: /units/spike_times_index"):
        pn.read(edit(spike_times_index=index))


def test_repeated_ids_become_rows(edit):
    recording = pn.read(edit(id=[1, 1, 2]))
    assert recording.units["nwb_id"].to_dict() == {0: 1, 1: 1, 2: 2}
    assert "repeats unit ids" in recording.notes[0]


def test_a_trial_without_a_stop_is_left_out(edit, intervals):
    path = edit()
    with h5py.File(path, "r+") as file:
        file["intervals/trials/stop_time"][1] = np.nan
    with pytest.warns(pn.PdifWarning, match="1 of the 3 intervals"):
        recording = pn.read(path, conditions="trials")
    assert intervals(recording) == {"trials": [[101, 102], [107, 108]]}


def test_a_closed_or_empty_file(path, new_nwb):
    with NWBHDF5IO(path, "r") as file:
        nwb = file.read()
    with pytest.raises(pn.PdifError, match="closed"):
        pn.read(nwb)
    with pytest.raises(pn.PdifError, match="no units"):
        pn.read(new_nwb())


def test_a_pynwb_that_does_not_fit_its_hdmf_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("pynwb.NWBFile.__abstractmethods__", frozenset({"external_resources"}))
    with pytest.raises(pn.PdifError, match="pynwb and hdmf do not work together"):
        pn.write_nwb([np.arange(1.0, 9), np.arange(1.5, 9)], tmp_path / "a.nwb")
