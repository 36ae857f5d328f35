"""Small sessions, and stand-ins for the writing that would take most of their time."""

from pathlib import Path

import numpy as np
import pandas as pd

import pdif_neuro as pn

DURATION = 600.0
OPTIONS = {"conditions": {"early": [(0, 300)], "late": [(300, 600)]}}
# Enough for tests of the bookkeeping, and several times quicker.
QUICK = {"n_workers": 0, "rule": "mixture", "delay": 2e-3}


def write_session(path, seed):
    recording = pn.sim.point_process(n_units=9, duration=DURATION, random_state=seed).recording
    trains = [recording.spike_times(unit) for unit in recording.unit_ids]
    path.parent.mkdir(parents=True, exist_ok=True)
    ids = np.repeat(recording.unit_ids, [len(train) for train in trains])
    np.savez(path, times=np.concatenate(trains), ids=ids, t_start=0.0, t_stop=DURATION)
    return path


def no_report(result, path):
    Path(path).write_text("report")


def save_pdif_only(result, path):
    with Path(path).open("wb") as file:
        np.save(file, result["pdif"].values)


def skip_drawing(patch):
    patch.setattr(pn.viz, "write_report", no_report)
    patch.setattr("pdif_neuro.study.study_files._write_figure", lambda table, path: path.touch())


def modification_times(out):
    return {path.parent.name: path.stat().st_mtime_ns for path in out.glob("*/result.nc")}


def assert_same_study(table, out, reference):
    expected = reference.table[reference.table["session"].isin(table["session"])]
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    for name in table["session"].unique():
        ours, theirs = out / name, reference.out / name
        assert (ours / "edges.csv").read_bytes() == (theirs / "edges.csv").read_bytes()
        # With the old libraries, the same result is not the same bytes in another process.
        assert pn.load(ours).identical(pn.load(theirs))
    assert not list(out.rglob(".partial-*"))
