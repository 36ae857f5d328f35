import numpy as np
import pandas as pd
import pytest
import quantities as pq

import pdif_neuro as pn
from pdif_neuro.cli.inputs import InputOptions

KEPT = [[0, 2], [3, 10], [12, 20]]


@pytest.mark.parametrize(
    "exclude",
    [
        [(10, 12), (2, 3), (11, 11.5)],
        [[2000, 3000], [10_000, 12_000]] * pq.ms,
        pd.DataFrame({"onset (ms)": [2000, 10_000], "duration": [1, 2], "why": ["a", "b"]}),
        "pulses.csv",
        ["late.npy", (2, 3)],
        InputOptions(exclude="2s..3000ms, late.npy").keywords()["exclude"],
    ],
)
def test_intervals_and_their_spikes_are_left_out(small, exclude, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pulses.csv").write_text("start,stop\n2,3\n10,12\n")
    np.save("late.npy", [[10, 12]])
    recording = pn.read(small, exclude=exclude)
    assert recording.segments.tolist() == KEPT
    times = small.spike_times(7)
    expected = times[(times < 2) | ((times >= 3) & (times < 10)) | (times >= 12)]
    np.testing.assert_array_equal(recording.spike_times(7), expected)
    assert recording.units.loc[7, "rate"] == pytest.approx(len(expected) / 17)
    assert list(recording.conditions) == ["rest", "run"]


def test_the_note_and_the_last_spike():
    recording = pn.read([[0.0, 4.0, 10.0], [5.0, 9.5]], exclude=[(4, 5), (9, 10)])
    assert recording.units["n_spikes"].tolist() == [1, 1]
    assert recording.notes[-1].startswith("left out 2 s (20.0% of the recording) and 3 spikes in 2")


def test_tables_and_conditions_by_name(bare_nwb, trains, small):
    tables = {
        "intervals/light": {"start_time": [2.0, 10.0], "stop_time": [3.0, 12.0]},
        "intervals/invalid_times": {"start_time": [2.0], "stop_time": [3.0]},
    }
    recording = pn.read(bare_nwb(trains, tables), exclude=["light", "invalid_times"])
    assert recording.segments.ravel()[1:-1].tolist() == [2, 3, 10, 12]
    assert pn.read(small, exclude="run").segments.tolist() == [[0, 5], [15, 20]]


def test_artefacts_are_found_in_the_spikes():
    rng, pulses = np.random.default_rng(0), np.arange(1.0, 60.0, 2.0)
    clean = [rng.uniform(0, 60, 300) for _ in range(16)]
    hit = [np.r_[train, pulses + rng.uniform(0, 2e-4, 30)] for train in clean]
    recording = pn.read([np.sort(train) for train in hit], exclude="artefacts")
    assert len(recording.segments) == 31
    assert all(np.abs(recording.spike_times(u)[:, None] - pulses).min() > 1e-3 for u in range(16))
    assert "found nothing to leave out" in pn.read(clean, exclude="artefacts").notes[-1]


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ("artefact", "did you mean 'artefacts'"),
        ([(0, 20)], "leaves none"),
        ([(3, 2)], "start before the stop"),
        ([(3, np.nan)], "finite"),
        ([1, 2, 3], "pairs"),
        ([(1, 1), (2, 2)], "no length"),
        (True, "must be numbers"),
        (pd.DataFrame({"time": [1]}), "name the columns 'start' and 'stop'"),
    ],
)
def test_exclusions_that_are_refused(small, exclude, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(small, exclude=exclude)


def test_intervals_in_ms_get_a_warning(small):
    with pytest.warns(pn.PdifWarning, match="2 of the 2 intervals.*outside"):
        pn.read(small, exclude=[(2000, 3000), (10_000, 12_000)])
