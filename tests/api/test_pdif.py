from dataclasses import replace

import numpy as np
import pytest
import quantities as pq
import xarray as xr

import pdif_neuro as pn
from tests.core.reference import BIN, plain_pdif, recording_of

DENSE = np.random.default_rng(0).random((4, 3000)) < 0.05
DENSE[1, 4:] |= DENSE[0, :-4]  # 0 drives 1 four bins later, which is a delay of three


def spikes(dense=DENSE, start=0.0, dtype=np.float64):
    ids, bins = np.nonzero(dense)
    return (start + (bins + 0.5) * BIN).astype(dtype), ids


def recording(times, ids, start=0.0, **options):
    span = {"t_start": start, "t_stop": start + DENSE.shape[1] * BIN}
    return pn.Recording.from_arrays(times, ids, **span, **options)


REC = recording(*spikes())


def test_equals_the_authors_program(data_dir, truth):
    rec, _ = truth("hh100")
    with np.load(data_dir / "truth" / "hh100_reference_pdif.npz") as reference:
        names = ("bin_size", "target_history", "source_history", "delay")
        assert len(reference["pdif"]) == 4
        for number, expected in enumerate(reference["pdif"]):
            settings = {name: reference[name][number].item() for name in names}
            ours = pn.pdif(rec, units=reference["unit_ids"], **settings).values
            pairs = ~np.eye(len(ours), dtype=bool)
            np.testing.assert_allclose(ours[pairs], expected[pairs], rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize(("k", "delay"), [(1, 0), (1, 3), (3, 0)])
def test_equals_the_transfer_entropy_of_pyinform(k, delay):
    pyinform = pytest.importorskip("pyinform")
    ours = pn.pdif(REC, target_history=k, source_history=1, delay=delay * BIN)
    for source, target in [(0, 1), (1, 0), (2, 3)]:
        x, y = DENSE[source, : DENSE.shape[1] - delay], DENSE[target, delay:]
        bits = pyinform.transfer_entropy(x.astype(int), y.astype(int), k=k)
        assert ours[source, target] == pytest.approx(bits * np.log(2), rel=1e-9)


def test_shapes_labels_and_orientation():
    best = pn.pdif(REC, source_history=1)
    assert best.dims == ("source", "target") and np.isnan(np.diag(best)).all()
    assert best[0, 1] > 20 * best[1, 0] and best["best_delay"][0, 1] == 0.003
    scan = pn.pdif(REC, source_history=1, delay=[5, 3] * pq.ms, conditions="all")
    assert scan.dims == ("condition", "source", "target", "delay")
    assert scan["delay"].values.tolist() == [0.005, 0.003]
    assert scan[0, 0, 1, 1] == pytest.approx(float(best[0, 1]), rel=1e-12)


def test_a_block_holds_the_values_of_the_whole_matrix():
    block = pn.pdif(REC, sources=[3, 0], targets="unit_id < 2")
    xr.testing.assert_allclose(block, pn.pdif(REC).sel(source=[3, 0], target=[0, 1]))


def test_threads_do_not_change_the_result():
    np.testing.assert_array_equal(pn.pdif(REC, n_jobs=1), pn.pdif(REC, n_jobs=3))


def test_unsorted_repeated_and_negative_times_give_the_same():
    times, ids = spikes(start=-2.0)
    order = np.random.default_rng(0).permutation(np.r_[np.arange(len(times)), np.arange(20)])
    shuffled = pn.pdif(recording(times[order], ids[order], start=-2.0))
    np.testing.assert_array_equal(shuffled, pn.pdif(REC))
    assert shuffled.attrs["multi_spike_share"] == pytest.approx(20 / len(times))


def test_overlapping_intervals_count_no_sample_twice():
    found = pn.pdif(REC, conditions={"parts": [(1, 3), (0, 1.5), (0.2, 0.4)], "whole": [(0, 3)]})
    np.testing.assert_array_equal(found[0], found[1])


def test_silent_units_are_kept_with_nan():
    second = DENSE.copy()
    second[2] = False
    rec = recording_of([DENSE, second])
    first, last = rec.conditions["c"]
    found = pn.pdif(rec, conditions={"a": first, "b": last})
    assert np.isfinite(found[0, 2, 0]) and np.isfinite(found[1, 0, 1])
    assert np.isnan(found[1, 2]).all() and np.isnan(found[1, :, 2]).all()
    assert np.isnan(pn.pdif(recording(*spikes(), unit_ids=range(5)))[4]).all()


def test_a_pair_is_analysed_where_both_units_were_observed():
    found = pn.pdif(replace(REC, observed={0: np.array([[1.0, 2.0]])}), delay=0.0)
    assert found[0, 1] == pytest.approx(plain_pdif([DENSE[:, 1000:2000]], 0, 1, 1, 5, 0))
    assert found[2, 1] == pytest.approx(plain_pdif([DENSE], 2, 1, 1, 5, 0))


def test_float32_times_late_in_a_recording_give_a_warning():
    pn.pdif(recording(*spikes(dtype=np.float32)))
    with pytest.warns(pn.PdifWarning, match="float32"):
        pn.pdif(recording(*spikes(start=7200.0, dtype=np.float32), start=7200.0))


def test_units_present_part_of_the_time_give_a_warning():
    half = DENSE.copy()
    half[1, 1500:] = False
    with pytest.warns(pn.PdifWarning, match=r"part of the time.*units 1\)"):
        pn.pdif(recording(*spikes(half)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": 3.2e-3, "bin_size": 0.5e-3}, r"use 3\.0 ms or 3\.5 ms"),
        ({"delay": -1e-3}, "negative"),
        ({"delay": 5.0}, "seconds"),
        ({"bin_size": 0}, "above 0"),
        ({"bin_size": 1e-15}, "limit|too fine"),
        ({"target_history": 0}, "at least 1"),
        ({"source_history": 2.5}, "whole number"),
        ({"source_history": 40}, "limit of 24"),
        ({"conditions": ["al"]}, "did you mean 'all'"),
        ({"conditions": {"late": [(50, 60)]}}, "recording runs from 0 s to 3 s"),
        ({"units": [0]}, "at least two units"),
        ({"units": "snr > 4"}, "unknown unit column 'snr'"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_settings_name_the_cause_and_the_remedy(options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.pdif(REC, **options)


def test_an_output_too_large_for_memory_is_refused_at_once():
    many = pn.Recording.from_arrays(np.linspace(0, 100, 3000), np.arange(3000))
    with pytest.raises(pn.PdifError, match="limit of 16 GB"):
        pn.pdif(many, delay=np.arange(1000) * 1e-3)
