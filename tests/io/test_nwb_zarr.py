import json
import pickle
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.recording import fingerprint
from tests.io.test_formats import Trap

pytest.importorskip("zarr")


def write_array(folder, values, codec=None):
    """Write an array of Zarr's format 2 as hdmf-zarr does, whichever zarr is installed."""
    from numcodecs import VLenUTF8

    values = np.atleast_1d(values)
    is_text = values.dtype.kind in "OS"
    size = len(values) if is_text else 100
    layout = {"zarr_format": 2, "order": "C", "compressor": None, "fill_value": 0}
    layout |= {
        "shape": values.shape,
        "chunks": [size],
        "dtype": "|O" if is_text else values.dtype.str,
    }
    layout["filters"] = [{"id": codec or "vlen-utf8"}] if is_text else None
    folder.mkdir()
    (folder / ".zarray").write_text(json.dumps(layout))
    for number, start in enumerate(range(0, len(values), size)):
        chunk = np.resize(values[start : start + size], size)
        texts = np.array([text.decode() for text in chunk], object) if is_text else None
        (folder / str(number)).write_bytes(VLenUTF8().encode(texts) if is_text else chunk.tobytes())


@pytest.fixture
def twins(bare_nwb, trains, tmp_path):
    """The same session as HDF5 and as Zarr."""
    trials = {
        "start_time": np.arange(8.0),
        "stop_time": np.arange(8.0) + 1,
        "stimulus": [*"ab"] * 4,
    }
    tables = {"intervals/trials": trials, "units": {"location": ["CA1", "CP", "MOs"]}}
    datasets = {"general/subject/sex": "F", "identifier": "x", "acquisition/a/data": [0, 5.0]}
    path, store = bare_nwb(trains, tables, **datasets), tmp_path / "session.nwb.zarr"

    def copy(name, node):
        if isinstance(node, h5py.Dataset):
            return write_array(store / name, node[()])
        (store / name).mkdir()
        (store / name / ".zgroup").write_text('{"zarr_format": 2}')
        (store / name / ".zattrs").write_text(json.dumps(dict(node.attrs)))

    with h5py.File(path) as file:
        copy("", file)
        file.visititems(copy)
    return path, store


def test_a_store_reads_as_its_hdf5_twin(twins):
    by_hdf5, by_zarr = (pn.read(path, units="area != 'CP'", group_by="stimulus") for path in twins)
    assert fingerprint(by_zarr) == fingerprint(by_hdf5)
    pd.testing.assert_frame_equal(by_zarr.units, by_hdf5.units)
    np.testing.assert_equal(by_zarr.conditions, by_hdf5.conditions)
    assert by_zarr.origin == by_hdf5.origin | {"name": "session.nwb.zarr"}


def test_links_within_the_store_are_followed(twins):
    store = twins[1]
    write_array(store / "acquisition" / "stamps", np.array([3.0, 4.0]))
    link = {"name": "timestamps", "path": "/acquisition/stamps", "source": "."}
    (store / "acquisition/a/.zattrs").write_text(json.dumps({"zarr_link": [link]}))
    assert pn.intervals_where(store, series="a", above=1).tolist() == [[4, 5]]


def test_pickled_columns_are_never_opened(twins):
    write_array(twins[1] / "units" / "notes", [b"a", b"b", b"c"], codec="pickle")
    with pytest.warns(pn.PdifWarning, match="/units/notes is stored as Python objects"):
        assert "notes" not in pn.read(twins[1]).units


@pytest.mark.parametrize(
    "lost",
    ["units/id/0", "units/spike_times/3", "units/spike_times_index/0", "intervals/trials/.zgroup"],
)
def test_a_store_with_missing_files_is_refused(twins, lost):
    (twins[1] / lost).unlink()
    with pytest.raises(pn.PdifError, match=r"incomplete|damaged"):
        pn.read(twins[1])


def test_a_chunk_that_is_cut_short_is_refused(twins):
    (twins[1] / "units/spike_times/3").write_bytes(b"\0" * 80)
    with pytest.raises(pn.PdifError, match="cut short"):
        pn.read(twins[1])


def test_other_missing_chunks_are_named(twins):
    write_array(twins[1] / "units" / "snr", np.array([1.0, 2.0, 3.0]))
    (twins[1] / "units/snr/0").unlink()
    with pytest.warns(pn.PdifWarning, match="files of /units/snr are missing"):
        pn.read(twins[1])


def test_format_3_writes_no_chunk_of_zeros(twins):
    import zarr

    if zarr.__version__.startswith("2"):
        pytest.skip("this Zarr writes only format 2")
    zarr.create_array(twins[1] / "units/zeros", data=np.zeros(3))
    zarr.create_array(twins[1] / "units/ones", data=np.ones(3), chunks=(2,))
    assert "parts of /units/zeros have no files" in pn.read(twins[1]).notes[0]


@pytest.mark.parametrize("codec", ["pickle", "json2"])
def test_areas_and_probes_by_reference(twins, codec):
    store, paths = twins[1], ["/general/probeA", "/general/probeB"]
    for path, area in zip(paths, ["CA1", "DG"], strict=True):
        (store / path[1:]).mkdir()
        (store / path[1:] / ".zgroup").write_text('{"zarr_format": 2}')
        (store / path[1:] / ".zattrs").write_text(json.dumps({"location": area}))
    shutil.rmtree(store / "units/location")
    column = store / "units/electrode_group"
    write_array(column, [b"", b"", b""], codec=codec)
    (column / ".zattrs").write_text('{"zarr_dtype": "object"}')
    references = [{"source": ".", "path": paths[number]} for number in (0, 1, 0)]
    trap = Trap(store / "sprung")
    pickled = pickle.dumps(np.array([*references, trap]))
    (column / "0").write_bytes(pickled if codec == "pickle" else json.dumps(references).encode())
    units = pn.read(store).units
    assert units["area"].tolist() == ["CA1", "DG", "CA1"]
    assert units["probe"].tolist() == ["probeA", "probeB", "probeA"]
    assert not trap.path.exists()
    (column / "0").unlink()
    with pytest.warns(pn.PdifWarning, match="areas and probes that it gives are left out"):
        pn.read(store)
