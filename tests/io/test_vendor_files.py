import struct

import numpy as np
import pytest

import pdif_neuro as pn


def test_plexons_unsorted_spikes_are_marked(data_dir):
    path = data_dir / "cases" / "with_unsorted.plx"
    recording = pn.read(path)
    unsorted = recording.units.query("group == 'unsorted'")
    assert unsorted.index.tolist() == [f"ch{n}#0" for n in (1, 4, 5, 6, 7, 8)]
    assert unsorted["channel"].tolist() == [1, 4, 5, 6, 7, 8]
    assert "6 of the 24 trains are unsorted" in recording.notes[0]
    assert len(pn.read(path, units="group == 'sorted'").units) == 18


def test_neuroexplorers_waveform_variables_are_left_out(tmp_path):
    variables = [(0, b"sig001a"), (3, b"sig001a_wf"), (0, b"sig002i")]
    content = struct.pack("<4si256sdiii", b"NEX1", 104, b"", 1000.0, 0, 1000, 3).ljust(544, b"\0")
    for kind, name in variables:
        header = struct.pack("<ii64sii", kind, 100, name, 544 + 3 * 208, 2)
        content += (header + bytes(32) + struct.pack("<ddi", 40e3, 1.0, 1)).ljust(208, b"\0")
    (tmp_path / "a.nex").write_bytes(content + struct.pack("<iihh", 100, 500, 0, 0))
    recording = pn.read(tmp_path / "a.nex")
    assert recording.units["name"].tolist() == ["sig001a", "sig002i"]
    assert recording.units["group"].tolist() == ["sorted", "unsorted"]
    assert "kept 2 of 3 units" in recording.notes[-1]
    assert pn.read(tmp_path / "a.nex", units="all").units["group"].iloc[1] == "waveforms"


def test_blackrocks_noise_class_is_left_out(tmp_path):
    when = (2020, 1, 3, 1, 0, 0, 0, 0)
    head = struct.pack("<8sBBHIIII8H", b"NEURALEV", 2, 3, 1, 336 + 96, 104, 30_000, 30_000, *when)
    content = head + bytes(288) + struct.pack("<I", 3)
    content += struct.pack("<8sHBBHHhhBBH8x", b"NEUEVWAV", 1, 1, 1, 250, 0, 0, 0, 1, 2, 48)
    content += struct.pack("<8sH22x", b"NEUEVLBL", 1) + struct.pack("<8sH22x", b"NEUEVFLT", 1)
    for sample, code in zip(np.arange(1, 7) * 3000, [0, 1, 255] * 2, strict=True):
        content += struct.pack("<IHB97x", sample, 1, code)
    (tmp_path / "a.nev").write_bytes(content)
    assert pn.read(tmp_path / "a.nev").units["group"].tolist() == ["unsorted", "sorted"]
    assert pn.read(tmp_path / "a.nev", units="all").units["group"].iloc[2] == "noise"


@pytest.mark.parametrize("names", [["a.xml", "b.bin"], ["a.dat"], ["a.json", "b.1"]])
def test_no_error_of_an_unrelated_reader(tmp_path, names):
    for name in names:
        (tmp_path / name).write_bytes(bytes(range(256)))
    for path, found in ((tmp_path, f"holds {names[0]}"), (tmp_path / names[0], "is binary")):
        with pytest.raises(pn.PdifError, match=f"known format: it {found}.*can be read: NWB"):
            pn.read(path)
