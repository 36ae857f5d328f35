import numpy as np
import pytest

import pdif_neuro as pn


def spikes_after(source, target, first, last):
    return np.mean(np.searchsorted(target, source + last) - np.searchsorted(target, source + first))


def test_weights_say_what_a_spike_does_to_its_target():
    s = pn.sim.point_process(n_units=10, duration=3000.0, out_degree=1.5, random_state=0)
    ratios, dips = [], []
    for source, target in zip(*np.nonzero(s.weights), strict=True):
        trains = s.recording.spike_times(source), s.recording.spike_times(target)
        if s.weights[source, target] > 0:
            extra = spikes_after(*trains, 1e-3, 6e-3) - spikes_after(*trains, -25e-3, -20e-3)
            ratios.append(extra / s.weights[source, target])
        else:
            dips.append(spikes_after(*trains, 5e-3, 6e-3) / spikes_after(*trains, -21e-3, -20e-3))
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
    assert np.median(dips) == pytest.approx(0.3, abs=0.1)


def test_a_seed_repeats_and_conditions_tile_the_session():
    first, again, other = (pn.sim.point_process(duration=30.0, random_state=n) for n in (1, 1, 2))
    np.testing.assert_array_equal(first.recording.spike_times(0), again.recording.spike_times(0))
    assert not np.array_equal(first.weights, other.weights)
    assert first.recording.conditions["scenes"].tolist() == [[5, 10], [20, 25]]
