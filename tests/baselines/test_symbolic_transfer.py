import math
from collections import Counter

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import pdif_neuro as pn
from tests.baselines.textbook import driven_noise


def symbols(trace, order, lag):
    windows = sliding_window_view(trace, (order - 1) * lag + 1)[:, ::lag]
    return np.unique(np.argsort(windows, kind="stable"), axis=0, return_inverse=True)[1].ravel()


def plain_ste(source, target, horizon):
    triples = list(zip(target[horizon:], target, source, strict=False))
    steps, pairs = Counter(t[:2] for t in triples), Counter(t[1:] for t in triples)
    own = Counter(t[1] for t in triples)
    return sum(
        n * math.log(n * own[y] / (steps[future, y] * pairs[y, x]))
        for (future, y, x), n in Counter(triples).items()
    ) / len(triples)


@pytest.mark.parametrize("seed", range(10))
def test_equals_the_plain_sum_with_ties_and_any_options(seed):
    rng = np.random.default_rng(seed)
    order, (lag, horizon, stride) = 2 + seed % 5, rng.integers(1, 4, 3)
    traces = np.round(2 * driven_noise(1500, seed)).astype(np.int16)
    found = pn.baselines.ste(traces, order=order, lag=lag, horizon=horizon, stride=stride)
    codes = [symbols(trace, order, lag) for trace in traces[::stride].T]
    for source, target in (0, 1), (1, 0), (2, 1):
        expected = plain_ste(codes[source], codes[target], horizon)
        assert found.values[source, target] == pytest.approx(expected, abs=1e-12)


def test_equals_pyinform_on_ordinal_symbols():
    pyinform = pytest.importorskip("pyinform")
    traces = driven_noise(5000)
    codes = [symbols(trace, 3, 1) for trace in traces.T]
    bits = pyinform.transfer_entropy(codes[0], codes[1], k=1)
    assert pn.baselines.ste(traces, order=3).values[0, 1] == pytest.approx(bits * math.log(2))


def test_defaults_find_the_driver_of_an_autoregressive_node():
    values = pn.baselines.ste(driven_noise(200_000)).values
    assert values[0, 1] > 1.3 * np.sort(values[~np.isnan(values)])[-2]


def test_refuses_tables_that_no_data_would_fill():
    with pytest.raises(pn.PdifError, match="order must be at most 6"):
        pn.baselines.ste(driven_noise(500), order=7)
    with pytest.raises(pn.PdifError, match="use a lower order"):
        pn.baselines.ste(driven_noise(300_000), order=6, horizon=10)
