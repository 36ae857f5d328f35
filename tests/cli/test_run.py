import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.study import outputs


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "session.nwb"
    pn.write_nwb(pn.sim.point_process(n_units=10, duration=600.0, random_state=0).recording, path)
    return path


def test_help_and_version_load_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "pdif_neuro"]
    for flag, expected in [("--help", "simulate"), ("--version", pn.__version__)]:
        done = subprocess.run([*command, flag], capture_output=True, text=True, check=True)
        assert expected in done.stdout and "typer" in done.stderr and "numpy" not in done.stderr


def test_a_run_loads_no_library_that_it_does_not_need(session, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "pdif_neuro", "run", session]
    done = subprocess.run([*command, "--out", tmp_path], capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in done.stderr.splitlines() if line.startswith("import")}
    assert "xarray" in loaded
    assert loaded.isdisjoint({"dask.base", "sklearn", "scipy.stats", "matplotlib", "pynwb", "neo"})


def test_run_writes_its_files_and_says_what_they_hold(pdif, session, tmp_path):
    done = pdif("run", session, "--out", tmp_path)
    assert done.code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        [*outputs.OUTPUT_FILES, outputs.POOLED_EDGES_FILE]
    )
    result = pn.load(tmp_path)
    np.testing.assert_array_equal(
        result["pdif"], pn.pdif(session, conditions=result["condition"].values)
    )
    assert len(pd.read_csv(tmp_path / "edges.csv")) == result["connected"].sum() > 0
    assert len(pd.read_csv(tmp_path / "edges_pooled.csv")) == result["pooled_connected"].sum()
    found = pn.consistency(result)
    assert (
        f"Consistency {found['minimum']:.2f} (by chance {found['minimum_chance']:.2f})" in done.out
    )
    assert "calibrated test" in done.out and "Analysing" not in done.err


def test_flags_reach_the_analysis(pdif, session, tmp_path):
    flags = ["--bin-size", "0.5 ms", "--delay", "1ms..0.002s", "--source-history", 2]
    flags += ["--preset", "paper", "--conditions", "movie", "--sources", "0,1,2"]
    done = pdif("run", session, "--out", tmp_path, *flags, "--units", "unit_id < 9")
    result = pn.load(tmp_path)
    assert result["pdif"].shape == (1, 3, 9)
    assert result.attrs["delay"].tolist() == [0.001, 0.0015, 0.002]
    assert [result.attrs[name] for name in ("source_history", "min_isi")] == [2, 0.005]
    assert "called by the paper's mixture rule" in done.out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--bin-size", "1"], "like 1ms"),
        (["--delay", "3.2ms", "--bin-size", "0.5ms"], "use 3.0 ms or 3.5 ms"),
        (["--delay", "5ms..1ms"], "ends before it starts"),
        (["--source-history", "5ms"], "number of bins"),
        (["--conditions", "movei"], "did you mean 'movie'"),
        (["--units", "3"], "at least two units"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(pdif, session, tmp_path, flags, message):
    done = pdif("run", session, "--out", tmp_path / "out", *flags)
    assert (done.code, done.out) == (2, "")
    assert message in done.err and len(done.err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_earlier_results_survive_a_refusal_and_a_failure(pdif, session, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (tmp_path / "edges.csv").write_text("earlier")
    assert "--overwrite" in pdif("run", session, "--out", tmp_path).err
    monkeypatch.setattr(pn.viz, "write_report", interrupt)
    assert pdif("run", session, "--out", tmp_path, "--overwrite").code == 130
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_info_says_what_would_be_analysed(pdif, session):
    done = pdif("info", session, "--units", "area == 'A'")
    spikes = pn.read(session).units.query("area == 'A'")["n_spikes"].sum()
    assert "10 units" in done.out and f"4 units with {spikes:,} spikes in 3 conditions" in done.out


def test_the_demo_finds_its_wiring_and_spares_an_earlier_one(pdif, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pdif-demo").mkdir()
    assert "Against the true wiring" in pdif("demo").out
    folder = tmp_path / "pdif-demo-2"
    scores = pn.evaluate(pn.load(folder), pn.read_weights(folder / "session.nwb"))
    assert (scores["mcc"] > 0.9).all()


def test_a_human_recording_with_its_interval_tables_as_conditions(pdif, data_dir, tmp_path):
    file, tables = (
        data_dir / "real" / "human_memory.nwb",
        "encoding_table,recognition_table,timediscrimination_table",
    )
    done = pdif("run", file, "--out", tmp_path, "--conditions", tables)
    assert "35 units, 214,278 spikes, 3 conditions" in done.out and "Consistency 0." in done.out
