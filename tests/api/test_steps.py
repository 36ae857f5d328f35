import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

import pdif_neuro as pn
from pdif_neuro.core.settings import DEFAULT_BIN_SIZE as BIN
from tests.core.reference import recording_of, samples


def whole(dense):
    ids, bins = np.nonzero(dense)
    return pn.Recording.from_arrays((bins + 0.5) * BIN, ids, t_start=0, t_stop=dense.shape[1] * BIN)


def driven(seed, *, n_units=3, n_bins=20_000, lags=(4,), share=0.5, rate=0.05):
    """Each even unit drives the next."""
    rng = np.random.default_rng(seed)
    dense = rng.random((n_units, n_bins)) < rate
    for lag in lags:
        passed = dense[0:-1:2, :-lag] & (rng.random((n_units // 2, n_bins - lag)) < share)
        dense[1::2, lag:] |= passed
    return dense


def test_thinning_counts_from_the_last_spike_that_was_kept():
    rec = pn.Recording.from_arrays([0.1, 0.103, 0.106, 0.109, 0.111, 0.101], [0, 0, 0, 0, 0, 1])
    thinned = pn.thin_spikes(rec)
    assert thinned.spike_times(0).tolist() == [0.1, 0.106, 0.111]
    assert thinned.units["n_spikes"].tolist() == [3, 1]
    assert len(rec.spike_times(0)) == 5


def test_only_synchronous_bins_lose_their_spikes():
    times, ids = [0.015, 0.031, 0.032, 0.033, 0.039, 0.075], [0, 0, 1, 2, 3, 1]
    rec = pn.Recording.from_arrays(times, ids, t_start=0, t_stop=0.1)
    kept = pn.remove_synchrony(rec)
    assert [kept.spike_times(unit).tolist() for unit in range(4)] == [[0.015], [0.075], [], []]


def test_the_acf_equals_a_plain_one():
    dense = driven(0)
    x = dense[1].astype(float)
    expected = [
        (np.mean(x[lag:] * x[: len(x) - lag]) - x.mean() ** 2) / x.var() for lag in range(6)
    ]
    np.testing.assert_allclose(pn.autocorrelation(whole(dense), max_lag=5e-3)[1], expected)


def test_k_is_where_the_acf_has_decayed():
    dense = driven(1, rate=0.01)
    assert pn.choose_target_history(whole(dense)) == 1
    triplets = whole(dense | np.roll(dense, 1, axis=1) | np.roll(dense, 2, axis=1))
    assert pn.choose_target_history(triplets) == 3
    assert pn.pdif(triplets, target_history="auto").attrs["target_history"] == 3


def test_tdmi_is_the_mutual_information_and_peaks_at_the_delay():
    dense = driven(2)
    rec = whole(dense)
    expected = mutual_info_score(dense[0, :-3], dense[1, 3:])
    assert pn.tdmi(rec).sel(source=0, target=1, delay=0.002) == pytest.approx(expected, rel=1e-8)
    assert pn.choose_delay(rec) == 0.003
    assert pn.choose_delay(rec, per_pair=True)[0, 1] == 0.003
    assert pn.pdif(rec, delay="auto", source_history=1).attrs["delay"] == 0.003


def test_the_scan_of_l_finds_where_the_effect_lies():
    rec = whole(driven(3, n_units=14, lags=(3,)))
    scan = pn.scan_source_history(rec, source_history=[2, 3], delay=0.0)
    np.testing.assert_array_equal(scan[..., 0], pn.pdif(rec, source_history=2, delay=0.0))
    assert scan[0, 1, 1] > 50 * scan[0, 1, 0]
    assert pn.choose_source_history(rec, delay=0.0) == 3


def test_delta_p_equals_plain_conditional_probabilities():
    segments = [driven(4, n_bins=1500, rate=0.2), driven(5, n_bins=700, rate=0.2)]
    found = pn.delta_p(
        recording_of(segments), delay=3e-3, target_history=2, source_history=2, conditions=["c"]
    ).sel(source=0, target=1)
    counts = samples(segments, 0, 1, 2, 2, 3)

    def firing(a, b):
        return counts[True, a, b] / (counts[True, a, b] + counts[False, a, b])

    patterns = [(0, 0), (1, 0), (0, 1), (1, 1)]  # oldest bin first, in the order of their numbers
    expected = [[firing(a, b) - firing(a, (0, 0)) for b in patterns] for a in patterns]
    np.testing.assert_allclose(found["delta_p"], expected)


def test_the_quadratic_form_approaches_pdif_for_weak_coupling():
    rec = whole(driven(6, n_bins=200_000, share=0.01, rate=0.2))
    quadratic = pn.delta_p(rec, delay=3e-3)["pdif_quadratic"][0, 1]
    exact = pn.pdif(rec, source_history=1, delay=3e-3)[0, 1]
    assert quadratic == pytest.approx(float(exact), rel=0.02)


def test_a_rhythm_that_all_pairs_share_does_not_move_the_delay():
    rng = np.random.default_rng(0)
    beats = np.flatnonzero(rng.random(300_000) < 0.02) * 1e-3 + 5e-4

    def following(lag):
        return np.sort(np.r_[beats[rng.random(len(beats)) < 0.4] + lag, rng.uniform(0, 300, 1000)])

    sources = [following(0.0) for _ in range(6)]
    targets = [np.sort(np.r_[following(0.012), train[::6] + 0.004]) for train in sources]
    block = {"sources": list(range(6)), "targets": list(range(6, 12))}
    mean = pn.tdmi(sources + targets, **block).mean(["source", "target"])
    assert mean.idxmax("delay") == 0.011
    assert pn.choose_delay(sources + targets, **block) == 0.003


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        (pn.thin_spikes, {"min_isi": 5}, "for milliseconds, give 0.005"),
        (pn.remove_synchrony, {"bin_size": 10}, "for milliseconds, give 0.01"),
        (pn.remove_synchrony, {"n_deviations": -1}, "nearly every spike"),
        (pn.autocorrelation, {"max_lag": 2}, "for milliseconds"),
        (pn.choose_target_history, {"bin_size": 0.25}, "several spikes in a bin"),
        (pn.tdmi, {"delay": range(4)}, "for milliseconds, give 0.003"),
        (pn.choose_delay, {"delay": 20e-3}, "only one delay"),
    ],
)
def test_plausible_mistakes_are_warned_of(step, options, message):
    rng = np.random.default_rng(0)
    with pytest.warns(pn.PdifWarning, match=message):
        step([np.sort(rng.uniform(0, 30, 200)) for _ in range(3)], **options)


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
def test_steps_cost_no_more_with_a_stray_spike_years_later():
    trains = [np.flatnonzero(row) * 1e-3 + 5e-4 for row in driven(0)[:2]]
    near, far = (pn.read([np.r_[trains[0], last], trains[1]], t_start=0) for last in (1e3, 1.7e9))
    counts = [pn.delta_p(data, delay=2e-3)["count"].values[0, 1].ravel() for data in (near, far)]
    assert (counts[1] - counts[0]).tolist() == [(1.7e9 - 1e3) * 1e3, 0, 0, 0]
    assert pn.pdif(far)[0, 1] > 0
    assert pn.remove_synchrony(far).units["n_spikes"].sum() <= 1
