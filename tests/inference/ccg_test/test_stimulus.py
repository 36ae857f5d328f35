"""Responses to a stimulus are no edges, and synapses beside them still are."""

import neo
import numpy as np
import pandas as pd
import pytest
from elephant.trials import TrialsFromLists

import pdif_neuro as pn
from pdif_neuro.core import shift_predictor
from pdif_neuro.core.exact_correlograms import Timeline, lag_cells
from pdif_neuro.inference.ccg_test.stimulus import streams_of
from sim.accuracy._scenarios import as_recording, excite
from tests.inference.ccg_test.small_recordings import analyse, called, poisson, verdict

TRIAL, DURATION = 0.5, 200.0
ONSETS = np.arange(0, DURATION, TRIAL)


def responding(moments, seed=0):
    """Four units that answer each moment at their own latency. The first excites the second."""
    rng = np.random.default_rng(seed)
    trains = poisson(rng, 4, DURATION)
    for unit, latency in enumerate([30e-3, 42e-3, 34e-3, 37e-3]):
        trains[unit] = excite(moments, trains[unit], 0.7, latency, rng)
    trains[1] = excite(trains[0], trains[1], 0.1, 3e-3, rng)
    return as_recording(trains, DURATION)


def assert_only_the_synapse(result):
    assert called(result) == {(0, 1)}
    assert result["efficacy"][0, 1].item() == pytest.approx(0.1, rel=0.2)
    assert result["latency"][0, 1].item() == pytest.approx(3e-3, abs=0.3e-3)
    assert verdict(result, 2, 3) == "stimulus"


def as_trials(recording):
    trains = [recording.spike_times(unit) for unit in range(4)]
    return [
        [neo.SpikeTrain(t[(t >= at) & (t < at + TRIAL)] - at, TRIAL, "s") for t in trains]
        for at in ONSETS
    ]


def test_onsets_turn_responses_from_edges_into_the_verdict_stimulus():
    recording = responding(ONSETS)
    assert len(called(analyse(recording))) > 2
    assert_only_the_synapse(analyse(pn.read(recording, events=ONSETS)))


def test_neo_segments_and_elephant_trials_need_no_option():
    trials, block = as_trials(responding(ONSETS)), neo.Block()
    for trains in trials:
        block.segments.append(neo.Segment())
        block.segments[-1].spiketrains.extend(trains)
    assert_only_the_synapse(analyse(block))
    assert_only_the_synapse(analyse(TrialsFromLists(trials)))


def test_nwb_trials_need_no_option(tmp_path):
    from datetime import UTC, datetime

    import pynwb

    recording = responding(ONSETS)
    file = pynwb.NWBFile("responses", "test", datetime(2020, 1, 1, tzinfo=UTC))
    for unit in range(4):
        file.add_unit(spike_times=recording.spike_times(unit))
    for onset in ONSETS:
        file.add_trial(start_time=onset, stop_time=onset + TRIAL)
    with pynwb.NWBHDF5IO(tmp_path / "session.nwb", "w") as stream:
        stream.write(file)
    assert_only_the_synapse(analyse(tmp_path / "session.nwb"))


@pytest.mark.parametrize("n_showings", [2, 4, 10])
def test_a_movie_with_few_showings(n_showings):
    starts = np.arange(n_showings) * DURATION / n_showings
    within = np.random.default_rng(1).uniform(0, starts[1] - 0.1, 300 // n_showings)
    recording = responding(np.sort(np.add.outer(starts, within), axis=None))
    assert_only_the_synapse(analyse(pn.read(recording, events=starts)))


def test_onsets_hours_apart_take_little_memory():
    recording = pn.read([[0.0, 2e5], [1.0, 1e5]], events=[0.0, 1e5])
    cells = lag_cells(0.0, 50e-3)
    timeline = Timeline(recording, np.array([[0.0, 2e4], [1e5, 1.2e5]]), cells)
    (trials,) = streams_of(timeline)
    assert len(trials.weights) <= 2**25


@pytest.mark.parametrize("seed", range(5))
def test_the_prediction_is_the_mean_correlogram_over_all_pairs_of_repeats(seed):
    rng, step = np.random.default_rng(seed), 1e-3
    ticks = [np.unique(rng.integers(3500, size=400)) for _ in range(2)]
    onsets, labels = 100 + 300 * np.arange(11), rng.permutation([0] * 6 + [1] * 4 + [2])
    events = pd.DataFrame({"start_time": onsets * step, "stimulus": labels})
    recording = pn.read([each * step for each in ticks], events=events)
    assert len(set(recording.event_labels)) == 3
    cells = lag_cells(step, 50e-3)
    timeline = Timeline(recording, np.array([[-1.0, 3.6]]), cells)
    trials = shift_predictor.lay_trials(timeline, recording.events, recording.event_labels)
    found = shift_predictor.shift_predictor(np.array([[0, 1]]), timeline, trials, 1)

    counts, n_covered, own = np.zeros(len(cells.lags)), 0, 0.0
    for onset, label in zip(onsets, labels, strict=True):
        repeats = onsets[labels == label]
        if len(repeats) > 1:
            since = ticks[0][(onset <= ticks[0]) & (ticks[0] < onset + 300)] - onset
            for other in repeats:
                lags = np.subtract.outer(ticks[1] - other, since) * step
                counts += np.histogram(lags, cells.edges)[0] / len(repeats)
            n_covered, own = n_covered + len(since), own + len(since) / len(repeats)
    np.testing.assert_allclose(found.counts[0], counts, rtol=1e-4)
    assert found.covered[0] == pytest.approx(n_covered / len(ticks[0]))
    assert found.own_share[0] == pytest.approx(own / len(ticks[0]))


@pytest.mark.parametrize("period", [0.5, 1 / 60])
def test_a_spike_counts_in_every_trial_whose_margins_hold_it(period):
    times, onsets = np.sort(np.random.default_rng(0).uniform(0, 5, 200)), np.arange(0, 5, period)
    lengths, places = np.full(len(onsets), period), np.arange(len(onsets)) % 3 * 1000 + 50
    trials = shift_predictor.Trials(onsets, lengths, places, np.empty(0), 1e-3, 50)
    since = times - onsets[:, None]
    trial, spike = np.nonzero((since >= -0.05) & (since < period + 0.05))
    bins = places[trial] + np.floor(since[trial, spike] / 1e-3 + 1e-3)
    np.testing.assert_array_equal(
        shift_predictor._in_trials(times, trials, 0.05, 0.05), [spike, bins]
    )
