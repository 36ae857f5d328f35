"""The check of a recording finds each fault, and nothing in clean data."""

import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.base import intervals as iv
from pdif_neuro.inference.quality.artefacts import find_artefacts, may_have_artefacts
from pdif_neuro.inference.quality.response_latencies import explained_by_responses
from sim.accuracy._cases import made_up

DURATION = 300.0


def poisson(n_units=12, rate=10.0, seed=0):
    rng = np.random.default_rng(seed)
    return list(np.sort(rng.uniform(0, DURATION, (n_units, int(rate * DURATION)))))


def refractory(train):
    return train[np.diff(train, prepend=-1) > 2e-3]


def joined(trains, instants, jitter, share=0.5):
    rng = np.random.default_rng(1)
    chosen = (instants[rng.random(len(instants)) < share] for _ in trains)
    return [np.sort(np.r_[t, rng.normal(c, jitter)]) for t, c in zip(trains, chosen, strict=True)]


def listed(trains, **options):
    return [tuple(row) for row in pn.check(trains, **options)[["kind", "units"]].to_numpy()]


def faulty():
    trains = [refractory(train) for train in poisson()]
    trains[1] = np.sort(np.r_[trains[1], trains[0][::8] + 0.7e-3])
    trains[1] = refractory(trains[1])
    trains[2] = poisson(1, 20.0, seed=1)[0]
    trains[3] = trains[3][trains[3] < 150]
    whole = refractory(poisson(1, 40.0, seed=2)[0])
    moved = np.random.default_rng(3).random(len(whole)) < 0.5
    trains[4], trains[5] = whole[moved], whole[~moved]
    return trains


def test_clean_units_give_an_empty_table():
    found = pn.check(poisson(40))
    assert found.empty and list(found) == ["kind", "units", "message", "share", "severity"]
    assert listed([refractory(train) for train in poisson()]) == []


def test_each_fault_is_found_once():
    expected = [("duplicate", (0, 1)), ("split", (4, 5)), ("refractory", (2,)), ("presence", (3,))]
    assert listed(faulty()) == expected
    early = {"a": [(0, 60), (80, 140)]}
    assert listed(faulty(), units=[0, 3, 6], conditions=early) == []
    with pytest.raises(pn.PdifError, match="no recorded time"):
        pn.check(faulty(), conditions={"late": [(1000, 2000)]})


def test_clumps_of_spikes_and_a_coarse_clock():
    trains = poisson(4)
    clumped = np.sort(np.r_[trains[0], trains[0][::4] + 4e-4])
    assert listed([clumped, *trains[1:]]) == [("refractory", (0,))]
    assert listed([np.unique(train.round(3)) for train in trains]) == [("clock", (0, 1, 2, 3))]


def test_artefacts_are_found_and_are_not_taken_for_duplicates():
    pulses = np.arange(1.0, 299.0, 1.3)
    trains = [*joined(poisson(), pulses, 5e-5), *poisson(4, seed=1)]
    found = find_artefacts(pn.read(trains))
    assert iv.count_within(pulses, found) > 0.9 * len(pulses) and iv.total_length(found) < 3
    assert listed(trains) == [("noise", tuple(range(12))), ("artefact", tuple(range(12)))]


@pytest.mark.parametrize("jitter", [8e-4, 2e-3, 1e-2])
def test_volleys_and_network_bursts_are_no_artefacts(jitter):
    trains = joined(poisson(20), np.arange(1.0, 299.0, 0.5), jitter)
    assert len(find_artefacts(pn.read(trains))) == 0


def test_an_artefact_that_units_detect_over_a_millisecond():
    pulses = np.arange(1.0, 299.0, 10)
    found = find_artefacts(pn.read(joined(poisson(16), pulses, 2.2e-4, share=1.0)))
    assert iv.count_within(pulses, found) == len(pulses)


def test_one_units_clumps_are_no_artefacts():
    clumps = (np.arange(1.0, 299.0)[:, None] + 5e-5 * np.arange(8)).ravel()
    assert len(find_artefacts(pn.read([clumps, *poisson()]))) == 0


def test_artefacts_are_found_among_network_bursts():
    bursts, pulses = np.repeat(np.arange(1.0, 299.0, 2), 20), np.arange(2.0, 299.0, 10)
    found = find_artefacts(pn.read(joined(joined(poisson(20), bursts, 1e-2), pulses, 5e-5)))
    assert iv.count_within(pulses, found) == len(pulses) and len(found) < 2 * len(pulses)


def test_a_sample_of_a_large_recording_shows_a_brief_train_of_pulses():
    trains = poisson(80)
    assert not may_have_artefacts(pn.read(trains))
    assert may_have_artefacts(pn.read(joined(trains, np.arange(200, 210, 0.25), 5e-5)))


def test_latencies_that_are_differences_of_responses():
    rng = np.random.default_rng(0)
    sources, targets = np.triu_indices(14, 1)
    response = np.sort(rng.uniform(0, 15e-3, 14))
    latencies = response[targets] - response[sources] + rng.normal(0, 2e-4, len(sources))
    latencies[::6] = 1.5e-3  # some true synapses
    fits = explained_by_responses(sources, targets, latencies)
    assert np.delete(fits, np.s_[::6]).all() and fits[::6].mean() < 0.5
    assert not explained_by_responses(sources, targets, rng.permutation(latencies)).any()
    # From one group to another, equal latencies are differences too.
    sources, targets = np.indices((7, 7)).reshape(2, -1)
    assert not explained_by_responses(sources, targets + 7, np.full(49, 1.5e-3)).any()


@pytest.fixture
def file(tmp_path):
    trains, file = faulty(), tmp_path / "spikes.npz"
    ids = np.repeat(range(len(trains)), [len(train) for train in trains])
    np.savez(file, times=np.concatenate(trains), ids=ids)
    return file


def test_the_command_lists_the_findings(pdif, file, tmp_path):
    done = pdif("check", file, "--out", tmp_path)
    assert done.code == 0 and "units 4 and 5 look like one neuron" in done.out
    assert pd.read_csv(tmp_path / "findings.csv")["units"].tolist() == ["0; 1", "4; 5", "2", "3"]
    assert "--overwrite" in pdif("check", file, "--out", tmp_path).err


@pytest.mark.whole_product
def test_the_command_measures_the_sensitivity(pdif, file, tmp_path):
    done = pdif("check", file, "--units", "6,7,8,9", "--sensitivity", "--out", tmp_path / "more")
    assert "Nothing to mend" in done.out and "excitatory, efficacy 0.05" in done.out
    assert pd.read_csv(tmp_path / "more/sensitivity.csv")["n_found"].sum() > 0
    assert (tmp_path / "more/sensitivity.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("shifted_duplicates", ["duplicate"]),
        ("burst_split", ["split"]),
        ("pulse_artefacts", ["noise", "artefact"]),
        ("shared_events", []),
    ],
)
def test_the_cases(name, kinds):
    assert pn.check(made_up(name))["kind"].tolist() == kinds


def test_a_clean_real_recording_has_no_findings(data_dir):
    assert pn.check(data_dir / "real/stark_ca1.npz")["kind"].tolist() == []


def test_artefacts_that_fill_the_recording_are_not_to_be_left_out():
    rng, pulses = np.random.default_rng(0), np.arange(0, 60, 0.008)
    hits = [rng.normal(pulses[rng.random(len(pulses)) < 0.5], 5e-5) for _ in range(30)]
    found = pn.check([np.sort(np.r_[rng.uniform(0, 60, 300), each]) for each in hits])
    (message,) = found.loc[found["kind"] == "artefact", "message"]
    assert "too often to leave out" in message
    assert "exclude" not in message
