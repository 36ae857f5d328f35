"""Every input that knows its spikes' widths gives the same columns."""

import h5py
import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.base.cell_types import trough_to_peak
from tests.io.writers import cell, save_arrays, save_mat

WIDTHS, TYPES = [0.2, 0.4, 0.7], ["fast_spiking", "fast_spiking", "regular_spiking"]


def waveforms():
    """Return ``(unit, sample, channel)`` at 30 kHz, each largest on the second channel."""
    shapes = np.zeros((3, 60, 2))
    shapes[:, 10, 0], shapes[:, 50, 0] = -1, 1
    shapes[:, 15, 1], shapes[:, 20, 1] = 3, -9  # the bump before the trough is no peak
    shapes[[0, 1, 2], [26, 32, 41], 1] = 2
    return shapes


def check(recording):
    np.testing.assert_allclose(recording.units["width_ms"], WIDTHS, rtol=1e-6)
    assert recording.units["putative_type"].tolist() == TYPES


def test_the_width_ignores_sign_and_offset():
    for changed in (-waveforms()[0], waveforms()[0] + 100, waveforms()[0, :, 1]):
        assert trough_to_peak(changed, 30_000) == 0.2
    assert np.isnan([trough_to_peak(np.full(9, value), 30_000) for value in (0, np.nan)]).all()


@pytest.mark.parametrize(
    ("column", "scale"),
    [("width_ms", 1), ("waveform_duration", 1), ("peak_to_valley", 1e-3), ("peakToTrough", -1)],
)
def test_a_unit_column(bare_nwb, trains, column, scale):
    values = np.float32(WIDTHS) * scale
    table = pd.DataFrame({column: values}, [3, 7, 12])
    check(pn.Recording.from_arrays([1, 2, 3], [3, 7, 12], units=table))
    path = bare_nwb(trains, {"units": {column: values}})
    check(pn.read(path))
    assert pn.read(path, units="cell_type == 'regular_spiking'").unit_ids.tolist() == [12]


def test_widths_in_samples_are_not_taken_for_times(bare_nwb, trains):
    path = bare_nwb(trains, {"units": {"waveform_duration": [6, 12, 21]}})
    assert "putative_type" not in pn.read(path).units


@pytest.mark.parametrize("layout", ["channels", "one channel", "ragged"])
def test_nwb_waveforms(bare_nwb, trains, layout):
    datasets = {"units/waveform_mean": waveforms() if layout == "channels" else waveforms()[..., 1]}
    if layout == "ragged":
        rows = np.concatenate(waveforms().transpose(0, 2, 1))
        datasets = {"units/waveform_mean": rows, "units/waveform_mean_index": [2, 4, 6]}
    path = bare_nwb(trains, **datasets)
    assert "width_ms" not in pn.read(path).units
    with h5py.File(path, "r+") as file:
        file["units/waveform_mean"].attrs["sampling_rate"] = 30_000.0
    check(pn.read(path))
    assert pn.read(path, units="width_ms > 0.3").units["width_ms"].to_dict() == {7: 0.4, 12: 0.7}
    assert pn.read({"a": path, "b": trains}).units["cell_type"].tolist()[:3] == TYPES


def test_a_pynwb_object(new_nwb, trains):
    from pynwb.misc import Units

    nwb = new_nwb()
    nwb.units = Units(name="units", waveform_rate=30_000.0)
    for train, shape in zip(trains.values(), waveforms(), strict=True):
        nwb.add_unit(spike_times=train, waveform_mean=shape)
    check(pn.read(nwb))


@pytest.mark.parametrize("kept", ["whitening_mat", "whitening_mat_inv"])
def test_kilosorts_templates_are_unwhitened(tmp_path, kept):
    whitening = np.array([[10, 0.5], [0, 0.1]])
    matrix = whitening if kept == "whitening_mat" else np.linalg.inv(whitening)
    save_arrays(tmp_path, spike_times=[1, 2, 3], spike_templates=[0, 1, 2], **{kept: matrix})
    save_arrays(tmp_path, templates=waveforms() @ whitening)
    recording = pn.read(tmp_path, sampling_rate=30_000)
    check(recording)
    assert recording.units["channel"].tolist() == [1, 1, 1]


def test_cell_explorer_keeps_its_own_types(tmp_path, trains):
    metrics = {"UID": [1, 2, 3], "spikes": {"times": cell(list(trains.values()))}}
    metrics |= {"troughToPeak": WIDTHS, "putativeCellType": cell(["Narrow", "Narrow", "Wide"])}
    recording = pn.read(save_mat(tmp_path / "a.mat", {"cell_metrics": metrics}))
    check(recording)
    assert recording.units["cell_type"].tolist() == ["Narrow", "Narrow", "Wide"]
