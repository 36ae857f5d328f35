"""Writers of other programs' formats, each from the format's own description."""

import bz2
import gzip
import json
import lzma
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

RATE = 20_000


def cell(items):
    array = np.empty(len(items), dtype=object)
    array[:] = [np.asarray(item) if isinstance(item, list) else item for item in items]
    return array


def save_mat(path, variables, version="7"):
    if version != "7.3":
        scipy.io.savemat(path, variables, do_compression=version == "7", oned_as="column")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _store(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _store(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            _store(item, field, inner)
    elif isinstance(value, str):
        codes = np.array([[ord(letter)] for letter in value], np.uint16)
        item, kind = group.create_dataset(name, data=codes), "char"
    elif (value := np.atleast_2d(value).T).dtype == object:
        refs, kind = group.file.require_group("#refs#"), "cell"
        item = group.create_dataset(name, value.shape, h5py.ref_dtype)
        for index, inner in np.ndenumerate(value):
            item[index] = _store(refs, str(len(refs)), inner).ref
    elif value.size:
        item, kind = group.create_dataset(name, data=value.astype(float)), "double"
    else:
        item, kind = group.create_dataset(name, data=np.zeros(2, np.uint64)), "double"
        item.attrs["MATLAB_empty"] = 1
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item


def save_workbook(path, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def save_text(path, text):
    opener = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}.get(path.suffix, open)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(path.stem, text)
    else:
        with opener(path, "wb") as stream:
            stream.write(text.encode())
    return path


def save_hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
    return path


def save_neuroscope(folder, groups, pattern="s.{kind}.{group}"):
    (folder / "s.xml").write_text(
        f"<parameters><acquisitionSystem><samplingRate>{RATE}</samplingRate></acquisitionSystem>"
        "<fieldPotentials><lfpSamplingRate>1250</lfpSamplingRate></fieldPotentials></parameters>"
    )
    for group, (samples, ids) in groups.items():
        for kind, values in (("res", samples), ("clu", [len(set(ids)), *ids])):
            np.savetxt(folder / pattern.format(kind=kind, group=group), values, "%d")
    return folder


def save_arrays(folder, **arrays):
    for name, values in arrays.items():
        np.save(folder / f"{name.replace('__', '.')}.npy", values)
    return folder


class Spikes:
    """One set of spikes, of the units 2, 3, ..., with a method that writes it in each format.

    A method returns the path to read and the one to cut short, if they differ.
    """

    def __init__(self, samples, ids):
        self.samples, self.ids = samples, ids
        self.times, self.ms = samples / RATE, samples / (RATE / 1000)
        self.units = np.unique(ids)
        self.trains = [self.times[ids == unit] for unit in self.units]
        self.table = pd.DataFrame({"unit": ids, "time": self.times})

    def csv_gz(self, folder, suffix="gz"):
        return save_text(folder / f"a.csv.{suffix}", self.table.to_csv(index=False))

    def csv_bz2(self, folder):
        return self.csv_gz(folder, "bz2")

    def csv_xz(self, folder):
        return self.csv_gz(folder, "xz")

    def csv_zip(self, folder):
        return self.csv_gz(folder, "zip")

    def workbook(self, folder):
        return save_workbook(folder / "a.xlsx", a=[("unit", "time"), *self.table.to_numpy()])

    def mat_cells(self, folder, version="5"):
        return save_mat(folder / "a.mat", {"trains": cell(self.trains)}, version)

    def mat_hdf5(self, folder):
        return self.mat_cells(folder, "7.3")

    def mat_pair(self, folder):
        return save_mat(folder / "a.mat", {"d": {"T": self.samples, "G": self.ids, "fs": RATE}})

    def cell_explorer(self, folder):
        spikes = {"UID": self.units, "times": cell(self.trains)}
        return save_mat(folder / "s.spikes.cellinfo.mat", {"spikes": spikes}, "7.3")

    def wave_clus(self, folder):
        classes = np.column_stack([self.ids, self.ms])
        return folder, save_mat(folder / "times_CSC1.mat", {"cluster_class": classes})

    def sonata(self, folder):
        datasets = {"spikes/v1/timestamps": self.ms, "spikes/v1/node_ids": self.ids}
        return save_hdf5(folder / "a.h5", datasets)

    def mea_hdf5(self, folder):
        counts = [len(train) for train in self.trains]
        datasets = {"spikes": np.concatenate(self.trains), "sCount": counts}
        return save_hdf5(folder / "a.h5", datasets | {"names": self.units.astype("S")})

    def asdf(self, folder):
        bins = [self.samples[self.ids == unit] / 2 for unit in self.units]
        return save_mat(folder / "a.mat", {"asdf": cell([*bins, 0.1, [len(bins), 200_000]])})

    def alf(self, folder):
        save_arrays(folder, spikes__times=self.times, spikes__clusters=self.ids)
        return folder, folder / "spikes.times.npy"

    def neuroscope(self, folder):
        return save_neuroscope(folder, {1: (self.samples, self.ids)}), folder / "s.res.1"

    def klusta(self, folder):
        group = "channel_groups/0"
        datasets = {"spikes/time_samples": self.samples, "spikes/clusters/main": self.ids}
        path = save_hdf5(folder / "a.kwik", {f"{group}/{n}": v for n, v in datasets.items()})
        with h5py.File(path, "a") as file:
            for unit in self.units:
                file.create_group(f"{group}/clusters/main/{unit}").attrs["cluster_group"] = 2
        (folder / "a.prm").write_text(f"traces = dict(\n  sample_rate={RATE},\n)\nraise OSError")
        return path

    def mclust(self, folder):
        for unit, train in zip(self.units, self.trains, strict=True):
            ticks = np.round(train * 1e4).astype(">u8" if unit % 2 else ">u4").tobytes()
            (folder / f"TT{unit}_1.t").write_bytes(b"%%BEGINHEADER\n%%ENDHEADER\n" + ticks)
        return folder, folder / "TT2_1.t"

    def saved_sorting(self, folder):
        about = {"sampling_frequency": RATE, "unit_ids": self.units.tolist(), "num_segments": 1}
        (folder / "numpysorting_info.json").write_text(json.dumps(about))
        columns = self.samples, self.ids - 2, 0 * self.ids
        spikes = np.rec.fromarrays(columns, names="sample_index,unit_index,segment_index")
        return save_arrays(folder, spikes=spikes), folder / "spikes.npy"

    def mountainsort(self, folder):
        pytest.importorskip("spikeinterface")
        header = np.array([-7, 8, 2, 3, len(self.ids)], "<i4").tobytes()
        firings = np.column_stack([self.ids, self.samples, self.ids]).astype("<f8").tobytes()
        (folder / "firings.mda").write_bytes(header + firings)
        (folder / "params.json").write_text(json.dumps({"samplerate": RATE}))
        return folder / "firings.mda"

    def spyking_circus(self, folder):
        pytest.importorskip("spikeinterface")
        (folder / "a").mkdir()
        (folder / "a.params").write_text(f"[data]\nsampling_rate = {RATE}\n")
        trains = {f"spiketimes/temp_{u}": self.samples[self.ids == u] for u in self.units}
        return save_hdf5(folder / "a" / "a.result.hdf5", trains)

    def herding_spikes(self, folder):
        pytest.importorskip("spikeinterface")
        datasets = {"cluster_id": self.ids, "times": self.samples, "Sampling": float(RATE)}
        return save_hdf5(folder / "a.hdf5", datasets | {"centres": np.eye(len(self.units), 2)})

    def combinato(self, folder):
        pytest.importorskip("spikeinterface")
        (folder / "sort_neg_simple").mkdir()
        classes = {
            "classes": self.ids,
            "index": np.arange(len(self.ids)),
            "groups": np.column_stack([self.units, self.units]),
            "types": np.column_stack([self.units, 0 * self.units + 2]),
        }
        save_hdf5(folder / "sort_neg_simple" / "sort_cat.h5", classes)
        return folder, save_hdf5(folder / f"data_{folder.name}.h5", {"neg/times": self.ms})

    def yass(self, folder):
        pytest.importorskip("spikeinterface")
        (folder / "config.yaml").write_text(f"recordings:\n  sampling_rate: {RATE}\n")
        (output := folder / "tmp" / "output").mkdir(parents=True)
        save_arrays(output, spike_train=np.column_stack([self.samples, self.ids]))
        return folder, output / "spike_train.npy"

    def npy_files(self, folder):
        save_arrays(folder, **{f"u{n}": train for n, train in enumerate(self.trains)})
        return folder, folder / "u1.npy"

    def nest3(self, folder):
        rows = "".join(f"{unit}\t{ms:.3f}\n" for unit, ms in zip(self.ids, self.ms, strict=True))
        return save_text(folder / "a.dat", f"# NEST version: 3.6.0\nsender\ttime_ms\n{rows}")

    # Nothing shows that the following are cut short.

    def nest2_threads(self, folder):
        for thread in range(3):  # the last has no neurons
            rows = np.column_stack([self.ids, self.ms])[self.ids % 2 == thread]
            np.savetxt(folder / f"spikes-9-{thread}.gdf", rows, "%d\t%.3f\t")
        return folder

    def xclust(self, folder):
        if not hasattr(pytest.importorskip("spikeinterface.extractors"), "read_xclust"):
            pytest.skip("this SpikeInterface does not read XClust")
        for unit, train in zip(self.units, self.trains, strict=True):
            head = f"%%BEGINHEADER\n% Cluster: {unit}\n% Fields: id time\n%%ENDHEADER"
            rows = np.column_stack([0 * train, train])
            np.savetxt(folder / f"run~{unit}.CEL", rows, header=head, comments="")
        return folder

    def out_dat(self, folder):
        rows = np.column_stack([self.ms, self.ids])
        np.savetxt(folder / "out.dat", rows, "%.3f\t%d", header="/scatter", comments="")
        return folder / "out.dat"

    def sonata_csv(self, folder):
        table = pd.DataFrame({"timestamps": self.ms, "population": "v1", "node_ids": self.ids})
        return save_text(folder / "a.csv", table.to_csv(index=False, sep=" "))

    def any_suffix(self, folder):
        return save_text(folder / "a.dat", "#made by me\n" + self.table.to_csv(index=False))

    def line_per_unit(self, folder):
        return save_text(folder / "a", "\n".join(" ".join(map(str, t)) for t in self.trains))

    def text_files(self, folder):
        for unit, train in zip(self.units, self.trains, strict=True):
            np.savetxt(folder / f"cell{unit}.txt", train)
        return folder

    def mat_files(self, folder):
        for unit, train in zip(self.units, self.trains, strict=True):
            save_mat(folder / f"cell{unit}.mat", {"TS": train, "depth": 3.0})
        return folder
