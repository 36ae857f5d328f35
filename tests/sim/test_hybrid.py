import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.recording import assemble, fingerprint, trains_of

TICK = 1 / 30_000


@pytest.fixture(scope="module")
def recording():
    """Twelve units on a 30 kHz clock. Unit 11 follows unit 10, and unit 20 bursts."""
    rng = np.random.default_rng(0)
    ticks = [np.cumsum(60 + rng.geometric(20 * TICK, 11_000)) for _ in range(12)]
    ticks[1] = np.union1d(ticks[1], ticks[0][::5] + 45)
    ticks[10] = np.union1d(ticks[10], ticks[10][::2] + 150)
    return assemble(
        [100.00001 + TICK * train for train in ticks],
        np.arange(10, 22),
        segments=[(100, 300), (310, 600)],
        observed={12: [(100, 400)]},
        conditions={"early": [(100, 200)]},
        units=pd.DataFrame(
            {"channel": np.arange(12) % 3, "x": 100.0 * np.arange(12)}, index=np.arange(10, 22)
        ),
    )


def count_lags(recording, source, target, low, high):
    before, after = recording.spike_times(source), recording.spike_times(target)
    return int((np.searchsorted(after, before + high) - np.searchsorted(after, before + low)).sum())


def excess(recording, source, target, low, high):
    """Lags in a window, beyond those in one as wide that lies 30 ms earlier."""
    far = count_lags(recording, source, target, low - 0.03, high - 0.03)
    return count_lags(recording, source, target, low, high) - far


def test_the_recordings_own_edges_are_lost_and_its_bursts_stay(recording):
    s = pn.sim.hybrid(recording, density=0, random_state=0)
    assert not s.weights.any() and s.edges.empty and s.nuisances.empty
    assert excess(recording, 10, 11, 1e-3, 2e-3) > 1500
    assert excess(s.recording, 10, 11, 1e-3, 2e-3) < 400
    assert excess(s.recording, 20, 20, 4.9e-3, 5.1e-3) > 4500
    assert np.allclose(s.recording.units["rate"], recording.units["rate"], rtol=0.01)
    assert np.diff(s.recording.spike_times(13)).min() > 1.4e-3


def test_the_weights_are_the_spikes_that_were_added_and_deleted(recording):
    recording = recording.select(range(13, 20))
    s = pn.sim.hybrid(recording, density=0.3, efficacy=0.04, inhibitory_share=0.4, random_state=1)
    assert len(s.edges) == 13 and set(s.edges["sign"]) == {-1, 1}
    assert (s.edges.groupby("source")["sign"].nunique() == 1).all()
    for edge in s.edges.itertuples():
        assert s.weights[edge.source - 13, edge.target - 13] == edge.efficacy
        n_spikes = s.recording.units.loc[edge.source, "n_spikes"]
        high = 5e-3 if edge.sign > 0 else 15e-3
        measured = excess(s.recording, edge.source, edge.target, 0.0, high) / n_spikes
        assert measured == pytest.approx(edge.efficacy, abs=0.02, rel=0.15)
        if edge.sign > 0:
            at_peak = excess(s.recording, *edge[1:3], edge.latency - 3e-4, edge.latency + 5e-4)
            assert at_peak > 0.4 * edge.efficacy * n_spikes


def test_the_clock_the_segments_and_the_input_are_kept(recording):
    recording = pn.read(recording, events=[120.0, 130.0])
    before = fingerprint(recording)
    s = pn.sim.hybrid(recording, density=0.5, efficacy=0.1, nuisances="all", random_state=0)
    assert fingerprint(recording) == before
    ticks = (np.concatenate(trains_of(s.recording)) - 100.00001) / TICK
    assert np.abs(ticks - np.round(ticks)).max() < 0.01
    assert all(np.all(np.diff(train) > 0) for train in trains_of(s.recording))
    assert np.array_equal(s.recording.segments, recording.segments)
    assert list(s.recording.conditions) == ["early"] and list(s.recording.events) == [120, 130]
    unwatched = [np.sum(r.spike_times(12) > 400.02) for r in (s.recording, recording)]
    assert unwatched[0] <= unwatched[1]
    again = pn.sim.hybrid(recording, density=0.5, efficacy=0.1, nuisances="all", random_state=0)
    assert fingerprint(again.recording) == fingerprint(s.recording)


def with_nuisance(recording, kind):
    clean = pn.sim.hybrid(recording, density=0.3, random_state=2)
    s = pn.sim.hybrid(recording, density=0.3, nuisances=[kind], random_state=2)
    assert set(s.nuisances["kind"]) == {kind} and s.edges.equals(clean.edges)
    return clean, s, s.nuisances["units"][0]


def test_shared_events(recording):
    clean, s, units = with_nuisance(recording, "shared_events")
    assert len(units) == 3
    gained = [excess(r.recording, *units[1:], -5e-3, 5e-3) for r in (s, clean)]
    assert gained[0] - gained[1] > 400


def test_dead_time_among_the_units_of_a_channel(recording):
    _, s, units = with_nuisance(recording, "dead_time")
    assert units == (10, 13, 16, 19)
    assert list(s.recording.units["x"]) == [0, 100, 200] * 4 and recording.units["x"].is_unique
    assert count_lags(s.recording, 10, 13, -7e-4, 7e-4) == 0
    assert count_lags(s.recording, 10, 14, -7e-4, 7e-4) > 100


def test_a_duplicate_takes_over_its_originals_edges(recording):
    clean, s, (original, copy) = with_nuisance(recording, "duplicate")
    assert excess(s.recording, original, copy, 1e-4, 1.1e-3) > 700
    assert s.recording.units.loc[copy, "x"] == recording.units.loc[original, "x"]
    original, copy = original - 10, copy - 10
    assert s.weights[original, copy] == s.weights[copy, original] == 0
    assert s.weights[copy, clean.weights[original] != 0].all()
    assert s.weights[clean.weights[:, original] != 0, copy].all()


def test_a_split_moves_the_later_spikes_of_bursts_to_a_new_unit(recording):
    clean, s, units = with_nuisance(recording, "split")
    assert units == (20, 22) and s.recording.units.loc[22, "channel"] == 1
    both = np.union1d(s.recording.spike_times(20), s.recording.spike_times(22))
    assert np.array_equal(both, clean.recording.spike_times(20))
    assert np.diff(s.recording.spike_times(20)).min() > 9.9e-3
    assert np.allclose(s.weights[:12, 10] + s.weights[:12, 12], clean.weights[:, 10])
    assert np.array_equal(s.weights[12], s.weights[10])


def test_any_input_is_read_and_silent_units_get_no_edge(recording):
    trains = {"a": recording.spike_times(20), "b": recording.spike_times(13), "silent": []}
    s = pn.sim.hybrid(trains, nuisances="all", random_state=0)
    assert list(s.recording.unit_ids) == ["a", "b", "silent", "a_split"]
    assert len(s.edges) == 1 and {*s.edges["source"], *s.edges["target"]} == {"a", "b"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": 6}, "density must be"),
        ({"efficacy": "0.01"}, "efficacy must be"),
        ({"nuisances": "duplicates"}, "did you mean 'duplicate'"),
        ({"nuisances": {"split": False}}, "'all' or names"),
        ({"nuisances": True}, "'all' or names"),
    ],
)
def test_wrong_options_are_refused(recording, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.sim.hybrid(recording, **options)


def test_one_unit_is_refused(recording):
    with pytest.raises(pn.PdifError, match="two units with spikes"):
        pn.sim.hybrid(recording.select([10]))
