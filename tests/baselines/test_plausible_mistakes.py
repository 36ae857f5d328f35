import numpy as np
import pytest
import xarray as xr

import pdif_neuro as pn


@pytest.fixture(scope="module")
def traces():
    time = ("time", np.arange(600) * 1e-3, {"units": "s"})
    values = np.random.default_rng(0).normal(size=(600, 3))
    return xr.DataArray(values, {"time": time}, ("time", "node"), attrs={"sampling_period": 1e-3})


def test_ddc_follows_the_time_axis_of_thinned_traces(traces):
    np.testing.assert_allclose(pn.baselines.ddc(traces[::5]), pn.baselines.ddc(traces, stride=5))


@pytest.mark.parametrize("samples", [np.r_[0:200, 400:600], slice(None, None, -1)])
def test_traces_that_jump_or_run_backwards_are_refused(traces, samples):
    with pytest.raises(pn.PdifError, match="evenly sampled"):
        pn.baselines.ste(traces.isel(time=samples))


def test_a_column_of_times_is_no_node(traces):
    with pytest.raises(pn.PdifError, match=r"set_index\('time'\)"):
        pn.baselines.ddc(traces.to_pandas().reset_index())


def test_traces_in_the_wrong_place_or_container_are_refused(traces):
    with pytest.raises(pn.PdifError, match="traces="):
        pn.baselines.compare(traces)
    with pytest.raises(pn.PdifError, match="not this Dataset"):
        pn.baselines.ddc(traces.to_dataset(name="v"))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("glmcc", {"bin_size": 1}),
        ("tspe", {"bin_size": 0.5}),
        ("tspe", {"bin_size": 0.05, "max_delay": 5}),
    ],
)
def test_times_in_milliseconds_are_noticed(method, options):
    trains = list(np.random.default_rng(0).uniform(0, 100, (2, 500)))
    with pytest.warns(pn.PdifWarning, match=r"ms, give 0\.00"):
        getattr(pn.baselines, method)(trains, **options)
