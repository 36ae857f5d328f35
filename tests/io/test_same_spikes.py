"""The same spikes through every format, whole and cut short."""

import numpy as np
import pytest

import pdif_neuro as pn
from tests.io.writers import Spikes

FORMATS = [name for name in vars(Spikes) if not name.startswith("_")]
CHECKED = FORMATS[: FORMATS.index("nest2_threads")]


@pytest.fixture(scope="module")
def written():
    rng = np.random.default_rng(0)
    samples = 2 * np.sort(rng.choice(np.arange(1, 200_000), 300, replace=False))
    return Spikes(samples, rng.integers(2, 6, 300))


def write(spikes, format, folder):
    paths = getattr(spikes, format)(folder)
    return paths if isinstance(paths, tuple) else (paths, paths)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_gives_the_same_recording(written, tmp_path, format):
    path, _ = write(written, format, tmp_path)
    before = contents(tmp_path)
    recording = pn.read(path)
    assert len(recording.units) == len(written.trains)
    for unit, train in zip(recording.unit_ids, written.trains, strict=True):
        np.testing.assert_allclose(recording.spike_times(unit), train, rtol=1e-14)
    np.testing.assert_allclose(recording.segments, [written.times[[0, -1]]], rtol=1e-14)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("format", CHECKED)
def test_a_file_cut_short_is_refused(written, tmp_path, format):
    path, file = write(written, format, tmp_path)
    whole = file.read_bytes()
    for size in (len(whole) // 2 | 1, len(whole) - 3):
        if format == "nest3":  # text that is cut between two lines is a whole file to any reader
            size = whole.index(b"\n", size) - 2
        file.write_bytes(whole[:size])
        with pytest.raises(pn.PdifError, match=r"cut short|damaged|is missing"):
            pn.read(path)
