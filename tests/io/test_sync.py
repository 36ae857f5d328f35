import re

import numpy as np
import pytest

import pdif_neuro as pn

REGULAR = np.arange(0.5, 600)
IRREGULAR = np.cumsum(np.random.default_rng(0).uniform(0.1, 1.9, 600))
SQUARE = np.sort(np.r_[REGULAR, REGULAR + 0.1])
SPIKES = np.linspace(1, 590, 301)


def drifted(times, offset=0.007):
    return times * (1 + 30e-6) + offset


def aligned(first, second, own=None, start=0):
    inputs = {"a": {0: SPIKES + start}, "b": {1: drifted(SPIKES) if own is None else own}}
    return pn.read(inputs, sync={"a": first, "b": second})


@pytest.mark.parametrize(
    ("pulses", "offset"), [(REGULAR, 0.007), (SQUARE, -0.007), (IRREGULAR, 0.007), (IRREGULAR, 987)]
)
@pytest.mark.parametrize("lost", ["none", "start", "blocks", "scattered"])
def test_spikes_come_back_to_the_first_clock(pulses, offset, lost):
    rng, n = np.random.default_rng(1), len(pulses)
    kept = {
        "none": (np.r_[:n], np.r_[:n]),
        "start": (np.r_[:n], np.r_[7:n]),
        "blocks": (np.r_[5:100, 140:n], np.r_[:300, 340:n]),
        "scattered": (rng.random(n) > 0.15, rng.random(n) > 0.15),
    }[lost]
    first, second = (np.round(t * 30_000) / 30_000 for t in (pulses, drifted(pulses, offset)))
    recording = aligned(first[kept[0]], second[kept[1]], drifted(SPIKES, offset))
    np.testing.assert_allclose(recording.spike_times(1), SPIKES, atol=2e-5, rtol=0)
    drift, error = re.search(
        r"drift (\S+) ppm; the error left is (\S+)", recording.notes[-1]
    ).groups()
    assert float(drift) == pytest.approx(30, abs=0.05)
    assert 0.003 < float(error) < 0.02
    assert ("repeat" in recording.notes[-1]) == (pulses is not IRREGULAR)


def test_regular_pulses_that_begin_after_hours_of_drift():
    def late(start):
        return aligned(
            REGULAR + start, drifted(REGULAR + start)[2:], drifted(SPIKES + start), start
        )

    np.testing.assert_allclose(late(12_000).spike_times(1), SPIKES + 12_000, atol=1e-6, rtol=0)
    with pytest.raises(pn.PdifError, match="more than one way"):
        late(30_000)


def test_a_drift_that_wanders():
    def wander(times):
        return drifted(times) + 1e-3 * np.sin(times / 200)

    found = aligned(REGULAR, wander(REGULAR), wander(SPIKES)).spike_times(1)
    np.testing.assert_allclose(found, SPIKES, atol=2e-4, rtol=0)


def test_edges_between_two_probes_come_back():
    rng = np.random.default_rng(0)
    source = np.sort(rng.uniform(0, 600, 4000))
    driven = source[::8] + rng.normal(2e-3, 3e-4, 500)
    inputs = {
        "a": {0: source},
        "b": {1: drifted(np.sort(np.r_[driven, rng.uniform(0, 600, 3000)]))},
    }
    synced = pn.read(inputs, sync=[REGULAR, drifted(REGULAR)[2:]])
    (edge,) = pn.edges(pn.reconstruct(synced, chance=False)).itertuples()
    assert (edge.source, edge.target, edge.latency) == (0, 1, pytest.approx(2e-3, abs=5e-4))


def test_an_input_s_own_times_and_the_options_are_on_the_first_clock(tmp_path, intervals):
    own = pn.read(
        {1: SPIKES + 100}, conditions={"run": [(110, 200)]}, events=[120.0, 130.0], t_start=100.0
    )
    for second in own, pn.write_nwb(own, tmp_path / "b.nwb"):
        inputs, sync = {"a": {0: SPIKES}, "b": second}, [IRREGULAR, IRREGULAR + 100]
        recording = pn.read(inputs, sync=sync, t_start=5.0, t_stop=300.0)
        assert intervals(recording) == {"run": [[10, 100]]}
        assert recording.events == pytest.approx([20, 30])
        assert recording.spike_times(1) == pytest.approx(recording.spike_times(0))
        assert not recording.observed


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (IRREGULAR, np.cumsum(np.random.default_rng(1).uniform(0.1, 1.9, 600)), "do not match"),
        (REGULAR, IRREGULAR, "do not match"),
        (REGULAR, REGULAR * 1.01, "do not match"),
        (IRREGULAR, IRREGULAR * 1e3, "do not match"),
        (IRREGULAR, IRREGULAR + 0.02 * (IRREGULAR > 500), "only in part.*49"),
        (REGULAR, REGULAR + 0.02 * (REGULAR > 500), "only in part"),
        (REGULAR, REGULAR + 0.4, "more than one way"),
        (REGULAR, REGULAR + 3.007, "more than one way"),
        (REGULAR / 50, REGULAR / 50 + 0.001, "more than one way"),
        (IRREGULAR * 3e4, IRREGULAR * 3e4 + 210, "not samples"),
        (REGULAR, REGULAR[:3], "only 3 sync pulses"),
        (REGULAR, np.r_[REGULAR, np.nan], "NaN"),
    ],
)
def test_refused_pulses(first, second, message):
    with pytest.raises(pn.PdifError, match=message):
        aligned(first, second)


def test_weak_pulses_are_warned_of():
    with pytest.warns(pn.PdifWarning, match="only extrapolated"):
        aligned(REGULAR[:100], drifted(REGULAR[:100]))
    with pytest.warns(pn.PdifWarning, match="began together"):
        aligned(REGULAR, REGULAR[2:] + 3.007)
    with pytest.warns(pn.PdifWarning, match="still differ by 0.[67]"):
        aligned(REGULAR, drifted(REGULAR) + np.random.default_rng(0).normal(0, 7e-4, 600))


def test_pulses_for_each_input_are_needed(small):
    with pytest.raises(pn.PdifError, match="several inputs"):
        pn.read(small, sync=[REGULAR])
    with pytest.raises(pn.PdifError, match="each of the inputs a, b"):
        pn.read({"a": small, "b": small}, sync={"a": REGULAR, "c": REGULAR})
    with pytest.raises(pn.PdifError, match="same name as text"):
        pn.read({1: small, "1": small})


def test_command_line(tmp_path, pdif, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", times=SPIKES, ids=[0] * len(SPIKES))
    np.savez("b.npz", times=drifted(SPIKES), ids=[1] * len(SPIKES))
    np.savetxt("a.txt", REGULAR, "%.6f")
    np.save("b.npy", drifted(REGULAR))
    assert "+30.00" in pdif("info", "a.npz", "b.npz", "--sync", "a.txt,b.npy").out
