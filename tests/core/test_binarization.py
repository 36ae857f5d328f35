import neo
import numpy as np
import pytest
import quantities as pq

import pdif_neuro as pn
from pdif_neuro.core import binarization


def plain_crossings(trace, threshold, refractory):
    found = []
    for n in range(len(trace) - 1):
        if trace[n] < threshold <= trace[n + 1]:
            at = n + (threshold - trace[n]) / (trace[n + 1] - trace[n])
            if not found or at - found[-1] >= refractory:
                found.append(at)
    return np.array(found)


@pytest.mark.parametrize("seed", range(4))
def test_crossings_equal_a_plain_loop_across_chunks(seed, monkeypatch):
    monkeypatch.setattr(binarization, "_CHUNK_VALUES", 100)
    rng = np.random.default_rng(seed)
    traces, levels, refractory = rng.normal(size=(500, 3)), rng.normal(size=3), 3 * seed
    rec = pn.binarize(
        traces, sampling_period=1e-4, threshold=levels, refractory=refractory * 1e-4, t_start=2.0
    )
    assert (rec.t_start, rec.t_stop) == pytest.approx((2.0, 2.05))
    for node in range(3):
        expected = 2.0 + 1e-4 * plain_crossings(traces[:, node], levels[node], refractory)
        np.testing.assert_allclose(rec.spike_times(node), expected, rtol=1e-14)


def test_integer_traces_do_not_overflow():
    traces = np.array([[-30_000], [30_000], [0]], dtype=np.int16)
    assert pn.binarize(traces, sampling_period=1.0, threshold=0).spike_times(0).tolist() == [0.5]


@pytest.mark.parametrize(
    ("traces", "message"),
    [
        (np.zeros((3, 100)), "Transpose"),
        (np.zeros((100, 3)), "run from 0 to 0"),
        (np.r_[np.zeros((9, 2)), [[0, np.nan]]], "node 1 is NaN or infinite at sample 9"),
    ],
)
def test_bad_traces_are_named(traces, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.binarize(traces, sampling_period=1e-3, threshold=0.5)


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")  # old NumPy
def test_plausible_mistakes_are_named():
    traces = np.sin(np.arange(2000)[:, None] / 10 + np.arange(3))
    usual = {"sampling_period": 1e-3, "threshold": 0.5}
    for given, options, message in [
        ([[1, 2], [3]], {}, "array of real numbers"),
        (traces, {"unit_ids": 3}, "1 unit_ids for 3 nodes"),
        (np.ma.masked_greater(traces, 0.9), {}, "masked"),
    ]:
        with pytest.raises(pn.PdifError, match=message):
            pn.binarize(given, **usual | options)
    for given, options, message in [
        (traces, {"sampling_period": 1000}, "for a rate of 1000 Hz"),
        (traces, {"refractory": 3}, "give it in seconds"),
        (neo.AnalogSignal(traces, "mV", sampling_rate=10 * pq.kHz), {}, "states 0.0001 s"),
    ]:
        with pytest.warns(pn.PdifWarning, match=message):
            pn.binarize(given, **usual | options)
