import gzip

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from tests.io.writers import save_mat, save_text, save_workbook

A, B, C = [0.1, 0.25, 0.7], [0.2, 0.5, 0.6, 0.95], [0.3]


@pytest.mark.parametrize("site", ["probe", "Shank ID", "tetrode"])
@pytest.mark.parametrize("as_file", [False, True])
def test_one_id_on_two_sites_is_two_units(tmp_path, site, as_file):
    table = pd.DataFrame(
        {
            "time": np.arange(8) / 7,
            site: np.repeat([1, 2, 3, 4], 2),
            "cell": [1, 2, 1, 2, 3, 4, 3, 4],
        }
    )
    recording = pn.read(save_text(tmp_path / "a.csv", table.to_csv()) if as_file else table)
    assert recording.unit_ids[:3].tolist() == ["1_1", "1_2", "2_1"]
    assert recording.units[site.split()[0].lower()].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert recording.units["cell"].tolist() == table["cell"].tolist()


def test_an_id_on_a_few_channels_is_one_unit_with_a_warning():
    table = pd.DataFrame({"time": np.arange(5) / 7, "channel": range(5), "unit": [1, 1, 2, 3, 4]})
    with pytest.warns(pn.PdifWarning, match="the ids 1 each have spikes on several"):
        assert pn.read(table).unit_ids.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("#a remark\n\n0.1 0.25 0.7 # first\n% another\n0.2 0.5 0.6 0.95\n0.3\n", [0, 1, 2]),
        ("0,1;0,25;0,7;\n0,2;0,5;0,6;0,95\n0,3;;;\n", [0, 1, 2]),
        ("0.1,0.25,0.7,0\n0.2,0.5,0.6,0.95\n0.3,0,0,0\n", [0, 1, 2]),
        ("0.1 0.2 0.3\n0.25 0.5 NaN\n0.7 0.6 NaN\nNaN 0.95 NaN\n", [0, 1, 2]),
        ("a: 0.1 0.25 0.7\nb: 0.2 0.5 0.6 0.95\nc: 0.3\n", ["a", "b", "c"]),
        ("4 0.1 0.25 0.7\n7 0.2 0.5 0.6 0.95\n9 0.3\n", [4, 7, 9]),
        ("a,b,c\n0.1,0.2,0.3\n0.25,0.5,NA\n0.7,0.6,NA\nNA,0.95,NA\n", ["a", "b", "c"]),
        ("a,b,c,note\nms,ms,ms,\n100,200,300,ok\n250,500,,\n700,600,,\n,950,,\n", ["a", "b", "c"]),
        (pd.DataFrame([A, B, C], [4, 7, 9]).to_csv(), [4, 7, 9]),
        (pd.DataFrame([A, B, C], [4, 7, 9]).T.to_csv(), [4, 7, 9]),
        (pd.DataFrame([A, B, C]).T.to_csv(index=False), [0, 1, 2]),
    ],
)
def test_a_line_or_a_column_for_each_unit(tmp_path, spikes, text, ids):
    recording = pn.read(save_text(tmp_path / "a.txt", text))
    assert spikes(recording) == dict(zip(ids, [A, B, C], strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2 3\n4 5 6\n", {0: [1, 2, 3], 1: [4, 5, 6]}),
        ("unit time\n#a 0.1\n#my 2 cells\nb 0.2\n", {"#a": [0.1], "b": [0.2]}),
        ('"unit time"\n"1 0.1"\n"2 0.2"\n', {1: [0.1], 2: [0.2]}),
        ("0.1 0.2 0.3,\n0.4 0.5,\n", {0: [0.1, 0.2, 0.3], 1: [0.4, 0.5]}),
        ("time,id,node\n0.1,1,a\n0.2,2,a\n", {1: [0.1], 2: [0.2]}),
    ],
)
def test_tables_that_resemble_another_layout(tmp_path, spikes, text, expected):
    assert spikes(pn.read(save_text(tmp_path / "a.txt", text))) == expected


def test_more_lines_than_spikes_and_very_long_lines(tmp_path):
    lengths = [3, 4] * 150 + [30_000]
    lines = (" ".join(f"{0.0137 * n + 0.5:.4f}" for n in range(length)) for length in lengths)
    recording = pn.read(save_text(tmp_path / "a.txt", "\n".join(lines)))
    assert recording.units["n_spikes"].tolist() == lengths


def test_two_columns_of_whole_numbers(tmp_path):
    text = "".join(f"{n % 2 + 1} {n * 300}\n" for n in range(1, 41))
    recording = pn.read(save_text(tmp_path / "a.txt", text), sampling_rate=30_000)
    assert (recording.unit_ids.tolist(), recording.t_stop) == ([1, 2], 0.4)


def test_three_unnamed_columns_are_no_trains(tmp_path):
    with pytest.raises(pn.PdifError, match="no header"):
        pn.read(save_text(tmp_path / "a.txt", "".join(f"1 2 {n}.5\n" for n in range(3, 30))))


def test_an_assumed_unit_of_time_is_noted(tmp_path):
    path = save_text(tmp_path / "a.csv", "unit,time\n1,0.1\n2,0.2\n")
    assert "states no unit of time, so times are read as seconds" in pn.read(path).notes[0]
    assert pn.read(path, time_unit="s").notes == ()


def test_axion(tmp_path, spikes):
    text = (
        "Investigator,,Time (s),Electrode,Amplitude(mV)\n"
        "Experiment ID,12,0.1,A1_11,0.02\n"
        "Wells,24,0.2,B10_44,0.03\n"
        "   Sampling Frequency,12500 Hz,0.3,A1_12,0.03\n"
        "   Threshold,7,,,\n\n"
        "Well Information,,,,\nWell,A1,A2,A3,A4,A5,A6\nActive,TRUE,TRUE,TRUE,TRUE,TRUE,TRUE\n"
    )
    recording = pn.read(save_text(tmp_path / "a.csv", text))
    assert spikes(recording) == {"A1_11": [0.1], "A1_12": [0.3], "B10_44": [0.2]}
    assert recording.units["well"].tolist() == ["A1", "A1", "B10"]


def test_workbook_sheets(tmp_path, spikes):
    rows = [("My spikes",), (), ("Unit", "Time (ms)"), (1, 100), (2, 250.5)]
    path = save_workbook(tmp_path / "a.xlsx", notes=[("mouse", 12)], day1=rows)
    assert spikes(pn.read(path)) == {1: [0.1], 2: [0.2505]}
    save_workbook(path, day1=rows, day2=[*rows, (3, "soon")])
    with pytest.raises(pn.PdifError, match=r"sheets day1, day2.*--variables"):
        pn.read(path)
    with pytest.raises(pn.PdifError, match="sheet 'day2', line 6: 'soon' is no time"):
        pn.read(path, variables="day2")


def test_a_folder_with_a_file_for_each_unit(tmp_path, spikes):
    files = {
        "n10.txt": "Time (ms)\n100,5\n250\n",
        "n2.txt": "time_ms\tamplitude\n200\t5\n",
        "n3.txt": "",
        "README.txt": "Recorded on 12 May\n",
        "stim_times.txt": "1\n2\n",
    }
    for name, text in files.items():
        save_text(tmp_path / name, text)
    recording = pn.read(tmp_path)
    assert list(spikes(recording).items()) == [("n2", [0.2]), ("n3", []), ("n10", [0.1005, 0.25])]
    assert "Not read: README.txt, stim_times.txt" in recording.notes[0]
    with pytest.raises(pn.PdifError, match="Give the folder"):
        pn.read(tmp_path / "stim_times.txt")
    save_text(tmp_path / "session.txt", "unit,time\n1,0.1\n2,0.2\n")
    with pytest.raises(pn.PdifError, match=r"name one input in it, like .*session\.txt"):
        pn.read(tmp_path)


def test_text_that_unpacks_past_the_limit(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,1\n" * 250_000) * 51)
    with pytest.raises(pn.PdifError, match="unpacks to more than 50 MB"):
        pn.read(tmp_path / "a.csv.gz")


def test_other_files_that_unpack_past_the_limit(tmp_path, monkeypatch):
    for name in ("FREE_ARRAY_BYTES", "FREE_TEXT_BYTES", "MAX_RATIO"):
        monkeypatch.setattr(f"pdif_neuro.base.files.unpacking.{name}", 2)
    zeros = np.zeros(10_000)
    np.savez_compressed(tmp_path / "a.npz", times=zeros, ids=zeros)
    save_mat(tmp_path / "a.mat", {"a": zeros})
    save_workbook(tmp_path / "a.xlsx", a=[(1, 1)] * 300)
    for name in ("a.npz", "a.mat", "a.xlsx"):
        with pytest.raises(pn.PdifError, match="unpacks to more than"):
            pn.read(tmp_path / name)


def test_the_numbers_that_pandas_and_r_give_to_rows_and_columns_are_no_times(tmp_path):
    trains = np.sort(np.random.default_rng(0).uniform(0, 20, (3, 40)))
    intervals, path = np.array([[5.5, 7.0], [10.25, 12.0]]), tmp_path / "a.csv"
    pd.DataFrame(trains).to_csv(path, index=False)
    recording = pn.read(path)
    assert recording.units["n_spikes"].tolist() == [40] * 3

    pd.DataFrame(intervals).to_csv(path)
    np.testing.assert_array_equal(pn.read(recording, conditions=path).conditions["a"], intervals)
    from_r = '"","x"\n"1",5.5\n"2",10.25\n', '"x"\n"1" 5.5\n"2" 10.25\n'
    for text in pd.Series(intervals[:, 0], [3, 8]).to_csv(), *from_r:
        assert pn.read(recording, events=save_text(path, text)).events.tolist() == [5.5, 10.25]

    pd.DataFrame(intervals).to_csv(path, index=False)
    pd.DataFrame(intervals.round()).to_excel(book := tmp_path / "a.xlsx", index=False)
    for file in path, book:
        with pytest.warns(pn.PdifWarning, match="line 1 is read as data, but may only number"):
            assert len(pn.read(recording, conditions=file).conditions["a"]) == 3


def test_the_names_of_rows_name_conditions_unless_a_column_does(tmp_path):
    states = pd.DataFrame({"start": [0.1, 0.5], "stop": [0.5, 0.9]}, ["run", "rest"])
    states.to_excel(tmp_path / "a.xlsx")
    from_r = '"condition" "start" "stop"\n"1" "run" 0.1 0.5\n"2" "rest" 0.5 0.9\n'
    files = save_text(tmp_path / "a.csv", states.to_csv()), save_text(tmp_path / "a.txt", from_r)
    for given in states, tmp_path / "a.xlsx", *files:
        assert list(pn.read([A, B], conditions=given).conditions) == ["run", "rest"]
    states = states.assign(drug=["saline", "CNO"])
    assert list(pn.read([A, B], conditions=states).conditions) == ["saline", "CNO"]
    with pytest.warns(pn.PdifWarning, match="same in all rows.*if you meant 'drug'"):
        pn.read([A, B], conditions=states.reset_index(drop=True).assign(name="M1"))
