import pandas as pd
import pytest

import pdif_neuro as pn

SPIKES = {1: [0.25, 1200.5], 2: [3.0]}
CONDITIONS = {"rest": [[0, 300.5]], "run": [[300.5, 1200]]}


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "time,unit\n0.25,1\n3,2\n1200.5,1\n",
        "UNIT ID;Spike Time\r\n1;0,25\r\n2;3\r\n1;1.200,5\r\n;\r\n",
        "Time (ms)\tCluster\n250\t1\n3000\t2\n1200500\t1",
        "Unit spike times\nSaved 12 May\n\nneuron,time_s\n1,0.25\n\n2,3\nneuron,time_s\n1,1200.5\n",
        'sep=,\n"unit","time"\n"1","0,25"\n"2","3"\n"1","1\u00a0200,5"\n',
        "unit,time\n-,us\n1.0,250000\n2.0,3e6\n1.0,1200500000\n",
        ",spikeTime,unit,\n0, 0.25 ,1,\n1,3,2,\n# a remark\n2,1200.5,1,\n",
        "# time unit\n2.5e-01 1.000e+00\n3.0e+00 2.000e+00\n1.2005e+03 1.000e+00\n",
        "unit   time (ms)\n 1  250\n 2  3000\n 1  1200500\n",
        "1,0.25\r2,3\r1,1200.5\r",
        "0,25 1\n3 2\n1200,5 1\n",
        "unit,time\n1,250 ms\n2,3s\n1,0:20:00.5\n",
        "unit,time (samples),time (s)\n1,250,0.25\n2,3000,3\n1,1200500,1200.5\n",
    ],
)
def test_forms_of_one_spike_table(saved, spikes, text):
    assert spikes(pn.read(saved(text))) == SPIKES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_text_ids(saved, spikes, encoding):
    text = "Unit;Time (µs);Brain area;SNR\nrøst;5e5;CA1;4,5\n007;1e6;DG;\nNA;2e6;DG;2\n"
    recording = pn.read(saved(text, encoding), units="area == 'DG' or snr > 4")
    assert spikes(recording) == {"007": [1.0], "NA": [2.0], "røst": [0.5]}


def test_a_column_or_a_line_for_each_unit(saved, spikes):
    assert spikes(pn.read(saved("a,b\n0.25,3\n1200.5,\n"))) == {"a": [0.25, 1200.5], "b": [3]}
    assert pn.read(saved("a (ms),b (ms)\n250,3000\n")).t_stop == 3
    assert spikes(pn.read(saved("0.1\t0.2\t0.3\n0.5\n"))) == {0: [0.1, 0.2, 0.3], 1: [0.5]}


def test_units_numbered_per_channel_are_not_merged(saved, spikes):
    recording = pn.read(saved("Channel,Unit,Timestamp\n1,1,0.1\n2,1,0.2\n2,2,0.3\n"))
    assert spikes(recording) == {"1_1": [0.1], "2_1": [0.2], "2_2": [0.3]}


def test_options_settle_what_the_file_leaves_open(saved, spikes):
    assert pn.read(saved("unit,sample\n1,30\n2,60\n"), sampling_rate=30).t_stop == 2
    assert pn.read(saved("unit,time\n1,30\n2,60\n"), time_unit="ms").t_stop == 0.06
    path = saved("unit;time\n1;600\n2;1.200\n")
    assert [pn.read(path, decimal=mark).spike_times(2)[0] for mark in ",."] == [1200, 1.2]


def test_a_dataframe(spikes):
    frame = pd.DataFrame({"Time (ms)": [250, 3000, 1200500], "unit": [1, 2, 1], "x": [5, 6, 5]})
    recording = pn.read(frame)
    assert spikes(recording) == SPIKES
    assert recording.units["x"].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("unit,time\n1,0.1\n\n2,#DIV/0!\n", {}, "line 4: '#DIV/0!' is no time"),
        ("unit,time\n1,0.1\n2,NaN\n", {}, "line 3: 'NaN' is no time"),
        ("unit,time\n1,0.1\n,0.2\n", {}, "line 3: the unit id is missing"),
        ("unit,time\n1,0.1\nNaN,0.2\n", {}, "line 3: the unit id is missing"),
        ("unit,time\n1,0,25\n2,3,5\n", {}, "line 2: there are more cells.*decimal commas"),
        ("unit,time\n" + "1,1\n" * 300 + "2,3,5\n", {}, "line 302: there are more cells"),
        ("unit;time\n1;0,5\n2;0.7\n", {}, "line 3: '0.7' is no time"),
        ("unit;time\n1;600\n2;1.200\n", {}, "1200 or 1.2"),
        ("unit,time\n1,5 ms\n2,7\n", {}, "line 3: this time has no unit"),
        ("unit,time\n1,05:30\n2,07:00\n", {}, "'05:30' is no time"),
        ("unit,time (days)\n1,1\n2,2\n", {}, "unit of the column"),
        ("unit,sample\n1,30\n2,60\n", {}, "sampling rate"),
        ("unit,time (ms)\n1,30\n2,60\n", {"time_unit": "s"}, "says that its times are in ms"),
        ("unit,time,Time\n1,1,2\n", {}, "same name"),
        ("trial,unit,time\n1,1,0.1\n1,2,0.9\n2,1,0.2\n", {}, "its own clock"),
        ("id,time\n" + "".join(f"{n},0.{n}\n" for n in range(30)), {}, "no unit id"),
        ("time,voltage\n0.1,3\n0.2,4\n", {}, "has the columns time, voltage"),
        ("1,30\n2,60\n1,90\n", {}, "no header"),
        ("unit,time\n", {}, "no rows"),
        ("Dear reader\n", {}, "no table"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_refused_spike_tables(saved, text, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(saved(text), **options)


def test_a_row_of_totals_is_no_unit(saved, spikes):
    with pytest.warns(pn.PdifWarning, match="line 5: 'Total'"):
        recording = pn.read(saved("unit,time\n1,0.25\n2,3\n1,1200.5\nTotal,1203.75\n"))
    assert spikes(recording) == SPIKES


@pytest.mark.parametrize(
    "text",
    [
        "condition,start,stop\nrest,0,300.5\nrun,300.5,1200\n",
        "\ufeffSession 3\n\nStart Time;End Time;Label\n0;300,5;rest\n300,5;1.200;run\n",
        "onset\tduration\ttrial_type\n0\t300.5\trest\n300.5\t899.5\trun\n",
        "Name,Start (ms),Stop\nrest,0,300500\nrun,300500,1200000\n",
        "n,phase,from,to\n1,rest,0:00:00,0:05:00.5\n2,run,0:05:00.5,0:20:00\n",
        "rest,0,300.5\nrun,600,1200\nrun,300.5,700\n",
    ],
)
def test_forms_of_one_condition_table(saved, small, intervals, text):
    assert intervals(pn.read(small, conditions=saved(text))) == CONDITIONS


def test_other_tables_of_conditions(saved, small, intervals):
    assert intervals(pn.read(small, conditions=str(saved("start,stop\n1,2\n")))) == {
        "table": [[1, 2]]
    }
    frame = pd.DataFrame({"start": [0, 2], "stop": [1, 3], "Angle": [90, 0], "n": [1, 2]})
    grouped = pn.read(small, conditions=frame, group_by="angle")
    assert intervals(grouped) == {"Angle=0": [[2, 3]], "Angle=90": [[0, 1]]}
    with pytest.warns(pn.PdifWarning, match="'rest', 'Rest' are spelt almost alike"):
        pn.read(small, conditions=saved("name,start,stop\nrest,0,1\nRest,2,3\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,start,stop\na,0,1\nb,5,2\n", "line 3: the interval stops before"),
        ("name,start,stop\na,0,\n", "line 2: a time is missing"),
        ('name,start,stop\na,600,"1,200"\n', "1200 or 1.2"),
        ("start,stop,side,outcome\n0,1,left,hit\n", "which of the columns side, outcome"),
        ("name,first,last\na,0,1\n", "name the columns"),
        ("name,start (samples),stop\na,0,1\n", "in samples"),
    ],
)
def test_refused_condition_tables(saved, small, text, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(small, conditions=saved(text))
