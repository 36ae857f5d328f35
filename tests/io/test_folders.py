"""One more file with spikes in any format's folder is read or named."""

import shutil

import numpy as np
import pytest

import pdif_neuro as pn
from tests.io.vendor_writers import save_neuralynx
from tests.io.writers import RATE, Spikes, save_arrays, save_hdf5

# The writer, the files to copy with their new names, and whether the copies are read or named.
DROPPED = [
    ("mclust", {"TT2_1.t": "TT9_1.t32"}, "read"),
    ("mclust", {"TT3_1.t": "TT9_1.t64"}, "read"),
    ("mclust", {"TT3_1.t": "TT9_1._t64"}, "TT9_1._t64"),
    ("mclust", {"TT3_1.t": "TT9_1.raw64"}, "TT9_1.raw64"),
    ("mclust", {"TT3_1.t": "TT3_1.t64"}, "TT3_1.t;"),
    ("neuralynx", {"TT1.ntt": "TT2.ntt"}, "read"),
    ("neuralynx", {"TT1.ntt": "later/TT1.ntt"}, "later"),
    ("wave_clus", {"times_CSC1.mat": "times_CSC2.mat"}, "read"),
    ("neuroscope", {"s.clu.1": "s.clu.2", "s.res.1": "s.res.2"}, "read"),
    ("neuroscope", {"s.res.1": "s.res.2"}, "s.res.2"),
    ("neuroscope", {"s.clu.1": "s.clu", "s.res.1": "s.res"}, "s.clu, s.res"),
    ("alf", {"spikes.times.npy": "#2025#/spikes.times.npy"}, "#2025#"),
    ("alf", {"spikes.times.npy": "iblsorter/spikes.times.npy"}, "iblsorter"),
    ("phy", {"spike_times.npy": "kilosort4/spike_times.npy"}, "kilosort4"),
    ("phy", {"spike_times.npy": "spike_times_sec_adj.npy"}, "spike_times_sec_adj.npy"),
    ("phy", {"spike_times.npy": "spikes.times.npy"}, "spikes.times.npy"),
    ("klusta", {"a.kwik": "b.kwik"}, "b.kwik"),
    ("mountainsort", {"firings.mda": "firings_raw.mda"}, "firings_raw.mda"),
    ("spyking_circus", {"a.result.hdf5": "a.result-merged.hdf5"}, "a.result.hdf5"),
    ("combinato", {"sort_neg_simple/sort_cat.h5": "sort_neg_abc/sort_cat.h5"}, "sort_neg_abc"),
    ("yass", {"tmp/output/spike_train.npy": "tmp/output/spike_train_2.npy"}, "spike_train_2"),
    ("xclust", {"run~2.CEL": "run~9.CEL"}, "read"),
    ("xclust", {"run~2.CEL": "cell9.CEL"}, "cell9.CEL"),
    ("saved_sorting", {"numpysorting_info.json": "curated/numpysorting_info.json"}, "curated"),
    ("nest2_threads", {"spikes-9-0.gdf": "rerun.gdf"}, "rerun.gdf"),
    ("text_files", {"cell2.txt": "cell9.txt"}, "read"),
    ("npy_files", {"u1.npy": "u9.dat"}, "u9.dat"),
    ("mclust", {"TT2_1.t": "session.nwb"}, "session.nwb"),
]


class Folders(Spikes):
    def neuralynx(self, folder):
        return save_neuralynx(folder / "TT1.ntt", self.times, self.ids)

    def phy(self, folder):
        (folder / "params.py").write_text(f"sample_rate = {RATE}")
        return save_arrays(folder, spike_times=self.samples, spike_clusters=self.ids)


@pytest.fixture(scope="module")
def written():
    rng = np.random.default_rng(0)
    return Folders(2 * np.sort(rng.choice(200_000, 60, replace=False)), 2 + np.arange(60) % 3)


@pytest.mark.parametrize(("format", "copies", "outcome"), DROPPED)
def test_one_more_file_is_read_or_named(written, tmp_path, format, copies, outcome):
    getattr(written, format)(tmp_path)
    folder = tmp_path / "a" if format == "spyking_circus" else tmp_path
    before = pn.read(folder)
    assert not any("not read:" in note for note in before.notes)
    for old, new in copies.items():
        (folder / new).parent.mkdir(exist_ok=True)
        shutil.copy(folder / old, folder / new)
    if format == "klusta":
        with pytest.raises(pn.PdifError, match=outcome):
            pn.read(folder)
        return
    after = pn.read(folder)
    assert (after.units["n_spikes"].sum() > 60) == (outcome == "read")
    assert outcome == "read" or outcome in " ".join(set(after.notes) - set(before.notes))


def test_mountainsort_tetrodes_and_versions(written, tmp_path):
    first = written.mountainsort(tmp_path)
    for name in ("nt2", "nt10", "v1", "v2", "v3"):
        shutil.copy(first, tmp_path / f"firings_{name}.mda")
    recording = pn.read(tmp_path)
    assert recording.unit_ids.tolist() == [f"nt{n}_{unit}" for n in (2, 10) for unit in (2, 3, 4)]
    np.testing.assert_array_equal(recording.spike_times("nt10_3"), written.trains[1])
    assert "not read: firings.mda, firings_v1.mda" in recording.notes[0]
    assert "firings_nt2.mda" in pn.read(first).notes[0]


def test_a_named_file_is_the_one_that_is_read(written, tmp_path):
    path = written.spyking_circus(tmp_path)
    save_hdf5(path.with_name("a.result-merged.hdf5"), {"spiketimes/temp_0": [1, 2]})
    assert (len(pn.read(path).units), len(pn.read(path.parent).units)) == (3, 1)
    _, file = written.wave_clus(tmp_path)
    shutil.copy(file, tmp_path / "times_CSC2.mat")
    assert "not read: times_CSC2.mat" in pn.read(file).notes[1]
