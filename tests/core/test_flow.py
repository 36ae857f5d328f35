from dataclasses import replace

import numpy as np
import pytest

from pdif_neuro.api.planning import make_plan
from pdif_neuro.core import event_index, flow
from pdif_neuro.core.correlograms import correlograms, index_spikes
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.recording import assemble
from tests.core.reference import BIN, plain_pdif, recording_of


def scope_of(segments):
    recording = recording_of(segments)
    units = np.arange(len(segments[0]))
    return Scope(recording, recording.conditions["c"], units, units)


def random_segments(rng, n_units=3):
    densities = rng.choice(
        [0.0, 0.01, 0.05, 0.3, 0.7, 1.0], (n_units, 1), p=[0.05, *[0.225] * 4, 0.05]
    )
    lengths = [*rng.integers(1, 12, rng.integers(0, 5)), *rng.integers(20, 200, rng.integers(1, 3))]
    return [rng.random((n_units, n)) < densities for n in rng.permutation(lengths)]


@pytest.mark.parametrize("dense", [False, True], ids=["sparse", "dense"])
@pytest.mark.parametrize("seed", range(40))
def test_both_paths_equal_a_plain_count(seed, dense, monkeypatch):
    monkeypatch.setattr(flow, "prefers_dense", lambda *_: dense)
    rng = np.random.default_rng(seed)
    segments = random_segments(rng)
    k, width = int(rng.integers(0, 6)), int(rng.integers(1, 8))
    delays = tuple(map(int, rng.choice([0, 1, 2, 3, 5, 9, 30, 63, 64, 130], 4, replace=False)))
    got = flow.pdif_by_delay(scope_of(segments), Settings(BIN, k, width, delays))
    expected = [
        [[plain_pdif(segments, s, t, k, width, d) for d in delays] for t in range(3)]
        for s in range(3)
    ]
    np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-13)


def test_the_longest_histories_equal_a_plain_count():
    segments = [np.random.default_rng(0).random((2, 1500)) < 0.05]
    for k, width in [(12, 12), (1, 23), (23, 1)]:
        got = flow.pdif_by_delay(scope_of(segments), Settings(BIN, k, width, (2,)))
        assert got[0, 1, 0] == pytest.approx(plain_pdif(segments, 0, 1, k, width, 2), rel=1e-9)


def test_the_paths_agree_over_many_chunks_of_bits(monkeypatch):
    rng = np.random.default_rng(1)
    scope = scope_of([rng.random((3, n)) < 0.2 for n in (40_000, 16_384, 7)])
    settings = Settings(BIN, 2, 3, (0, 1, 70))
    values = []
    for dense in (False, True):
        monkeypatch.setattr(flow, "prefers_dense", lambda *_, dense=dense: dense)
        values.append(flow.pdif_by_delay(scope, settings))
    np.testing.assert_allclose(*values, rtol=1e-8)


@pytest.mark.parametrize(("density", "dense"), [(0.008, False), (0.3, True)])
def test_the_path_follows_the_density(density, dense):
    scope = scope_of([np.random.default_rng(2).random((4, 20_000)) < density])
    (block,) = scope.blocks(BIN, gap=30)
    assert flow.prefers_dense(block.targets, Settings(BIN, 2, 1, (0,))) == dense


def test_tiles_threads_and_source_blocks_change_no_bit(monkeypatch):
    scope = scope_of([np.random.default_rng(3).random((23, 4000)) < 0.02])
    settings = Settings(BIN, delays=tuple(range(70)))
    whole = flow.pdif_by_delay(scope, settings)
    monkeypatch.setattr(flow, "_MAX_TILE", 5)
    monkeypatch.setattr(event_index, "_EVENTS_PER_STRETCH", 40)
    part = flow.pdif_by_delay(
        replace(scope, sources=np.array([7, 2])), replace(settings, n_threads=3)
    )
    np.testing.assert_array_equal(part, whole[[7, 2]])


def test_best_is_the_maximum_over_delays():
    scope = scope_of([np.random.default_rng(4).random((5, 3000)) < 0.03])
    settings = Settings(BIN, delays=(200, 3, 4, 0, 90, 5000))
    every, best = flow.pdif_by_delay(scope, settings), flow.best_pdif(scope, settings)
    pairs = ~np.eye(5, dtype=bool)
    assert np.isnan(every[..., -1]).all()
    np.testing.assert_array_equal(best.pdif[pairs], np.nanmax(every[pairs], axis=1))
    peak = np.array(settings.delays)[np.nanargmax(every[pairs], axis=1)]
    np.testing.assert_allclose(best.delay[pairs], peak * BIN)
    np.testing.assert_array_equal(best.n_samples[pairs], 3000 - peak - 5)
    assert np.isnan(best.delay[~pairs]).all()


@pytest.mark.parametrize("seed", range(10))
def test_correlograms_equal_a_plain_count(seed):
    segments = random_segments(np.random.default_rng(seed))
    (block,) = scope_of(segments).blocks(BIN, gap=9)
    expected = np.zeros((3, 17, 3), dtype=int)
    for dense in segments:
        for source, first in zip(*np.nonzero(dense), strict=True):
            for lag in range(max(-7, -first), min(10, dense.shape[1] - first)):
                expected[source, lag + 7] += dense[:, first + lag]
    got = correlograms(block.sources, index_spikes(block.targets), -7, 9)
    np.testing.assert_array_equal(got, expected)


def watched_apart(rng, n_units, duration, offset=0.0):
    """Units with a few intervals each, off the bins' grid, in a recording with a gap."""
    trains = [
        offset
        + np.sort(rng.uniform(0, duration, rng.choice([0, 5, 100, 1000], p=[0.1, *[0.3] * 3])))
        for _ in range(n_units)
    ]
    observed = {
        unit: offset + np.sort(rng.uniform(0, duration, 2 * rng.integers(1, 9))).reshape(-1, 2)
        for unit in range(1, n_units)
    }
    segments = offset + duration * np.array([(0, 0.4), (0.4, 0.7), (0.75, 1)])
    recording = assemble(
        trains, range(n_units), segments=segments, observed=observed, check_seconds=False
    )
    return Scope(recording, segments[:1] * [1, 0] + [0, segments[-1, 1]], *[np.arange(n_units)] * 2)


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
@pytest.mark.parametrize("seed", range(30))
def test_pair_by_pair_equals_the_blocks(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    scope = watched_apart(rng, 5, 2.0, offset=rng.choice([0.0, 1.7e9]))
    delays = tuple(map(int, rng.choice([0, 1, 2, 3, 5, 9, 30, 50], 3, replace=False)))
    settings = Settings(1e-3, int(rng.integers(0, 5)), int(rng.integers(1, 6)), delays)
    assert flow.prefers_single_pairs(scope, settings)
    got, best = flow.pdif_by_delay(scope, settings), flow.best_pdif(scope, settings)
    monkeypatch.setattr(flow, "prefers_single_pairs", lambda *_: False)
    expected = flow.best_pdif(scope, settings)
    np.testing.assert_allclose(got, flow.pdif_by_delay(scope, settings), rtol=1e-9, atol=1e-13)
    np.testing.assert_allclose(best.pdif, expected.pdif, rtol=1e-9, atol=1e-13)
    clear = ~(expected.pdif < 1e-10)  # else rounding picks the delay
    np.testing.assert_array_equal(best.delay[clear], expected.delay[clear])
    np.testing.assert_array_equal(best.n_samples[clear], expected.n_samples[clear])


@pytest.mark.parametrize("seed", range(5))
def test_an_index_of_the_occupied_bins_counts_the_same(seed, monkeypatch):
    monkeypatch.setattr(flow, "prefers_dense", lambda *_: False)
    scope = scope_of(random_segments(np.random.default_rng(seed)))
    settings = Settings(BIN, 2, 3, (0, 1, 9))
    expected = flow.pdif_by_delay(scope, settings)
    monkeypatch.setattr(event_index, "_are_crowded", lambda *_: True)
    np.testing.assert_array_equal(flow.pdif_by_delay(scope, settings), expected)


@pytest.mark.parametrize("stray", [10**7, 10**11, 17 * 10**11])
def test_a_stray_spike_crowds_no_bucket(stray):
    bins = np.r_[np.sort(np.random.default_rng(0).choice(10**5, 5000, replace=False)), stray]
    events = event_index.Events(bins, np.zeros(len(bins), np.int32), np.array([0, len(bins)]))
    index = event_index.index_events([events], 1, stray + 1)
    assert np.diff(index.starts).max() == 1 and len(index.starts) <= 2 * len(bins)


def test_only_pairs_within_a_group_are_counted():
    scope = scope_of([np.random.default_rng(5).random((7, 3000)) < 0.02])
    scope = replace(scope, sources=np.array([6, 0, 3, 1]))
    grouped, settings = replace(scope, groups=np.array([0, 1, 0, 1, 1, 2, 0])), Settings(BIN)
    expected = np.where(grouped.pairs, flow.best_pdif(scope, settings).pdif, np.nan)
    np.testing.assert_allclose(flow.best_pdif(grouped, settings).pdif, expected)


@pytest.mark.parametrize("n_pairs", [0, 5, 70])
def test_a_list_of_pairs_gets_the_pdif_of_the_whole_block(n_pairs):
    rng = np.random.default_rng(0)
    trains = [rng.uniform(0, 20, 300) for _ in range(70)]
    plan = make_plan(trains, conditions={"two": [(0, 8), (9, 20)]}, delay=[3e-3, 0.0, 1e-3])
    sources = rng.permutation(70)[:n_pairs]
    targets = np.roll(sources, 1)
    whole = flow.pdif_by_delay(plan.pooled, plan.settings)
    kept = np.zeros((70, 70), dtype=bool)
    kept[sources, targets] = True
    listed = flow.best_pdif(plan.pooled, plan.settings, kept=kept).by_delay
    np.testing.assert_array_equal(listed, whole[kept])
