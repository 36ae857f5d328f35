import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from elephant.trials import TrialsFromLists

import pdif_neuro as pn
from pdif_neuro.recording import fingerprint

ONSETS = np.arange(1.0, 19.0, 0.25)
SIDES = np.resize([0, 1], len(ONSETS))
TRIALS = {"start_time": ONSETS, "stop_time": ONSETS + 0.25}


@pytest.mark.parametrize(
    "events",
    [
        ONSETS.tolist(),
        ONSETS[::-1, None],
        np.r_[ONSETS, ONSETS[:9] + 1e-9],
        np.r_[-50, ONSETS, 21, 500],
        1e3 * ONSETS * pq.ms,
        pd.Series(ONSETS),
        pd.DataFrame({"Onset (ms)": 1e3 * ONSETS}),
        pd.DataFrame(TRIALS),
        neo.Event(ONSETS * pq.s),
    ],
)
def test_onsets_in_any_form_and_order(small, events):
    recording = pn.read(small, events=events)
    np.testing.assert_array_equal(recording.events, ONSETS)
    assert not recording.event_labels.any()


@pytest.mark.parametrize(
    ("header", "row", "labelled"),
    [
        ("", "{t}", False),
        ("", "{t},s{side}", True),
        ("pulse_times_ms\n", "{ms}", False),
        ("trial;stim_onset (ms);stimulus\n", "{ms};{ms};{side}", True),
        ("start,stop\n", "{t},99", False),
        ("frame,time_ms\n", "7,{ms}", False),
        ("trial_start,stim_onset_ms\n", "1,{ms}", False),
        ("trial_start,stimOn_times,stimOff_times\n", "1,{t},99", False),
    ],
)
def test_files_of_onsets(small, tmp_path, header, row, labelled):
    rows = (row.format(t=t, ms=int(1e3 * t), side=s) for t, s in zip(ONSETS, SIDES, strict=True))
    (tmp_path / "onsets.csv").write_text(header + "\n".join(rows))
    np.save(tmp_path / "onsets.npy", ONSETS)
    recording = pn.read(small, events=str(tmp_path / "onsets.csv"))
    np.testing.assert_array_equal(recording.events, ONSETS)
    np.testing.assert_array_equal(recording.event_labels, SIDES * labelled)
    np.testing.assert_array_equal(pn.read(small, events=tmp_path / "onsets.npy").events, ONSETS)


def test_two_columns_of_times_are_not_one_with_decimal_commas(small, tmp_path):
    (tmp_path / "trials.csv").write_text("trial_start,reward_time\n1,5\n2,13\n")
    with pytest.raises(pn.PdifError, match="has times in trial_start, reward_time; name"):
        pn.read(small, events=tmp_path / "trials.csv")


@pytest.mark.parametrize("collect", [dict, lambda **streams: list(streams.values())])
def test_a_mapping_or_a_list_tells_stimuli_apart(small, collect):
    recording = pn.read(small, events=collect(b=ONSETS[1::2], a=ONSETS[::2]))
    np.testing.assert_array_equal(recording.event_labels, SIDES)


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (1e3 * (ONSETS - 1), "only 1 of the 72 onsets.*not ms"),
        (ONSETS + 1.7e9, "none of the 72"),
        (ONSETS / 1e3, "typically 0.25 ms apart"),
        ([np.nan, np.nan], "0 distinct onsets"),
        ([], "0 distinct onsets"),
        (np.ones((5, 2)), "flat array"),
        (3.0, "flat array"),
        ("trials", "no interval tables"),
        ("none.csv", "does not exist"),
        (pd.DataFrame({"a": ONSETS}), "name the column of times"),
    ],
)
@pytest.mark.parametrize("cut", [{}, {"t_start": 0.0, "t_stop": 20.0}])
def test_onsets_that_are_refused(small, events, message, cut):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(small, events=events, **cut)


@pytest.mark.parametrize(
    ("events", "message", "n_kept"),
    [
        (np.r_[ONSETS, np.nan], "1 of the onsets.*NaN", 72),
        (ONSETS / 60, "cover very little", 72),
        (ONSETS * 4, "only 16 of the 72", 16),
    ],
)
def test_doubtful_onsets_get_a_warning(small, events, message, n_kept):
    with pytest.warns(pn.PdifWarning, match=message):
        recording = pn.read(small, events=events)
    assert (len(recording.events), len(recording.warnings)) == (n_kept, 1)


@pytest.mark.parametrize("step", [1, -1])
def test_a_flash_that_begins_with_a_frame_stays_a_flash(small, step):
    streams = [("frame", ONSETS), ("flash", ONSETS[::8])]
    recording = pn.read(small, events=dict(streams[::step]))
    np.testing.assert_array_equal(recording.events, ONSETS)
    is_flash = recording.event_labels == recording.event_labels[0]
    np.testing.assert_array_equal(recording.events[is_flash], ONSETS[::8])


def test_onsets_outside_a_part_that_the_user_chose_are_expected(trains):
    assert pn.read(trains, events=ONSETS, t_stop=2.0).events.tolist() == [1, 1.25, 1.5, 1.75]


def test_onsets_follow_the_recording(small):
    recording = pn.read(small, events=ONSETS)
    assert fingerprint(recording) != fingerprint(small)
    assert fingerprint(pn.read(recording, events=False)) == fingerprint(small)
    for changed in (
        recording.select([3, 7]).with_conditions("all"),
        pn.read(recording, units=[3, 7], t_stop=19.5),
        pn.thin_spikes(recording, min_isi=0.01),
    ):
        np.testing.assert_array_equal(changed.events, ONSETS)
    # The response to the onset at 10 s reaches into the part that is read.
    assert pn.read(small, events=ONSETS, t_start=10.1, t_stop=10.6).events[0] == 10


def test_writers_keep_the_onsets_and_their_labels(small, tmp_path):
    recording = pn.read(small, events={"a": [1.0, 3.0], "b": [2.0], "c": [4.0]}, exclude=(8, 9))
    for copy in pn.to_neo(recording), pn.write_nwb(recording, tmp_path / "copy.nwb"):
        assert pn.read(copy).event_labels.tolist() == [0, 1, 0, 2]


def test_nwb_trials_give_onsets_and_stimuli(bare_nwb, trains):
    thirds = np.arange(len(ONSETS)) % 3
    columns = {"stim_name": np.array(["a", "b"])[SIDES], "choice": thirds, "label": ONSETS}
    path = bare_nwb(trains, {"intervals/trials": TRIALS | columns | {"go_time": ONSETS + 0.1}})
    recording = pn.read(path)
    np.testing.assert_array_equal(recording.events, ONSETS)
    np.testing.assert_array_equal(recording.event_labels, SIDES)
    assert "72 stimulus onsets of 2 kinds, from trials by stim_name" in recording.notes[0]
    np.testing.assert_array_equal(pn.read(path, events="trials.choice").event_labels, thirds)
    np.testing.assert_array_equal(pn.read(path, events="trials.go_time").events, ONSETS + 0.1)
    assert pn.read(path, events=False).events is None
    assert pn.read(path, t_stop=0.9).events is None
    for name, hint in {"trails": "trials", "trials.choise": "choice"}.items():
        with pytest.raises(pn.PdifError, match=f"did you mean '{hint}'"):
            pn.read(path, events=name)


def test_a_column_of_stimulus_onsets_goes_before_the_trials_starts(bare_nwb, trains):
    shown = np.r_[np.nan, ONSETS[1:] + 0.1]
    columns = {"stim_time": np.full(72, 0.1), "stimOn_times": shown, "side": SIDES}
    recording = pn.read(bare_nwb(trains, {"intervals/trials": TRIALS | columns}))
    np.testing.assert_array_equal(recording.events, shown[1:])
    np.testing.assert_array_equal(recording.event_labels, SIDES[:-1])


def test_odd_trials_tables_do_not_stop_the_reading(bare_nwb, trains):
    odd = {"image": np.zeros((72, 3)), "tags": [1], "tags_index": [5], "size": SIDES.astype("f2")}
    recording = pn.read(bare_nwb(trains, {"intervals/trials": TRIALS | odd}))
    np.testing.assert_array_equal(recording.event_labels, SIDES)
    empty = {"start_time": [], "stop_time": [], "stimulus": []}
    assert pn.read(bare_nwb(trains, {"intervals/trials": empty})).events is None


def test_neo_segments_and_elephant_trials_are_onsets():
    block = neo.Block()
    for number in range(4):
        segment = neo.Segment(stimulus="ab"[number % 2])
        segment.spiketrains.extend([neo.SpikeTrain([t], 2.0, "s") for t in (0.5, 1.5)])
        segment.events.append(neo.Event([250.0] * pq.ms, name="light"))
        block.segments.append(segment)
    recording = pn.read(block)
    assert (recording.events.tolist(), recording.event_labels.tolist()) == (
        [0, 2, 4, 6],
        [0, 1] * 2,
    )
    assert pn.read(block, events="light").events.tolist() == [0.25, 2.25, 4.25, 6.25]
    trials = TrialsFromLists([list(segment.spiketrains) for segment in block.segments])
    assert pn.read(trials).events.tolist() == [0, 2, 4, 6]
    assert pn.read(block.segments[0]).events is None


def test_allen_presentations_are_labelled_by_their_stimulus(data_dir):
    import h5py

    path = data_dir / "allen" / "visual_coding.nwb"
    recording = pn.read(path)
    label_at, seen = pd.Series(recording.event_labels, recording.events), set()
    with h5py.File(path) as file:
        for name, columns in {
            "natural_movie_one": ["frame"],
            "natural_movie_three": ["frame"],
            "natural_scenes": ["frame"],
            "static_gratings": ["orientation", "spatial_frequency", "phase"],
        }.items():
            table = file[f"intervals/{name}_presentations"]
            shown = pd.DataFrame({column: table[column][:].astype(str) for column in columns})
            labels = label_at[table["start_time"][:]].to_numpy()
            kinds = shown.groupby(columns, sort=False).ngroup()
            np.testing.assert_array_equal(pd.factorize(labels)[0], kinds)
            assert seen.isdisjoint(labels)
            seen |= set(labels)
        assert not np.isin(
            file["intervals/spontaneous_presentations/start_time"][:2], label_at.index
        ).any()
    assert len(pn.read(path, events="flashes_presentations").events) == 10


def test_the_flags(bare_nwb, trains, pdif):
    path = bare_nwb(trains, {"intervals/trials": TRIALS})
    assert "72 stimulus onsets" in pdif("info", path).out
    assert "onsets" not in pdif("info", path, "--no-events").out
    assert "contradict" in pdif("info", path, "--no-events", "--events", "trials").err
