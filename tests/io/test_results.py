import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.schema import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def result():
    spikes = pn.sim.point_process(n_units=6, duration=200.0, random_state=0).recording
    names = ["007", "b/c", "ü", "4", "=5", "silent"]
    trains = [spikes.spike_times(unit) for unit in range(5)]
    table = {"area": ["V1", None] * 3, "depth (µm)": [1, 2, 3, 4, 5, None], "good": [True] * 6}
    recording = pn.Recording.from_arrays(
        np.concatenate(trains),
        np.repeat(names[:5], list(map(len, trains))),
        units=pd.DataFrame(table, index=names),
        conditions={"1": [(0, 100)], "grün": [(100, 200)]},
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)
        return pn.reconstruct(recording)


def test_a_result_comes_back_identical_and_opens_in_plain_xarray(result, tmp_path):
    pn.save(result, tmp_path / "result.nc")
    loaded = pn.load(tmp_path)
    xr.testing.assert_identical(loaded, result)
    assert loaded.dtypes == result.dtypes
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        np.testing.assert_array_equal(plain["latency"], result["latency"])
        assert plain["source"].values[0] == "007" and plain["connected"].dtype == bool
    pn.save(loaded.isel(condition=1, source=[0]), tmp_path / "part.nc")
    assert pn.load(tmp_path / "part.nc")["pdif"].shape == (1, 1, 6)


def test_an_existing_file_is_replaced_only_on_request(result, tmp_path):
    path = tmp_path / "result.nc"
    path.write_text("mine")
    with pytest.raises(pn.PdifError, match="overwrite=True"):
        pn.save(result, path)
    assert path.read_text() == "mine"
    pn.save(result, path, overwrite=True)
    assert pn.load(path).attrs["input_sha256"] == result.attrs["input_sha256"]


def test_a_file_cut_short_is_an_error(result, tmp_path):
    path = tmp_path / "result.nc"
    pn.save(result, path)
    whole = path.read_bytes()
    for content in (whole[: len(whole) // 2], b"", b"text"):
        path.write_bytes(content)
        with pytest.raises(pn.PdifError, match="damaged"):
            pn.load(path)


def test_damage_is_an_error_and_never_a_wrong_number(result, tmp_path):
    path = tmp_path / "result.nc"
    pn.save(result, path)
    whole = path.read_bytes()
    with h5py.File(path) as file:
        numbers = [name for name, v in result.variables.items() if v.dtype.kind in "biuf"]
        assert [name for name in numbers if not file[name].fletcher32] == []
        damaged = ["pdif", "connected", "evidence_fine_correlogram", "fine_lag"]
        chunks = [file[name].id.get_chunk_info(0) for name in damaged]
    for chunk in chunks:
        changed = bytearray(whole)
        changed[chunk.byte_offset + chunk.size // 2] ^= 1
        path.write_bytes(changed)
        with pytest.raises(pn.PdifError, match="damaged"):
            pn.load(path)


def test_damaged_text_is_an_error_too(result, tmp_path):
    path = tmp_path / "result.nc"
    pn.save(result, path)
    path.write_bytes(path.read_bytes().replace(b"b/c", b"b/d"))
    with pytest.raises(pn.PdifError, match="damaged"):
        pn.load(path)


def test_a_selection_written_by_plain_xarray_is_not_taken_for_damage(result, tmp_path):
    pn.save(result, tmp_path / "result.nc")
    with xr.open_dataset(tmp_path / "result.nc", decode_timedelta=False) as plain:
        part = plain[["pdif"]].isel(condition=[1])
        part.to_netcdf(tmp_path / "own.nc", engine="h5netcdf", encoding={"pdif": {}})
    assert pn.load(tmp_path / "own.nc")["condition"].item() == "grün"


def test_other_files_are_told_from_results(result, tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        pn.load(tmp_path)
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(pn.PdifError, match="no pdif-neuro result"):
        pn.load(tmp_path / "other.h5")
    pn.save(result.assign_attrs(format_version=FORMAT_VERSION + 1), tmp_path / "later.nc")
    with pytest.raises(pn.PdifError, match="upgrade"):
        pn.load(tmp_path / "later.nc")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_whole(version, result, tmp_path):
    stored = pn.load(STORED / f"result-{version}.nc")
    with xr.open_dataset(STORED / f"result-{version}.nc", decode_timedelta=False) as plain:
        xr.testing.assert_equal(stored, plain)
    if version == FORMAT_VERSION:  # a change of the layout needs a new version and a new file
        own = [name for name in result.variables if not name.startswith("unit_")]
        assert [stored[name].dims for name in own] == [result[name].dims for name in own]
        assert set(stored.attrs) == set(result.attrs)
    evidence = pn.pair_evidence(stored.sortby("unit_rate"), 2, 5, condition="second")
    peak = evidence["lag"][evidence["correlogram"].argmax("lag")]
    assert peak.item() == pytest.approx(evidence["latency"].item(), abs=1e-3)
    pn.save(stored, tmp_path / "again.nc")
    xr.testing.assert_identical(pn.load(tmp_path / "again.nc"), stored)
    expected = pd.read_csv(STORED / f"edges-{version}.csv")
    pd.testing.assert_frame_equal(pn.edges(stored)[expected.columns], expected, check_dtype=False)
    assert 0 < pn.consistency(stored)["minimum"] < 1
    pn.viz.write_report(stored, tmp_path / "report.html")
