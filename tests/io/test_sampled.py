import neo
import numpy as np
import pandas as pd
import pynapple as nap
import pynwb
import pytest
import quantities as pq
import xarray as xr
from scipy.sparse import csr_matrix

import pdif_neuro as pn
from pdif_neuro.recording import clock_step, fingerprint
from tests.io.writers import save_mat

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(0.1, (3, 3000))
TRACES = COUNTS * RNG.uniform(1, 5, COUNTS.shape) + RNG.uniform(0, 0.3, COUNTS.shape)
LEVEL = {"threshold": 0.5, "sampling_rate": 30}


def test_traces_in_rows_or_columns(tmp_path):
    recording = pn.read(TRACES, **LEVEL)
    rising = np.flatnonzero(np.diff(1 * (COUNTS[1] > 0)) > 0)
    np.testing.assert_array_equal(np.floor(recording.spike_times(1) * 30), rising)
    assert clock_step(recording) == pytest.approx(1 / 30, rel=1e-3)
    save_mat(tmp_path / "a.mat", {"F": TRACES, "other": TRACES * 2})
    for other in (
        pn.read(TRACES.T, **LEVEL),
        pn.read(pd.DataFrame(TRACES), **LEVEL),
        pn.read(tmp_path / "a.mat", variables="F", **LEVEL),
        pn.binarize(TRACES.T, sampling_period=1 / 30, threshold=0.5),
    ):
        assert fingerprint(other) == fingerprint(recording)


def test_every_kind_of_signal_keeps_its_frames(new_nwb, tmp_path):
    series = pynwb.TimeSeries(name="F", data=TRACES.T, unit="a.u.", rate=30.0)
    new_nwb().add_acquisition(series)
    signal = neo.AnalogSignal(TRACES.T, "mV", sampling_rate=30 * pq.Hz)
    for traces in series, signal, nap.TsdFrame(np.arange(3000) / 30, TRACES.T):
        recording = pn.read(traces, threshold=0.5)
        assert clock_step(recording) == pytest.approx(1 / 30)
    assert clock_step(pn.read(pn.write_nwb(recording, tmp_path / "a.nwb"))) == clock_step(recording)


@pytest.mark.parametrize("counts", [COUNTS, COUNTS.T * 1.0, csr_matrix(COUNTS)])
def test_counts(counts):
    recording = pn.read(counts, sampling_rate=30)
    assert recording.units["n_spikes"].tolist() == COUNTS.sum(axis=1).tolist()
    np.testing.assert_array_equal(pn.to_binned(recording).toarray(), COUNTS > 0)


def test_an_unclear_orientation_is_warned_of_or_refused():
    with pytest.warns(pn.PdifWarning, match="30 units in its rows.*--units-in"):
        pn.read(TRACES[0].reshape(30, 100), **LEVEL)
    with pytest.raises(pn.PdifError, match="--units-in"):
        pn.read(TRACES[0, :900].reshape(30, 30), **LEVEL)
    many = TRACES[0].reshape(100, 30)
    assert len(pn.read(many, units_in="rows", **LEVEL).units) == 100
    assert len(pn.read(xr.DataArray(many, dims=["cell", "time"]), **LEVEL).units) == 100


@pytest.mark.parametrize("matrix", [TRACES, COUNTS + 1, -COUNTS, COUNTS * 30_000])
def test_other_numbers_are_no_counts(matrix):
    with pytest.raises(pn.PdifError, match="need threshold"):
        pn.read(matrix, sampling_rate=30)


def test_traces_in_a_text_file(tmp_path):
    path, expected = tmp_path / "a.csv", pn.read(TRACES, **LEVEL).spike_times(2)
    np.savetxt(path, TRACES, delimiter=",")
    np.testing.assert_allclose(pn.read(path, **LEVEL).spike_times(2), expected)
    frame = pd.DataFrame(TRACES.T, columns=[*"abc"])
    frame.insert(0, "Time (ms)", 5000 + np.arange(3000) / 0.03)
    frame.to_csv(path, sep=";", decimal=",")
    for table in path, frame:
        np.testing.assert_allclose(pn.read(table, **LEVEL).spike_times(2), 5 + expected)
    with pytest.raises(pn.PdifError, match="does not step at 10 Hz"):
        pn.read(frame, threshold=0.5, sampling_rate=10)


def test_command_line(tmp_path, pdif):
    np.save(tmp_path / "counts.npy", COUNTS)
    assert "3 units" in pdif("info", tmp_path / "counts.npy", "--sampling-rate", "30").out
    flags = "--sampling-rate", "30", "--units-in", "columns"
    assert "3,000 units" in pdif("info", tmp_path / "counts.npy", *flags).out


def test_suite2p(data_dir):
    recording = pn.read(data_dir / "cases/suite2p_spks.npy", threshold=5, sampling_rate=10)
    assert (len(recording.units), recording.t_stop) == (23, pytest.approx(86.4))


def test_binned_trains_as_trials():
    def binned(counts, rate=10):
        return pn.to_binned(pn.read(counts, sampling_rate=rate), elephant=True)

    trials = [binned(part) for part in np.split(COUNTS, 3, axis=1)]
    recording = pn.read(trials)
    assert recording.segments.round(9).tolist() == [[0, 100], [100, 200], [200, 300]]
    assert recording.events.round(9).tolist() == [0, 100, 200]
    np.testing.assert_array_equal(pn.to_binned(recording).toarray(), COUNTS > 0)
    for odd in binned(COUNTS[:2]), binned(COUNTS, rate=20):
        with pytest.raises(pn.PdifError, match="same bins and the same units"):
            pn.read([*trials, odd])


def test_bins_of_one_condition_and_of_excluded_time(small):
    whole = pn.to_binned(small, bin_size=0.01).toarray()
    cut = pn.read(small, exclude=[(1, 2)])
    rest = pn.to_binned(cut, bin_size=0.01, condition="rest").toarray()
    np.testing.assert_array_equal(rest, whole[:, np.r_[:100, 200:500, 1500:2000]])
    assert pn.to_binned(cut, bin_size=0.01, condition="all").shape == (3, 1900)
    assert pn.to_binned(cut, condition="run", elephant=True).t_start == 5
    with pytest.warns(pn.PdifWarning, match="1 s that were excluded.*zeros"):
        pn.to_binned(cut)
    with pytest.warns(pn.PdifWarning, match="units 0 were observed only part"):
        pn.to_binned(pn.read([small, {0: np.arange(0, 12, 0.1)}]))
    with pytest.raises(pn.PdifError, match="did you mean 'rest'"):
        pn.to_binned(cut, condition="rets")
