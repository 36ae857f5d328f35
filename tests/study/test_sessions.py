"""Batches in one process: the table, failures, and what a second run does."""

import json
import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.base import atomic, locks
from pdif_neuro.inference.reconstruct import reconstruct_network
from pdif_neuro.study import session_task
from pdif_neuro.study.dispatch import Resources
from pdif_neuro.study.folders import Session
from pdif_neuro.study.options import StudyOptions, check_options
from pdif_neuro.study.sessions import run_study
from pdif_neuro.study.sharing import Budget
from pdif_neuro.study.study_files import write_study_files
from pdif_neuro.study.table import result_rows
from tests.study.small_study import OPTIONS, QUICK, modification_times, save_pdif_only

pytestmark = [
    pytest.mark.usefixtures("no_drawing"),
    pytest.mark.filterwarnings("ignore:the table's column 'warnings'"),
]


@pytest.fixture
def file(reference, tmp_path):
    return shutil.copyfile(reference.files[0], tmp_path / "s.npz")


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr("pdif_neuro.study.outputs.save", save_pdif_only)
    return tmp_path / "out"


def test_the_table_and_the_folders_hold_what_reconstruct_gives(reference):
    table = reference.table
    assert list(table["session"] + "/" + table["condition"]) == [
        f"{session}/{condition}" for session in "abc" for condition in ("early", "late")
    ]
    result = pn.reconstruct(reference.files[1], **OPTIONS)
    xr.testing.assert_equal(pn.load(reference.out / "b"), result)
    rows, across = table[table["session"] == "b"], pn.consistency(result)
    assert rows["n_connected"].sum() == len(pn.edges(result)) > 0
    assert rows[["n_units", "n_pairs", "duration"]].to_numpy().tolist() == [[9, 72, 300]] * 2
    np.testing.assert_array_equal(rows["gmm_auc"], result["gmm_auc"])
    np.testing.assert_array_equal(rows["gmm_auc_chance"], result["gmm_auc_chance"])
    assert set(rows["consistency"]) == {float(across["minimum"])}
    assert set(rows["consistency_chance"]) == {float(across["minimum_chance"])}
    written = pd.read_csv(reference.out / "study.csv", float_precision="round_trip")
    np.testing.assert_array_equal(written["gmm_auc"], table["gmm_auc"])


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_the_table_counts_the_tested_pairs_and_repeats_what_a_run_warns_of():
    trains = list(np.sort(np.random.default_rng(0).uniform(0, 200, (2, 600))))
    result = pn.reconstruct([*trains, trains[0][::2], [5.0, 150.0]], chance=False)
    (row,) = result_rows(result, [])
    assert (row["n_pairs"], row["n_tested"]) == (12, 6)
    assert "2 units with spikes counted twice" in row["warnings"] and "too short" in row["warnings"]


def test_one_table_holds_the_edges_of_all_sessions(reference):
    joined = pd.read_csv(reference.out / "study_edges.csv")
    for name in "abc":
        own = pd.read_csv(reference.out / name / "edges.csv")
        part = joined.loc[joined["session"] == name, own.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(part, own)
    assert len(joined) == reference.table["n_connected"].sum()


def test_one_table_holds_the_pooled_edges_of_all_sessions(reference, tmp_path):
    out = shutil.copytree(reference.out, tmp_path / "study")
    # Session c is made one of a single condition, which has no table of pooled edges.
    (out / "c/edges_pooled.csv").unlink()
    early = pd.read_csv(out / "c/edges.csv").query("condition == 'early'")
    early.to_csv(out / "c/edges.csv", index=False)
    write_study_files(reference.table.iloc[:-1], out)
    joined = pd.read_csv(out / "study_edges_pooled.csv")
    assert "condition" not in joined
    expected = {name: pn.edges(pn.load(out / name), pooled=True) for name in "ab"} | {"c": early}
    for name, own in expected.items():
        part = joined.loc[joined["session"] == name, ["source", "target"]]
        assert part.values.tolist() == own[["source", "target"]].values.tolist() != []
    # A table that lacked a session's edges would mislead.
    (out / "b/edges_pooled.csv").unlink()
    write_study_files(reference.table, out)
    assert not (out / "study_edges_pooled.csv").exists()


def test_the_subject_reaches_both_tables(file, out, tmp_path):
    subject = {"subject_id": "007", "sex": "F", "age": "P90D", "genotype": "+/+"}
    with h5py.File(path := pn.write_nwb(file, tmp_path / "m.nwb"), "r+") as nwb:
        nwb.create_group("general/subject").update(subject)
    table = pn.batch([path, file], out, **QUICK)
    assert table[list(subject)].values.tolist() == [list(subject.values()), [""] * 4]
    edges = pd.read_csv(out / "study_edges.csv", dtype=str)
    assert edges[list(subject)].values[0].tolist() == ["007", "F", "P90D", "'+/+"]


def test_a_study_of_the_first_release_opens_and_resumes(tmp_path):
    stored = Path(__file__).parents[1] / "formats/study-1"
    out = shutil.copytree(stored, tmp_path / "study")
    assert len(pn.edges(pn.load(out / "mouse"))) == pd.read_csv(out / "study.csv")["n_connected"][0]
    for _ in range(2):
        assert list(pn.batch(out / "mouse.npz", out, **QUICK)["status"]) == ["ok"]
    # It is analysed anew, once, so that no study mixes the results of two versions.
    assert len(list((out / "mouse/earlier").iterdir())) == 2
    for former, name in [
        ("earlier/study-1.csv", "study.csv"),
        ("mouse/earlier/result-1.nc", "mouse/result.nc"),
    ]:
        assert (out / former).read_bytes() == (stored / name).read_bytes()


def test_a_failed_session_is_named_and_the_others_finish(file, out, tmp_path):
    (tmp_path / "broken.nwb").write_text("not HDF5")
    with pytest.warns(pn.PdifWarning, match="2 of 3 sessions failed: broken, absent"):
        table = pn.batch([tmp_path / "broken.nwb", file, tmp_path / "absent.nwb"], out, **QUICK)
    assert list(table["status"]) == ["failed", "ok", "failed"]
    assert "does not exist" in table["error"][2]
    assert sorted(path.name for path in out.iterdir()) == [
        "s",
        "study.csv",
        "study.png",
        "study_edges.csv",
    ]


def test_a_fault_of_the_program_costs_one_session_and_is_tried_again(file, out, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(pn.PdifWarning, match="ZeroDivisionError"):
        patch.setattr(pn.viz, "write_report", lambda result, path: 1 / 0)
        pn.batch(file, out, **QUICK)
    assert [path.name for path in (out / "s").iterdir()] == ["session.json"]
    assert list(pn.batch(file, out, **QUICK)["status"]) == ["ok"]


def test_a_sessions_warnings_reach_the_table_also_when_it_is_skipped(file, out):
    for _ in range(2):
        with pytest.warns(pn.PdifWarning, match="cautions about s$"):
            table = pn.batch(file, out, units=[0, 1, 2], **QUICK)
        assert "too few pairs" in table["warnings"][0]


def test_a_second_run_reads_nothing(file, out, monkeypatch):
    first = pn.batch(file, out, **QUICK)
    monkeypatch.delattr(StudyOptions, "plan")
    pd.testing.assert_frame_equal(pn.batch(file, out, n_jobs=1, **QUICK), first)


def test_the_same_spikes_and_settings_are_skipped_however_they_are_given(file, out, tmp_path):
    pn.batch(file, out, **QUICK)
    before = modification_times(out)
    (tmp_path / "elsewhere").mkdir()
    moved = file.rename(tmp_path / "elsewhere" / file.name)
    table = pn.batch(moved, out, bin_size=1e-3, units=range(9), **QUICK)
    assert modification_times(out) == before
    assert list(table["input"]) == [str(moved)]


@pytest.mark.parametrize(
    "change",
    [{"source_history": 2}, {"t_stop": 500.0}, {"targets": [1, 2]}, {"min_isi": 5e-3}, OPTIONS],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_are_analysed_and_the_former_result_is_kept(file, out, change):
    pn.batch(file, out, **QUICK)
    former = (out / "s/result.nc").read_bytes()
    (out / "s/edges.csv").write_text("checked\nby hand")
    pn.batch(file, out, **QUICK, **change)
    assert (out / "s/earlier/edges-1.csv").read_text() == "checked\nby hand"
    assert (out / "s/earlier/report-1.html").exists()
    assert (out / "s/result.nc").read_bytes() != former
    assert (out / "s/earlier/result-1.nc").read_bytes() == former


def test_overwriting_keeps_only_outputs_that_were_edited(file, tmp_path):
    out = tmp_path / "out"
    pn.batch(file, out, **QUICK)
    pn.batch(file, out, overwrite=True, **QUICK)
    assert not (out / "s/earlier").exists()
    (out / "s/edges.csv").write_text("edited")
    pn.batch(file, out, overwrite=True, **QUICK)
    assert (out / "s/earlier/edges-1.csv").read_text() == "edited"


def test_an_edited_table_of_pooled_edges_is_kept_too(file, tmp_path):
    options = QUICK | OPTIONS | {"rule": "test", "chance": False}
    pn.batch(file, tmp_path / "out", **options)
    (tmp_path / "out/s/edges_pooled.csv").write_text("edited")
    pn.batch(file, tmp_path / "out", overwrite=True, **options)
    assert (tmp_path / "out/s/earlier/edges_pooled-1.csv").read_text() == "edited"


def test_a_damaged_record_costs_one_analysis_and_loses_nothing(file, out):
    first = pn.batch(file, out, **QUICK)
    record = json.loads((out / "s/session.json").read_text())
    row = record["rows"][0]
    changes = [{"input": 5}, {"rows": "x"}, {"rows": []}, {"rows": [row | {"n_units": "many"}]}]
    damaged = ["{", "[" * 10**5, *(json.dumps(record | change) for change in changes)]
    for number, text in enumerate(damaged, 1):
        (out / "s/session.json").write_text(text)
        pd.testing.assert_frame_equal(pn.batch(file, out, **QUICK), first)
        assert (out / f"s/earlier/edges-{number}.csv").exists()


def test_the_studys_table_holds_no_formulas(file, out):
    table = pn.batch(file, out, conditions={"=1+1": [(0, 600)]}, **QUICK)
    assert list(table["condition"]) == ["=1+1"]
    assert list(pd.read_csv(out / "study.csv")["condition"]) == ["'=1+1"]


def test_other_spikes_in_a_file_of_the_same_size_and_date_are_noticed(file, out):
    pn.batch(file, out, **QUICK)
    former, status = np.load(out / "s/result.nc"), file.stat()
    with np.load(file) as stored:
        content = dict(stored)
    np.savez(file, **content | {"ids": 8 - content["ids"]})
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert file.stat().st_size == status.st_size
    pn.batch(file, out, **QUICK)
    np.testing.assert_allclose(np.load(out / "s/result.nc"), former[:, ::-1, ::-1])


def test_an_edited_table_of_conditions_is_noticed(file, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for stop in (200, 400):
        (tmp_path / "when.csv").write_text(f"condition,start,stop\nx,0,{stop}\n")
        assert list(pn.batch(file, out, conditions="when.csv", **QUICK)["duration"]) == [stop]


def test_an_edited_table_of_exclusions_is_noticed(file, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for stop in (200, 400):
        (tmp_path / "bad.csv").write_text(f"start,stop\n100,{stop}\n")
        table = pn.batch(file, out, exclude=["bad.csv", (0, 50)], events=False, **QUICK)
        assert list(table["duration"]) == [650 - stop]


@pytest.mark.parametrize("name", ["result.nc", "edges.csv", "report.html"])
def test_a_damaged_or_missing_output_is_made_again(file, out, name):
    pn.batch(file, out, **QUICK)
    size = (out / "s" / name).stat().st_size
    for damage in (lambda path: path.write_text("x"), lambda path: path.unlink()):
        damage(out / "s" / name)
        pn.batch(file, out, **QUICK)
        assert (out / "s" / name).stat().st_size == size


def test_a_task_left_over_from_an_interrupted_batch_spares_the_next_ones_results(file, out):
    def overtaken(plan):
        pn.batch(file, out, **QUICK)
        newer.append((out / "s/result.nc").read_bytes())
        return reconstruct_network(plan)

    newer = []
    job = session_task.Job(Session(file, out / "s"), check_options({"rule": "mixture"}), False)
    assert "a later batch" in session_task.run_job(job, Budget(1), overtaken).error
    assert newer == [(out / "s/result.nc").read_bytes()]


def test_files_that_no_batch_wrote_are_replaced_only_on_request(file, out):
    (out / "s").mkdir(parents=True)
    (out / "s/edges.csv").write_text("mine")
    with pytest.warns(pn.PdifWarning, match="exists already"):
        pn.batch(file, out, **QUICK)
    assert (out / "s/edges.csv").read_text() == "mine"
    (out / "study.csv").write_text("mine")
    with pytest.raises(pn.PdifError, match=r"study\.csv exists already"):
        pn.batch(file, out, **QUICK)
    assert list(pn.batch(file, out, overwrite=True, **QUICK)["status"]) == ["ok"]


def test_without_dask_the_sessions_run_in_this_process(file, out, monkeypatch):
    monkeypatch.setattr("pdif_neuro.study.cluster.find_spec", lambda name: None)
    monkeypatch.delattr("pdif_neuro.study.cluster.local_client")
    assert list(pn.batch(file, out, rule="mixture")["status"]) == ["ok"]
    with pytest.raises(pn.PdifError, match=r"pdif-neuro\[cluster\]"):
        pn.batch(file, out, scheduler="tcp://127.0.0.1:0")


def test_a_worker_of_another_version_refuses_the_session(file, out, monkeypatch):
    monkeypatch.setattr(session_task, "__version__", "0.0")
    with pytest.warns(pn.PdifWarning, match="install the same version"):
        pn.batch(file, out, **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"binsize": 1e-3}, "did you mean 'bin_size'"),
        ({"delay": 3.2e-3}, "whole number of 1 ms bins"),
        ({"source_history": 30, "delay": "auto"}, "over the limit"),
        ({"rule": "tset"}, "did you mean 'test'"),
        ({"units": "snr > > 4"}, "cannot understand"),
        ({"conditions": {"x": [(5, 1)]}}, "condition 'x'"),
        ({"conditions": "absent.csv"}, "does not exist"),
        ({"events": "absent.npy"}, "does not exist"),
        ({"exclude": [(5, 1)]}, "exclude"),
        ({"t_start": 5, "t_stop": 1}, "not after"),
        ({"time_unit": "sec"}, "unknown time_unit"),
        ({"n_workers": -1}, "at least 0"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"block_size": 0}, "at least 1"),
        ({"client": "tcp://127.0.0.1:0"}, "running Dask Client"),
        ({"scheduler": "tcp://127.0.0.1:0"}, "give only one"),
    ],
)
def test_bad_options_are_refused_before_any_work(file, out, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.batch(file, out, **{"n_workers": 0} | options)
    assert not out.exists()


def test_the_command_names_a_failed_session_and_exits_with_1(file, out, tmp_path, pdif):
    flags = "--out", out, "--n-workers", 0, "--rule", "mixture", "--t-stop", "5min"
    run = pdif("batch", tmp_path / "absent.nwb", file, *flags)
    assert run.code == 1
    assert "2 sessions: 1 analysed, 1 failed" in run.out
    assert "Failed: absent" in run.err
    assert pd.read_csv(out / "study.csv")["duration"][1] == 300
    run = pdif("batch", file, *flags)
    assert (run.code, run.err) == (0, "[1/1] s: skipped\n")
    assert pdif("batch", file, *flags, "--fdr", 2).code == 2


def listed(out, name="study.csv"):
    return pd.read_csv(out / name)["session"].unique().tolist()


def test_the_tables_keep_the_sessions_of_earlier_batches(file, out, reference, tmp_path, pdif):
    together = tmp_path / "together"
    pn.batch([reference.files[1], file], together, **QUICK)
    pn.batch(file, out, **QUICK)
    file.unlink()  # as when sessions are downloaded one at a time
    assert list(pn.batch(reference.files[1], out, **QUICK)["session"]) == ["b"]
    for name in ("study.csv", "study_edges.csv"):
        assert (out / name).read_bytes() == (together / name).read_bytes()
    (out / "s").rename(tmp_path / "taken out")
    pn.batch(reference.files[1], out, **QUICK)
    assert listed(out) == ["b"]
    flags = "--out", tmp_path / "cli", "--n-workers", 0, "--rule", "mixture", "--delay", "2ms"
    pdif("batch", reference.files[0], *flags)
    assert "from earlier batches: a." in pdif("batch", reference.files[1], *flags).out


@pytest.mark.parametrize("change", [{"t_stop": 500.0}, "edges.csv", "session.json"])
def test_a_session_that_was_made_otherwise_is_left_out_by_name(file, out, reference, change):
    pn.batch(file, out, **QUICK)
    if isinstance(change, str):
        (out / "s" / change).write_text("edited")
        change = {}
    with pytest.warns(pn.PdifWarning, match="tables leave out s in"):
        pn.batch(reference.files[1], out, **QUICK, **change)
    assert listed(out) == ["b"]


def test_an_earlier_releases_session_stays_in_the_tables(file, out, reference):
    pn.batch(file, out, **QUICK)
    record = json.loads((out / "s/session.json").read_text())
    del record["options_stamp"]
    (out / "s/session.json").write_text(json.dumps(record))
    pn.batch(reference.files[1], out, **QUICK)
    assert listed(out) == ["b", "s"]


def test_a_renamed_input_or_a_copied_folder_is_listed_once(file, out):
    pn.batch(file, out, **QUICK)
    shutil.copytree(out / "s", out / "backup")
    pn.batch(file, out, **QUICK)
    assert len(listed(out)) == 1
    pn.batch(file.rename(file.with_name("t.npz")), out, **QUICK)
    assert listed(out) == ["t"]


def test_an_earlier_failure_stays_in_the_table_as_long_as_its_file(file, out, tmp_path):
    (broken := tmp_path / "=broken.nwb").write_text("not HDF5")
    with pytest.warns(pn.PdifWarning, match="1 of 1 sessions failed"):
        error = pn.batch(broken, out, **QUICK)["error"][0]
    for _ in range(2):
        pn.batch(file, out, **QUICK)
        table = pd.read_csv(out / "study.csv", keep_default_na=False)
        assert table[["session", "error"]].values.tolist() == [["'=broken", error], ["s", ""]]
    broken.unlink()
    pn.batch(file, out, **QUICK)
    assert listed(out) == ["s"]


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_second_batch_at_once_is_refused_or_loses_nothing(
    file, out, reference, monkeypatch, has_locks
):
    def start_another(line):
        if line.endswith("analysed"):
            refused = pytest.raises(pn.PdifError, match="another batch is running")
            with refused if has_locks else nullcontext():
                pn.batch(reference.files[1], out, **QUICK)

    if not has_locks:
        monkeypatch.setattr(locks, "_try_lock", lambda descriptor: locks.Lock.UNAVAILABLE)
    options = {"rule": "mixture", "delay": 2e-3}
    run_study(file, out, options, Resources(n_workers=0), overwrite=False, say=start_another)
    assert listed(out) == (["s"] if has_locks else ["b", "s"])
    assert not list(out.rglob(".*"))


def test_an_interrupted_batch_clears_what_its_stopped_workers_left(file, out):
    def interrupt(line):
        (out / "s").mkdir()
        for suffix in (".nc", ".writing"):
            (out / "s" / f"{atomic._own_prefix()}0123abcd{suffix}").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(file, out, {}, Resources(n_workers=0), overwrite=False, say=interrupt)
    assert list(out.rglob("*")) == [out / "s"]
