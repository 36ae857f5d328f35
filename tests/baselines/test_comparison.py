import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.metrics import roc_auc_score

import pdif_neuro as pn
from pdif_neuro.baselines.judging import judge, mixture_threshold
from tests.baselines.textbook import driven_noise, synapses

SPIKES, TRACES = synapses(20.0).select(list("abc")), driven_noise(500)


@pytest.fixture(scope="module")
def simulation():
    return pn.sim.logistic(n_nodes=6, duration=300.0, sampling_period=1e-3, random_state=0)


def test_a_simulation_brings_traces_weights_and_settings(simulation):
    short = {name: {"max_samples": 1000} for name in ("ccm", "fdccm", "sccm")}
    found = pn.baselines.compare(simulation, options=short | {"glmcc": {"window": 0.01}})
    assert list(found.estimator) == ["pdif", "ste", "glmcc", "ddc", "ccm", "fdccm", "sccm"]
    result = pn.reconstruct(simulation.recording, **simulation.settings).isel(condition=0)
    np.testing.assert_array_equal(found.value.sel(estimator="pdif"), result.pdif)
    np.testing.assert_array_equal(found.connected.sel(estimator="pdif"), result.connected)
    np.testing.assert_allclose(found.threshold[0], result.gmm_threshold, rtol=1e-3)
    pairs, ddc = ~np.eye(6, dtype=bool), pn.baselines.ddc(simulation.traces).values
    truth, own = simulation.weights[pairs] != 0, found.sel(estimator="ddc")
    np.testing.assert_array_equal(own.value, ddc)
    assert own.auc.item() == pytest.approx(roc_auc_score(truth, np.abs(ddc[pairs])))
    assert own.accuracy == np.mean((np.abs(ddc[pairs]) > own.threshold.item()) == truth)
    assert json.loads(found.settings.sel(estimator="ccm").item())["n_states"] == 996


def test_the_input_decides_the_methods_and_without_truth_nothing_is_scored(tmp_path):
    assert list(pn.baselines.compare(SPIKES).estimator) == ["pdif", "glmcc"]
    found = pn.baselines.compare(traces=TRACES)
    assert list(found.estimator) == ["ste", "ddc", "ccm", "fdccm", "sccm"]
    assert "auc" not in found
    assert found.threshold.isnull().all() and not found.connected.any()
    found.to_netcdf(tmp_path / "comparison.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "comparison.nc"), found)


def test_labelled_traces_choose_and_order_the_units_of_spikes_and_weights():
    traces = pd.DataFrame(TRACES[:, [1, 0]], columns=["b", "a"])
    weights = [[0, 1, -1], [0, 0, 0], [0, 0, 0]]
    found = pn.baselines.compare(SPIKES, traces=traces, weights=weights, methods=["tspe", "ddc"])
    assert list(found.source) == ["b", "a"] and list(found.auc) == [1, 1]
    assert (found.value.sel(source="a", target="b") > found.value.sel(source="b", target="a")).all()


@pytest.mark.parametrize("wrap", [np.asarray, xr.DataArray])
def test_unlabelled_traces_take_the_units_ids(wrap):
    found = pn.baselines.compare(SPIKES, traces=wrap(TRACES), methods="ddc")
    assert found.value.sel(source="a", target="b").item() == pn.baselines.ddc(TRACES).values[0, 1]


def test_a_scan_of_delays_gives_each_pair_its_best():
    delays = [0, 0.002, 0.01]
    found = pn.baselines.compare(SPIKES, methods="pdif", options={"pdif": {"delay": delays}})
    np.testing.assert_array_equal(found.value[0], pn.pdif(SPIKES, delay=delays).values.max(axis=2))


def test_negative_values_are_inhibition_for_ddc_and_no_skill_for_ccm():
    rng = np.random.default_rng(0)
    weights = (rng.random((10, 10)) < 0.25) * ~np.eye(10, dtype=bool)
    matrix = np.where(np.eye(10), np.nan, rng.normal(-0.5 * weights, 0.01))
    coords = {"estimator": ["ddc", "ccm"], "source": range(10), "target": range(10)}
    found = judge(xr.DataArray([matrix, matrix], coords=coords), weights, None)
    assert list(found.auc) == [1, 0] and list(found.recall) == [1, 0]
    assert found.accuracy[0] == 1


@pytest.mark.parametrize("bias", [0.0, 1e3])
def test_the_threshold_splits_two_groups_despite_a_left_tail_or_a_bias(bias):
    rng = np.random.default_rng(0)
    null, edges = bias + np.abs(rng.normal(size=300)), bias + rng.uniform(9, 15, 100)
    assert null.max() < mixture_threshold(np.r_[null, edges, np.nan]) < edges.min()


@pytest.mark.parametrize("value", [np.nan, -1.0, 0.0, 1.0])
def test_equal_values_have_no_threshold(value):
    assert np.isnan(mixture_threshold(np.full(90, value)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": None}, "nothing to compare"),
        ({"methods": ["glmc"]}, "did you mean 'glmcc'"),
        ({"methods": []}, "methods is empty"),
        ({"methods": "ste"}, "needs continuous traces"),
        ({"data": None, "traces": TRACES, "methods": "pdif"}, "pn.binarize"),
        ({"options": ["ccm"]}, "by method"),
        ({"options": {"stride": 2}}, "unknown method in options"),
        ({"options": {"ccm": 2}}, "must be a mapping"),
        ({"options": {"ccm": {"strid": 2}}}, "did you mean 'stride'"),
        ({"options": {"pdif": {"sources": ["a"]}}}, "the same data"),
        ({"traces": TRACES[:, :2]}, "2 columns and the recording 3 units"),
        ({"traces": pd.DataFrame(TRACES, columns=list("abz"))}, "the recording lacks: z"),
        ({"weights": np.eye(2)}, "the weights have the shape"),
    ],
)
def test_bad_input_gets_a_clear_error(arguments, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.baselines.compare(**{"data": SPIKES} | arguments)
