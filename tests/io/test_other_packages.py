import numpy as np
import pytest

import pdif_neuro as pn


def test_pynapple(spikes, intervals):
    nap = pytest.importorskip("pynapple")
    group = nap.TsGroup(
        {3: nap.Ts([1.0, 2.0, 7.0]), 8: nap.Ts([1.5, 8.0])},
        time_support=nap.IntervalSet([0, 6], [4, 10]),
        metadata={"area": ["CA1", "DG"]},
    )
    epochs = nap.IntervalSet([0, 3, 6], [2, 4, 9], metadata={"label": ["a", "b", "a"]})
    recording = pn.read(group, conditions=epochs)
    assert spikes(recording) == {3: [1, 2, 7], 8: [1.5, 8]}
    assert recording.segments.tolist() == [[0, 4], [6, 10]]
    assert recording.units["area"].tolist() == ["CA1", "DG"]
    assert intervals(recording) == {"a": [[0, 2], [6, 9]], "b": [[3, 4]]}
    assert intervals(pn.read(group, conditions={"x": nap.IntervalSet(1, 2)})) == {"x": [[1, 2]]}
    assert intervals(pn.read(group, conditions=nap.IntervalSet(1, 2))) == {"intervals": [[1, 2]]}

    frame = nap.TsdFrame(np.arange(4.0), np.eye(4)[:, 1:3], columns=["u", "v"])
    assert spikes(pn.read(frame, threshold=0.5)) == {"u": [0.5], "v": [1.5]}


def test_spikeinterface(spikes):
    si = pytest.importorskip("spikeinterface.core")
    segments = [
        {"a": np.array([100, 900]), "b": np.array([200])},
        {"a": np.array([300]), "b": np.array([100])},
    ]
    sorting = si.NumpySorting.from_unit_dict(segments[:1], 1000.0)
    sorting.set_property("brain_area", ["CA1", "DG"])
    recording = pn.read(sorting)
    assert spikes(recording) == {"a": [0.1, 0.9], "b": [0.2]}
    assert recording.segments.tolist() == [[0.1, 0.9]]
    assert recording.units["area"].tolist() == ["CA1", "DG"]
    assert pn.read(sorting, t_start=0.0).t_start == 0

    sorting = si.NumpySorting.from_unit_dict(segments, 1000.0)
    assert pn.read(sorting).units["n_spikes"].tolist() == [3, 2]
    sorting.register_recording(si.NumpyRecording([np.zeros((1000, 1))] * 2, 1000.0))
    recording = pn.read(sorting)
    assert spikes(recording) == {"a": [0.1, 0.9, 1.3], "b": [0.2, 1.1]}
    np.testing.assert_allclose(recording.segments, [[0, 1], [1, 2]])
