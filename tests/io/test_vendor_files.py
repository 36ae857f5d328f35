import sys

import neo
import numpy as np
import pytest

import pdif_neuro as pn
from tests.io.vendor_writers import (
    save_ncs,
    save_neuralynx,
    save_neuralynx_events,
    save_nev,
    save_nex,
    save_ns2,
    save_plx,
)

CHEETAH = {"CheetahRev": "5.6.3", "InputInverted": "False", "FileType": "Spike"}
OPENED = "## Time Opened (m/d/y): 3/4/2020  (h:m:s.ms) 10:00:00.000"


def notes(recording):
    return "\n".join(recording.notes)


def test_a_tetrodes_units_are_read_once_on_their_own_clock(tmp_path, spikes):
    wires = {"AcqEntName": "TT1", "ADChannel": "4 5 6 7"}
    path = save_neuralynx(tmp_path / "TT1.ntt", [5000.1, 5000.2, 5000.3], [1, 2, 1], **wires)
    save_neuralynx(tmp_path / "TT2.NTT", [5000.4], [0])  # a header of 2001 has no fields
    save_neuralynx_events(tmp_path / "Events.nev", {5000.15: b"", 5000.25: b"\xb5", 2e4: b"off"})
    (tmp_path / "._TT3.ntt").write_bytes(b"\0\5\x16\7")
    recording = pn.read(tmp_path, events="Events event_id=19 ttl=0")
    own = {"chTT1#4#1": [5000.1, 5000.3], "chTT1#4#2": [5000.2]}
    assert spikes(recording) == own | {"chTT2#0#0": [5000.4]}
    assert recording.segments.tolist() == [[5000.1, 5000.4]]
    assert recording.units["tetrode"].tolist() == ["TT1", "TT1", "TT2"]
    assert recording.units["group"].tolist() == ["sorted", "sorted", "unsorted"]
    assert 5000.25 in recording.events
    assert spikes(pn.read(path)) == own
    assert "not read: TT2.NTT" in notes(pn.read(path))
    assert pn.read(path, t_start=5000, t_stop=5000.25).segments.tolist() == [[5000, 5000.25]]


def test_neuralynx_copies_and_continuations(tmp_path, spikes):
    save_neuralynx(tmp_path / "TT1.ntt", [1, 2, 3], [0, 0, 0])
    save_neuralynx(tmp_path / "TT1_sorted.ntt", [1, 2, 3], [1, 0, 1])
    save_neuralynx(tmp_path / "TT10.ntt", [1, 2], [1, 1])
    save_neuralynx(tmp_path / "TT10_0001.ntt", [4], [1])
    (tmp_path / "ST1.nst").touch()
    recording = pn.read(tmp_path)
    expected = {"chTT1_sorted#0#0": [2], "chTT1_sorted#0#1": [1, 3], "chTT10#0#1": [1, 2, 4]}
    assert spikes(recording) == expected
    assert "not read: TT1.ntt" in notes(recording)
    assert "not read: ST1.nst" in notes(recording)


@pytest.mark.parametrize("marked_by", ["events", "signal"])
def test_a_gap_is_a_pause_only_without_spikes(tmp_path, marked_by):
    save_neuralynx(tmp_path / "SE1.nse", [0.5, 2.5, 4.5, 90.5], [1, 1, 2, 2])
    (tmp_path / "CSC2.ncs").write_bytes(b"damaged")
    if marked_by == "signal":
        save_ncs(tmp_path / "CSC1.ncs", [0, 4, 90])
    else:
        stop, start = b"Stopping Recording", b"Starting Recording"
        marks = {0: start, 1: stop, 4: start, 5: stop, 90: start, 91: stop}
        save_neuralynx_events(tmp_path / "Events.nev", marks)
    recording = pn.read(tmp_path)
    assert recording.segments.tolist() == [[0.5, 5], [90, 90.5]]
    assert recording.units["n_spikes"].tolist() == [2, 2]
    assert recording.events is None


def test_a_neuralynx_signal_keeps_its_clock(tmp_path):
    fields = {**CHEETAH, "AcqEntName": "CSC1", "ADChannel": 0, "InputRange": 500}
    fields |= {"ADBitVolts": f"0.000001\r\n{OPENED}\r\n{OPENED.replace('Opened', 'Closed')}"}
    path = save_ncs(tmp_path / "CSC1.ncs", [5000, 5001], 100 * (np.arange(512) == 9), **fields)
    (tmp_path / "TT1.ntt").write_bytes(b"damaged")
    times = pn.read(path, threshold=50).spike_times("CSC1")
    np.testing.assert_allclose(times, np.array([5000, 5001]) + 8.5 / 512, atol=1e-3)


def test_a_block_from_neos_own_neuralynx_reader():
    trains = [
        neo.SpikeTrain([cell], 9, "s", name=f"chTT1#{wire}#{cell}", file_origin="TT1.ntt")
        for wire in range(4)
        for cell in (1, 2)
    ]
    assert pn.read(trains).unit_ids.tolist() == ["chTT1#0#1", "chTT1#0#2"]


@pytest.mark.parametrize(("version", "rate"), [((2, 1), 30_000), ((2, 3), 30_000), ((3, 0), 10**9)])
def test_blackrocks_late_packets_are_no_segments(tmp_path, spikes, version, rate):
    times = [0.5, 0.2, 3, 4, 5, 1, 6, 7, 8]
    packets = [(time, 1 + n % 2, 1) for n, time in enumerate(times)]
    packets += [(2, 0, 1, b"\0\7\0"), (2.5, 0, 129), (3.5, 0, 1), (1, 5121, 1)]
    packets += [(time, 0xFFFF, 0, bytes(5), b"5 \xb5A") for time in (4, 6)]
    path = save_nev(tmp_path / "a.nev", packets, version, rate)
    recording = pn.read(path)
    assert spikes(recording) == {"Unit 1001": [0.5, 3, 5, 6, 8], "Unit 2001": [0.2, 1, 4, 7]}
    assert recording.segments.tolist() == [[0.2, 8]]
    assert recording.events is None
    assert recording.notes == ("not read: 1 packet of channels above 2048",)
    assert pn.read(path, events="digital_input_port").events.tolist() == [2, 3.5]
    assert pn.read(path, events="comments").events.tolist() == [4, 6]


def test_a_blackrock_clock_that_restarts(tmp_path):
    times = np.r_[np.arange(1, 21), np.arange(1, 11)] / 2
    recording = pn.read(save_nev(tmp_path / "a.nev", [(time, 1, 1) for time in times]))
    np.testing.assert_allclose(recording.segments, [[0.5, 10], [10, 14.5]], atol=1e-5)
    assert recording.units["n_spikes"].tolist() == [30]
    assert recording.events is None


def test_blackrocks_pauses_are_those_of_its_signals(tmp_path):
    save_nev(tmp_path / "a.nev", [(time, 1, 1) for time in (0.5, 0.3, 1.5, 8.5)])
    save_ns2(tmp_path / "a.ns2", [(0, 2), (8, 9)])
    for name in ("a.nev", "a.ns2"):
        assert pn.read(tmp_path / name).segments.tolist() == [[0, 2], [8, 9]]


def test_blackrocks_noise_class_is_left_out(tmp_path):
    path = save_nev(tmp_path / "a.nev", [(n, 1, code) for n, code in enumerate([0, 1, 255] * 2)])
    assert pn.read(path).units["group"].tolist() == ["unsorted", "sorted"]
    assert pn.read(path, units="all").units["group"].iloc[2] == "noise"


def test_which_of_neuroexplorers_variables_are_units(tmp_path):
    groups = {
        (0, b"sig001a"): "sorted",
        (3, b"sig001a_wf"): "waveforms",
        (3, b"sig001a_template"): "waveforms",
        (3, b"sig001b_wf"): "sorted",
        (0, b"sig001h"): "sorted",
        (0, b"sig001i"): "sorted",
        (0, b"sig002i"): "unsorted",
        (0, b"sig003U"): "unsorted",
    }
    path = save_nex(tmp_path / "a.nex", [(*key, [n, 500]) for n, key in enumerate(groups)])
    assert pn.read(path, units="all").units["group"].tolist() == list(groups.values())
    assert "kept 6 of 8 units" in pn.read(path).notes[-1]


def test_odd_bytes_and_a_wrong_end_in_a_nex_file(tmp_path, spikes):
    variables = [(0, b"\xb5a", [100, 2000]), (0, b"b\0\xcc\xcc", [300])]
    variables += [(6, b"marks", [200, 400], [b"a\0\xcc", b"\xcc"])]
    recording = pn.read(save_nex(tmp_path / "a.nex", variables, comment=b"\xb5"), events="marks")
    assert spikes(recording) == {"0": [0.1, 2], "1": [0.3]}
    assert recording.units["name"].tolist() == ["\\xb5a", "b"]
    assert recording.events.tolist() == [0.2, 0.4]


def test_a_plexon_tetrode_with_a_late_last_event(tmp_path):
    blocks = [(1, ms, wire, 1) for ms in range(100, 2100, 100) for wire in (1, 2, 3, 4)]
    path = save_plx(tmp_path / "a.plx", [*blocks, (4, 7_200_000, 1, 0)], 4)
    recording = pn.read(path)
    assert (recording.unit_ids.tolist(), recording.t_stop) == (["ch1#1"], 2)
    assert "left out 7,198 s of silence after the last spike" in recording.notes
    assert pn.read(path, t_stop=100).t_stop == 100
    save_plx(path, [*blocks, (4, 1000, 1, 0)], 4)  # the last packet is not the latest
    assert pn.read(path).units["n_spikes"].tolist() == [20]


def test_events_that_neo_cannot_load_do_not_block_the_spikes(tmp_path, monkeypatch):
    monkeypatch.setattr(neo.io.proxyobjects.EventProxy, "load", lambda _: b"\xcc".decode())
    path = save_plx(tmp_path / "a.plx", [(1, 100, 1, 1), (4, 200, 1, 0)], 1)
    assert pn.read(path).notes == ("Neo cannot read the events Stop",)


@pytest.mark.parametrize("name", ["a.ntt", "a.nev", "a.nex", "a.plx"])
def test_a_vendors_file_that_is_cut_short(tmp_path, name):
    save_neuralynx(tmp_path / "a.ntt", [1, 2], [1, 1])
    save_nev(tmp_path / "a.nev", [(1, 1, 1), (2, 1, 1)])
    save_nex(tmp_path / "a.nex", [(0, b"a", [1, 2])])
    save_plx(tmp_path / "a.plx", [(1, 1, 1, 1), (1, 2, 1, 1)], 1)
    whole = (tmp_path / name).read_bytes()
    for size in (12, len(whole) - 3):
        (tmp_path / name).write_bytes(whole[:size])
        with pytest.raises(pn.PdifError, match="cut short") as raised:
            pn.read(tmp_path / name)
        assert "Error" not in str(raised.value)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nixio", None)
    (tmp_path / "a.nix").write_bytes(bytes(99))
    with pytest.raises(pn.PdifError, match=r"install.*(?i:nix)"):
        pn.read(tmp_path / "a.nix")


def test_plexons_unsorted_spikes_are_marked(data_dir):
    path = data_dir / "cases" / "with_unsorted.plx"
    recording = pn.read(path)
    unsorted = recording.units.query("group == 'unsorted'")
    assert unsorted.index.tolist() == [f"ch{n}#0" for n in (1, 4, 5, 6, 7, 8)]
    assert unsorted["channel"].tolist() == [1, 4, 5, 6, 7, 8]
    assert "6 of the 24 trains are unsorted" in recording.notes[0]
    assert len(pn.read(path, units="group == 'sorted'").units) == 18


@pytest.mark.parametrize("names", [["a.xml", "b.bin"], ["a.dat"], ["a.json", "b.1"]])
def test_no_error_of_an_unrelated_reader(tmp_path, names):
    for name in names:
        (tmp_path / name).write_bytes(bytes(range(256)))
    for path, found in ((tmp_path, f"holds {names[0]}"), (tmp_path / names[0], "is binary")):
        with pytest.raises(pn.PdifError, match=f"known format: it {found}.*can be read: NWB"):
            pn.read(path)
