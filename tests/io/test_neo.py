import neo
import numpy as np
import pytest
import quantities as pq

import pdif_neuro as pn


def train(times, stop=1.0, start=0.0, **annotations):
    return neo.SpikeTrain(times, units="s", t_start=start, t_stop=stop, **annotations)


def block_of(*trials):
    block = neo.Block()
    for trains in trials:
        segment = neo.Segment()
        segment.spiketrains.extend(trains)
        block.segments.append(segment)
    return block


def test_mixed_units_and_spans(spikes):
    in_ms = neo.SpikeTrain([43, 1500], units="ms", t_start=20, t_stop=2000, name="b", area="DG")
    recording = pn.read([train([0.01, 0.5], name="a", area="CA1", waveform=np.zeros(3)), in_ms])
    assert spikes(recording) == {"a": [0.5], "b": [0.043]}
    assert recording.segments.tolist() == [[0.02, 1.0]]
    assert recording.units.columns.tolist() == ["n_spikes", "rate", "area"]
    assert "left out 2 spikes" in recording.notes[-1]


def test_every_container(spikes):
    block = block_of([train([0.1]), train([0.2])])
    segment = block.segments[0]
    for data in (block, [block], segment, [segment], segment.spiketrains):
        assert spikes(pn.read(data)) == {0: [0.1], 1: [0.2]}


def test_trials_that_each_start_at_zero_stay_apart(spikes, intervals):
    block = block_of([train([0.9995, 1.0]), train([0.5])], [train([0.3], 2), train([0.0005], 2)])
    for segment, label in zip(block.segments, "ab", strict=True):
        segment.epochs.append(neo.Epoch([0.25] * pq.s, [1250] * pq.ms, [label]))
        segment.annotate(side=label * 2)
    recording = pn.read(block)
    assert spikes(recording) == {0: [0.9995, 1.3], 1: [0.5, 1.0005]}
    assert recording.segments.tolist() == [[0, 1], [1, 3]]
    assert recording.segment_offsets.tolist() == [0, 1]
    assert intervals(recording) == {"a": [[0.25, 1]], "b": [[1.25, 2.5]]}
    assert intervals(pn.read(block, group_by="side")) == {"aa": [[0, 1]], "bb": [[1, 3]]}
    # The last bin of one trial does not predict the first of the next.
    joined = pn.read(spikes(recording), t_start=0.0, t_stop=3.0)
    apart, across = (pn.pdif(r, delay=0, source_history=1)[0, 1] for r in (recording, joined))
    assert apart < across / 100


def test_segments_on_one_clock_keep_their_times(spikes):
    recording = pn.read([[train([10.5], 11, 10)], [train([0.5])]])
    assert spikes(recording) == {0: [0.5, 10.5]}
    assert recording.segment_offsets is None


def test_units_are_matched_across_segments(spikes):
    by_id = block_of(
        [train([0.1], unit_id=4), train([0.2], unit_id=9)],
        [train([0.3], unit_id=9)],
    )
    recording = pn.read(by_id)
    assert spikes(recording) == {4: [0.1], 9: [0.2, 1.3]}
    assert recording.observed[4].tolist() == [[0, 1]]

    by_group = block_of([train([0.1]), train([0.2])], [train([0.3]), train([0.4])])
    first, second = (list(segment.spiketrains) for segment in by_group.segments)
    by_group.groups.append(neo.Group([first[0], second[1]], name="x"))
    by_group.groups.append(neo.Group([first[1], second[0]], name="y"))
    assert spikes(pn.read(by_group)) == {"x": [0.1, 1.4], "y": [0.2, 1.3]}

    by_position = block_of([train([0.1], name="trial 1")], [train([0.2], name="trial 2")])
    assert spikes(pn.read(by_position)) == {0: [0.1, 1.2]}


def test_only_the_chosen_proxies_are_loaded(tmp_path, monkeypatch):
    segment = neo.io.ExampleIO(str(tmp_path / "a.fake")).read_segment(lazy=True)
    proxies, loaded = list(segment.spiketrains), []
    load = type(proxies[0]).load
    monkeypatch.setattr(type(proxies[0]), "load", lambda p: loaded.append(p) or load(p))
    recording = pn.read(proxies, units=["#1"])
    assert loaded == [proxies[1]]
    np.testing.assert_allclose(recording.spike_times("#1"), load(proxies[1]).rescale("s").magnitude)


def test_binned_trains_and_elephant_trials(spikes):
    from elephant.conversion import BinnedSpikeTrain
    from elephant.trials import TrialsFromLists

    trains = [train([0.0411, 0.0412, 0.5]), train([0.043, 0.7])]
    recording = pn.read(BinnedSpikeTrain(trains, bin_size=2 * pq.ms))
    assert spikes(recording) == {0: [0.041, 0.041, 0.501], 1: [0.043, 0.701]}
    with pytest.warns(pn.PdifWarning, match="25% of the 2 ms bins with a spike hold several"):
        np.testing.assert_array_equal(pn.pdif(recording), pn.pdif(trains, bin_size=2e-3))
    with pytest.raises(pn.PdifError, match="binned already"):
        pn.pdif(recording, bin_size=1e-3)
    trials = TrialsFromLists([[train([0.1])], [train([0.2])]])
    assert spikes(pn.read(trials)) == {0: [0.1, 1.2]}


def test_analog_signals(spikes):
    volts = np.full((100, 2), -70.0)
    volts[10, 0] = volts[20, 1] = 30.0
    signal = neo.AnalogSignal(volts, units="mV", sampling_rate=1 * pq.kHz, t_start=2 * pq.s)
    expected = {0: [2.0095], 1: [2.0195]}
    assert spikes(pn.read(signal, threshold=-20)) == expected
    segment = neo.Segment()
    segment.analogsignals.append(signal)
    assert spikes(pn.read(segment, threshold=-0.02 * pq.V)) == expected
    with pytest.raises(pn.PdifError, match="threshold"):
        pn.read(signal)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: [train([0.1]), train([2.5], 3, 2)], "share no time"),
        (lambda: block_of([train([0.1])], [train([0.1]), train([0.2])]), "unit_id"),
        (lambda: [train([0.1]), np.array([0.2])], "mixes"),
        (lambda: [block_of([train([0.1])]), block_of([train([0.1])])], "2 Neo Blocks"),
        (neo.Block, "no spike trains"),
        (lambda: neo.Event([1] * pq.s), "holds no spike trains"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.read(data())


def test_a_nix_file_is_read_and_left_as_it_was(small, tmp_path, spikes, intervals):
    pytest.importorskip("nixio")
    path = tmp_path / "session.nix"
    with neo.io.NixIO(str(path), mode="ow") as file:
        file.write_block(pn.to_neo(small))
    before = path.read_bytes()
    recording = pn.read(path)
    assert (spikes(recording), intervals(recording)) == (spikes(small), intervals(small))
    assert recording.units["area"].tolist() == small.units["area"].tolist()
    assert path.read_bytes() == before
