"""Every kind of table reads the same from a text file, a workbook and a DataFrame."""

import gzip
import io
from datetime import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pdif_neuro as pn
from tests.io.writers import save_text, save_workbook


@pytest.fixture(params=["csv", "xlsx", "frame"])
def table(request, tmp_path):
    def make(text):
        frame = pd.read_csv(io.StringIO(text))
        if request.param == "xlsx":
            rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
            sheets = {"about": [("Saved at some time",)], "data": [list(frame), *rows]}
            return save_workbook(tmp_path / "a.xlsx", **sheets)
        return frame if request.param == "frame" else save_text(tmp_path / "a.csv", text)

    return make


@pytest.fixture(scope="module")
def long():
    return pn.read([[1.0], [2.0]], t_start=0.0, t_stop=300.0)


@pytest.fixture(scope="module")
def stored():
    return pn.load(Path(__file__).parents[1] / "formats/result-2.nc")


@pytest.mark.parametrize(
    ("text", "onsets"),
    [
        ("trial,onset\n1,5\n2,13\n", [5, 13]),
        ("trial,onset,reward_time\n1,5\n2,13\n", [5, 13]),
        ("stimulus,onset\nleft,5.25\nright,13\n", [5.25, 13]),
        ("trial,stim_time_ms\n1,5000\n2,13000\n", [5, 13]),
    ],
)
def test_events(table, small, text, onsets):
    assert pn.read(small, events=table(text)).events.tolist() == onsets


def test_an_aborted_trial_has_no_onset(table, small):
    with pytest.warns(pn.PdifWarning, match="1 of the onsets"):
        assert len(pn.read(small, events=table("trial,onset\n1,5\n2,\n3,13\n")).events) == 2


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("trial onset\n1 5.5\n2 13\n", {}),
        ("stim onset\n5,5\n13\n", {}),
        ('spike times\n"5.5" # first\n#note 5\n13\n', {}),
        ("Time, s\n5,5\n13,0\n", {}),
        ("5,5\n13,0\n", {"decimal": ","}),
        ("trial,onset_ms\n-,-\n1,5500\n2,13000\n", {}),
    ],
)
def test_what_separates_the_columns_of_onsets(tmp_path, small, text, options):
    path = save_text(tmp_path / "a.csv", text)
    assert pn.read(small, events=path, **options).events.tolist() == [5.5, 13]


def test_stimuli_that_are_spelt_almost_alike(tmp_path, small):
    with pytest.warns(pn.PdifWarning, match="'left', 'Left'"):
        pn.read(small, events=save_text(tmp_path / "a.csv", "stimulus,onset\nleft,5\nLeft,13\n"))


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration_ms\n100,500\n",
        "onset_ms,duration\n100000,0.5\n",
        "start,stop_ms\n100,100500\n",
        "start_ms,stop\n100000,100.5\n",
        "start_ms,stop\n100000,100500\n",
    ],
)
def test_each_column_has_its_own_unit(table, long, text):
    assert pn.read(long, exclude=table(text)).segments.tolist() == [[0, 100], [100.5, 300]]
    (found,) = pn.read(long, conditions=table(text)).conditions.values()
    assert found.tolist() == [[100, 100.5]]


def test_durations_that_seem_to_be_in_the_onsets_unit(table, long):
    with pytest.warns(pn.PdifWarning, match="'duration' states no unit"):
        pn.read(long, conditions=table("onset_ms,duration\n1000,50\n2000,50\n"))


def test_pulses(table, small):
    pulses = np.array([1, 3, 8, 12, 19])
    text = "pulse,time\n" + "".join(f"{n},{t + 100}\n" for n, t in enumerate(pulses))
    both = pn.read([small, {0: [101.0, 110.0, 119.0]}], sync=[pulses, table(text)])
    assert both.spike_times(0) == pytest.approx([1, 10, 19])


def test_decisions(table, stored):
    curated = pn.curate(stored, table("Source,Target,Decision,Note\n0,1,accept,#1 of 50 %\n"))
    assert "#1 of 50 %" in pn.edges(curated)["note"].tolist()


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("sep=;\r\nsource;target;decision;note\r\n0;1;accept;a, b\r\n", "a, b"),
        ("source,target,decision,note\n   \n0,1,accept, ５\u00a0ms \n", " ５\u00a0ms "),
        ('source,target,decision,note\n0,1,accept,"a\r\n# ""b"""\n', 'a\r\n# "b"'),
        ("Mouse 3\n\nsource, target, decision, note\n0E+00, 1.0, accept, a\n", "a"),
    ],
)
def test_decisions_as_spreadsheets_save_them(tmp_path, stored, text, note):
    (tmp_path / "d.csv").write_bytes(text.encode())
    assert note in pn.edges(pn.curate(stored, tmp_path / "d.csv"))["note"].tolist()


def test_thousands_in_unit_columns_and_ids(tmp_path):
    text = 'unit,time,depth\n"1,000",0.5,"1,200"\n1,2,800\n'
    recording = pn.read(save_text(tmp_path / "a.csv", text))
    assert recording.units["depth"].to_dict() == {1: 800, 1000: 1200}
    with pytest.raises(pn.PdifError, match=r"line 2: 1,200 may mean 1200 or 1\.2"):
        pn.read(save_text(tmp_path / "a.csv", text.replace("0.5", "1")))


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["нейрон", "клетка"], "cp1251"),
        (["А1", "Б1"], "cp1251"),
        (["細胞1", "神経1"], "shift_jis"),
        (["単位", "ユニット"], "shift_jis"),
        (["Δt", "кл", "神経"], None),
        (["été", "Größe", "90°"], "cp1252"),
    ],
)
def test_ids_are_as_typed_or_refused(tmp_path, names, encoding):
    text = "unit,time\n" + "".join(f"{name},{n}.5\n" for n, name in enumerate(names))
    path = tmp_path / "a.csv"
    for right in "utf-8", "utf-8-sig", "utf-16", *["cp1252"] * (encoding == "cp1252"):
        path.write_bytes(text.encode(right))
        assert pn.read(path).unit_ids.tolist() == sorted(names)
    if encoding not in (None, "cp1252"):
        path.write_bytes(text.encode(encoding))
        with pytest.raises(pn.PdifError, match="save it as UTF-8"):
            pn.read(path)
        path.write_bytes(f"# {names[0]}\nunit,time\n1,0.5\n2,1.5\n".encode(encoding))
        assert pn.read(path).unit_ids.tolist() == [1, 2]


def test_a_workbook_s_numbers_are_not_text(tmp_path, spikes):
    rows = [("unit", "time"), (1, 1.234), (2, "2,5"), (2, time(0, 0, 3, 500_000))]
    path = save_workbook(tmp_path / "a.xlsx", a=[("unit", "time (s)"), *rows[1:]])
    assert spikes(pn.read(path)) == {1: [1.234], 2: [2.5, 3.5]}
    save_workbook(path, a=[("unit;time",), ("1;0,5",), ("2;1,5",)])
    assert spikes(pn.read(path)) == {1: [0.5], 2: [1.5]}


def test_a_stray_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    book = openpyxl.load_workbook(save_workbook(tmp_path / "a.xlsx", a=[("unit", "time"), (1, 2)]))
    book["a"]["Z1000000"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(pn.PdifError, match="stray cell, Z1000000"):
        pn.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        "sig1a\tsig2a\tEvent003\tSweep_Start\n1\t1.5\t1.25\t0\n2\t2.5\t2.25\t \n",
        "sig1a 1 2\nEvent003 1.25 2.25\nsig2a 1.5 2.5\nSweep_Start 0\n",
        "unit,time\nSweep_Start,0\nsig1a,1\nEvent003,1.25\nsig2a,1.5\nEvent003,2.25\nsig2a,2.5\n",
    ],
)
def test_events_among_the_trains_are_no_units(tmp_path, text):
    (tmp_path / "a.nexTimestamps.gz").write_bytes(gzip.compress(text.encode()))
    recording = pn.read(tmp_path / "a.nexTimestamps.gz", events="Event003")
    assert (recording.unit_ids.tolist(), recording.t_start) == (["sig1a", "sig2a"], 1)
    assert recording.events.tolist() == [1.25, 2.25]
    assert any("Sweep_Start" in note for note in recording.notes)


def test_names_that_only_resemble_events():
    names = ["rescue_1", "stim_unit_2", "trigeminal3"]
    assert pn.read(pd.DataFrame({"unit": names, "time": [1, 2, 3]})).unit_ids.tolist() == names


def test_offline_sorter_s_unit_0_is_unsorted(table):
    recording = pn.read(table("Channel,Unit,Timestamp\n1,0,0.1\n1,1,0.2\n2,0,0.3\n2,1,0.4\n"))
    assert recording.select("group == 'sorted'").unit_ids.tolist() == ["1_1", "2_1"]
    assert any("unsorted" in note for note in recording.notes)
    assert "group" not in pn.read(table("Channel,Unit,Timestamp\n1,0,0.1\n2,1,0.4\n")).units


@pytest.mark.parametrize("name", ["n3.txt", "n3.csv", "n3.txt.gz", "laser3.txt", "more/n3.txt"])
def test_one_more_file_of_a_unit_is_read_or_named(tmp_path, name):
    (tmp_path / "more").mkdir()
    for file in "n1.txt", "n2.txt", name:
        pack = gzip.compress if file.endswith(".gz") else bytes
        (tmp_path / file).write_bytes(pack(b"0.5\n1.5\n"))
    recording = pn.read(tmp_path)
    unread = recording.notes[0].partition("Not read")[2]
    assert ("n3" in recording.unit_ids) != (name in unread or "/" in name)
    assert "more" in unread


def test_ids_beyond_int64_stay_distinct_and_positive(bare_nwb):
    ids = [7, 2**63, 2**63 + 1]
    frame = pd.DataFrame({"unit": np.array(ids, np.uint64), "time": [1.0, 2.0, 3.0]})
    nwb = bare_nwb({0: [1.0], 1: [2.0], 2: [3.0]}, {"units": {"id": frame["unit"]}})
    for data in nwb, frame, {"times": [1, 2, 3], "ids": ids}, {unit: [unit % 5] for unit in ids}:
        assert sorted(pn.read(data).unit_ids) == list(map(str, ids))


def test_public_exports(data_dir):
    sweeps = pn.read(data_dir / "cases/sweeps.nexTimestamps.gz")
    assert (len(sweeps.units), sweeps.units["n_spikes"].sum()) == (59, 208_277)
    groups = pn.read(data_dir / "cases/offline_sorter.txt").units["group"]
    assert groups.tolist() == ["unsorted", "sorted"] * 3
