import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from tests.baselines.textbook import driven_noise, synapses

TRACES = driven_noise(300)
TRACES.flags.writeable = False


@pytest.fixture(params=["ste", "ddc", "ccm", "fdccm", "sccm"])
def method(request):
    return getattr(pn.baselines, request.param)


def spoiled(rows, value):
    traces = TRACES.copy()
    traces[rows, 1] = value
    return traces


BAD_TRACES = {
    "constant": (spoiled(slice(None), -65.0), "nodes 1 are constant"),
    "NaN": (spoiled(7, np.nan), "NaN or infinite values, at the nodes 1"),
    "infinite": (spoiled(7, np.inf), "NaN or infinite"),
    "masked": (np.ma.masked_equal(spoiled(7, 99.0), 99.0), "NaN or infinite"),
    "short": (TRACES[:20], "too short"),
    "empty": (TRACES[:0], "too short"),
    "transposed": (TRACES.T, r"time along the first axis"),
    "one node": (TRACES[:, 0], "at least two nodes"),
    "complex": (TRACES * 1j, "real numbers"),
    "ragged": ([[1.0, 2.0], [1.0]], "real numbers"),
    "none": (None, "if they were asked for"),
    "spikes": (synapses(1.0), "use glmcc or tspe"),
    "same labels": (pd.DataFrame(TRACES, columns=list("aab")), "same label"),
}


@pytest.mark.parametrize("kind", BAD_TRACES)
def test_bad_traces_get_a_clear_error(method, kind):
    traces, message = BAD_TRACES[kind]
    with pytest.raises(pn.PdifError, match=message):
        method(traces)


@pytest.mark.parametrize("stride", [0, 1.5, 100])
def test_a_bad_stride_gets_a_clear_error(method, stride):
    with pytest.raises(pn.PdifError, match=r"stride|too short"):
        method(TRACES, stride=stride)


def test_labels_carry_over_and_the_diagonal_is_blank(method):
    expected = method(TRACES).assign_coords(source=list("cab"), target=list("cab"))
    assert expected.dims == ("source", "target")
    np.testing.assert_array_equal(expected.isnull(), np.eye(3))
    by_node = xr.DataArray(TRACES.T, dims=("node", "time"), coords={"node": list("cab")})
    for labelled in pd.DataFrame(TRACES, columns=list("cab")), by_node, by_node.T:
        xr.testing.assert_allclose(method(labelled), expected)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_unit_of_the_traces_changes_nothing(method, factor):
    xr.testing.assert_allclose(method(TRACES * factor), method(TRACES))


@pytest.mark.parametrize("name", ["ste", "ccm", "fdccm", "sccm"])
def test_threads_change_nothing(name):
    method = getattr(pn.baselines, name)
    xr.testing.assert_identical(method(TRACES, n_jobs=3), method(TRACES, n_jobs=1))
