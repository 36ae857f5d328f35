import neo
import numpy as np
import pytest
import quantities as pq
from elephant.conversion import BinnedSpikeTrain
from elephant.functional_connectivity import total_spiking_probability_edges

import pdif_neuro as pn
from pdif_neuro.recording import assemble
from tests.baselines.textbook import synapses


def test_is_the_transpose_of_elephants_matrix():
    recording = synapses(20.0)
    trains = [neo.SpikeTrain(recording.spike_times(u), units="s", t_stop=20.0) for u in "abc"]
    binned = BinnedSpikeTrain(trains, bin_size=2 * pq.ms)
    expected = total_spiking_probability_edges(binned, max_delay=10)[0].T
    np.fill_diagonal(expected, np.nan)
    found = pn.baselines.tspe(recording, bin_size=2e-3, max_delay=0.02)
    np.testing.assert_allclose(found.values[:3, :3], expected)
    assert found.sel(source="d").isnull().all() and found.sel(target="d").isnull().all()


def test_finds_direction_and_sign():
    found = pn.baselines.tspe(synapses()).to_pandas()
    assert found.loc["a", "b"] > 2 * abs(found.loc["b", "a"])
    assert found.loc["a", "c"] < -abs(found.loc["c", "a"])


def test_pairs_no_spikes_across_segments():
    starts = np.arange(20.0)
    segments = np.c_[starts, starts + 1]
    recording = assemble([starts + 0.999, starts + 0.002], [0, 1], segments=segments)
    assert pn.baselines.tspe(recording).values[0, 1] == 0


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        ("all", {"max_delay": 0.003}, "at least 6 ms"),
        ("all", {"bin_size": 1}, "too short"),
        ("all", {"bin_size": 1e-11}, "would take"),
        (["a", "d"], {}, "two units that fire"),
    ],
)
def test_refuses_what_elephant_cannot_do(units, options, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.baselines.tspe(synapses(5.0).select(units), **options)
