"""Tiny recordings, odd clocks, short trials, and units that were watched for part of the time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from sim.accuracy._scenarios import as_recording, excite
from tests.inference.ccg_test.small_recordings import (
    analyse,
    called,
    on_clock,
    one_synapse,
    poisson,
    verdict,
)


@pytest.mark.parametrize("trains", [[[1.0], [2.0]], [np.arange(1.0, 400, 0.37), []]])
def test_one_spike_or_none_is_too_few(trains, tmp_path):
    result = analyse([np.array(train) for train in trains])
    assert verdict(result, 0, 1) == verdict(result, 1, 0) == "too_few_spikes"
    assert verdict(result, 0, 0) == "untested"
    assert result["p_value"].count() == result["efficacy"].count() == len(pn.edges(result)) == 0
    pn.save(result, tmp_path / "result.nc")
    assert pn.load(tmp_path).isel(condition=0).equals(result)


def test_a_silent_unit_or_condition_leaves_the_others_alone():
    conditions = {"long": [(0, 399)], "blink": [(399.5, 399.6)]}
    result = analyse([np.array([]), *one_synapse()], 400.0, conditions)
    assert called(result.sel(condition="long")) == {(1, 2)}
    assert result["p_value"].count(["source", "target"]).values.tolist() == [12, 0]


@pytest.mark.parametrize("tick", [1.5e-3, 2e-3, 5e-3])
def test_a_coarse_clock_makes_no_edges_and_the_warning_names_the_bin_size(tick):
    trains = on_clock(one_synapse(4, 1500.0, 0.05, 6e-3), tick)
    with pytest.warns(pn.PdifWarning, match=f"use a bin_size of {tick * 1e3:g} ms"):
        assert called(analyse(trains, 1500.0, bin_size=1e-3)) == {(0, 1)}
    result = analyse(trains, 1500.0)
    assert result.attrs["bin_size"] == pytest.approx(tick)
    assert called(result) == {(0, 1)}
    assert "grid" not in result.attrs["warnings"]


@pytest.mark.parametrize("tick", [1e-3, 10e-3, 50e-3])
def test_binned_input_shows_an_effect_in_the_next_bin(tick):
    binned = pytest.importorskip("elephant.conversion").BinnedSpikeTrain
    import quantities as pq

    rng = np.random.default_rng(0)
    counts = rng.random((4, 100_000)) < min(10 * tick, 0.1)
    counts[1, 1:] |= counts[0, :-1] & (rng.random(99_999) < 0.1)
    result = analyse(binned(counts * 1, bin_size=tick * pq.s, t_start=0 * pq.s, tolerance=None))
    assert called(result) == {(0, 1)}
    assert result["latency"][0, 1].item() == pytest.approx(tick, rel=0.1)
    assert result["efficacy"][0, 1].item() == pytest.approx(0.095, rel=0.3)


@pytest.mark.parametrize("trial", [0.02, 0.04, 0.25])
def test_the_ends_of_short_trials_make_no_edges(trial):
    rng = np.random.default_rng(0)
    trains = poisson(rng, 6, 2000.0, rate=30.0)
    trains[1] = excite(trains[0], trains[1], 0.1, 3e-3, rng)
    starts = np.arange(0, 2000, 0.4)
    result = analyse(trains, 2000.0, {"trials": np.c_[starts, starts + trial]}, delay=2e-3)
    assert called(result) == {(0, 1)}
    assert result["efficacy"][0, 1].item() == pytest.approx(0.1, rel=0.2)


def test_trials_too_short_for_the_test_are_named():
    trains, starts = poisson(np.random.default_rng(0), 3, 100.0), np.arange(0, 99, 0.05)
    with pytest.warns(pn.PdifWarning, match="'brief' has intervals too short for the test"):
        result = analyse(trains, 100.0, {"brief": np.c_[starts, starts + 0.012]}, delay=2e-3)
    assert result["pdif"].count() == 6
    assert result["p_value"].count() == 0


@pytest.mark.parametrize("watched", [0, 1])
def test_the_efficacy_counts_only_the_time_in_which_both_units_were_watched(watched):
    recording = as_recording(one_synapse(4, 1500.0, 0.04), 1500.0)
    starts = np.arange(0.0, 1500, 30)
    result = analyse(replace(recording, observed={watched: np.c_[starts, starts + 15]}))
    assert called(result) == {(0, 1)}
    assert result["efficacy"][0, 1].item() == pytest.approx(0.04, rel=0.25)


def test_within_tests_only_the_pairs_of_one_group():
    trains = one_synapse(5)
    trains[3] = excite(trains[0], trains[3], 0.1, 3e-3, np.random.default_rng(1))
    ids = np.repeat(range(5), list(map(len, trains)))
    units = pd.DataFrame({"well": ["a", "a", None, "b", None], "own": range(5)})
    recording = pn.Recording.from_arrays(np.concatenate(trains), ids, units=units)
    result = analyse(recording, within="well")
    assert called(result) == {(0, 1)}
    assert result["pdif"].count() == result["p_value"].count() == 2
    assert verdict(result, 0, 3) == verdict(result, 2, 4) == "untested"
    for column, message in ("own", "leaves no pair"), ("wel", "did you mean 'well'"):
        with pytest.raises(pn.PdifError, match=message):
            analyse(recording, within=column)


@pytest.mark.whole_product
def test_within_keeps_the_wells_of_a_plate_apart(data_dir, pdif, tmp_path):
    plate = data_dir / "cases" / "axion_spike_list.csv.gz"
    assert pdif("run", plate, "--within", "well", "--out", tmp_path / "out").code == 0
    result = pn.load(tmp_path / "out")
    assert result["pdif"].count() == (result["verdict"] != 0).sum() == 3384
