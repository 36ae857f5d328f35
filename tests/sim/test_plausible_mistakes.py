import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn

WIRING = np.array([[0, 0.02], [0, 0]])


@pytest.mark.parametrize("conditions", [3, {"a": [(0, 10)]}, [(0, 30), (30, 60)], [[0, 30]]])
def test_the_conditions_of_a_point_process_are_names(conditions):
    with pytest.raises(pn.PdifError, match="the model chooses their times"):
        pn.sim.point_process(n_units=2, duration=60, conditions=conditions)


def test_a_point_process_needs_no_conditions():
    assert pn.sim.point_process(n_units=2, duration=5, conditions=None).recording.conditions == {}


@pytest.mark.parametrize("size", [{"duration": 3.6e12}, {"n_units": 2_000_000}])
def test_a_point_process_beyond_any_memory_is_refused(size):
    with pytest.raises(pn.PdifError, match="GB"):
        pn.sim.point_process(**size)


def test_a_jitter_in_milliseconds_is_noticed():
    with pytest.warns(pn.PdifWarning, match=r"for 2 ms, give 0\.002"):
        pn.sim.jitter(pn.Recording.from_arrays([1.0, 9.0], [0, 1]), 2)


def test_the_papers_duration_in_milliseconds_is_noticed_before_the_run():
    # Warnings are errors in the tests, which ends the run here.
    with pytest.raises(pn.PdifWarning, match="give 10000"):
        pn.sim.hodgkin_huxley(duration=1e7)


def test_the_papers_input_rate_per_millisecond_is_noticed():
    with pytest.warns(pn.PdifWarning, match="give 150"):
        pn.sim.hodgkin_huxley(n_exc=2, duration=0.01, input_rate=0.15)


def test_noise_is_not_added_to_masked_samples_or_a_dataset():
    with pytest.raises(pn.PdifError, match="masked"):
        pn.sim.add_noise(np.ma.masked_equal(np.eye(3), 1), 0.1)
    with pytest.raises(pn.PdifError, match="array of numbers"):
        pn.sim.add_noise(xr.Dataset({"v": (("time", "node"), np.eye(3))}), 0.1)


def test_labelled_weights_are_matched_by_label():
    table = pd.DataFrame(WIRING, index=["a", "b"], columns=["a", "b"])[["b", "a"]]
    for weights in table, xr.DataArray(table, dims=("source", "target")).T:
        assert np.array_equal(pn.sim.logistic(weights=weights, duration=0.01).weights, WIRING)


def test_a_mask_for_weights_is_noticed():
    with pytest.warns(pn.PdifWarning, match="the weight 1"):
        pn.sim.hodgkin_huxley(weights=WIRING > 0, duration=0.01)


def test_a_logistic_weight_that_can_never_act_is_refused():
    with pytest.raises(pn.PdifError, match="never act"):
        pn.sim.logistic(weights=100 * WIRING, duration=0.01)
