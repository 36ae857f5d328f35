"""The output of further sorters, most of them through SpikeInterface's readers."""

import json
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.recognition import CIRCUS_NAME, MDA_NAME, Entry, files_in, folder_of
from pdif_neuro.io.sorters.spikeinterface import open_sorting
from pdif_neuro.io.source import Options, Source, loaded_source, not_read, take_span
from pdif_neuro.recording import assemble

# For formats that store seconds, which SpikeInterface rounds to samples.
_FINE_RATE = 1e6
# A number in a file's name counts electrodes, unless it is a version's.
_ELECTRODE_NUMBER = re.compile(r"(?<![\dv])\d+", re.I)
_CIRCUS_RATE = re.compile(r"^sampling_rate\s*=\s*(\d+\.?\d*)\s*(?:#|$)", re.M)


def open_mountainsort(path: Path, options: Options) -> Source:
    """Open ``firings.mda``, or one for each tetrode, at the rate in ``params.json``."""
    every = files_in(folder_of(path), MDA_NAME)
    families: dict[str, list[Path]] = {}
    for file in every if path.is_dir() else [path]:
        families.setdefault(_ELECTRODE_NUMBER.sub("#", file.name), []).append(file)
    # Other names, such as firings_raw.mda, are other stages of the same sorting.
    files = max(families.values(), key=len)
    params = [p for folder in files[0].parents[:2] if (p := folder / "params.json").is_file()]
    stated = json.loads(params[0].read_bytes()).get("samplerate") if params else None
    cause = f"no params.json beside {files[0]} has a samplerate"
    rate, notes = clusters.sampling_rate(options, stated, "params.json", cause)
    remedy = f"only {listing(f.name for f in files)} counts; name another file, or a list of files"
    notes += not_read(set(every) - set(files), remedy)
    sortings = {
        file.stem.removeprefix("firings").lstrip("_.-"): _sorting(
            "MountainSort", "read_mda_sorting", file, sampling_frequency=rate
        )
        for file in files
    }
    if len(sortings) == 1:
        return _source("MountainSort", *sortings.values(), options=options, notes=notes)
    groups = {}
    for name, sorting in sortings.items():
        spikes = sorting.to_spike_vector()
        groups[name] = spikes["sample_index"] / rate, sorting.unit_ids[spikes["unit_index"]]
    notes += (f"{listing(f.name for f in files)} are read as tetrodes on one clock",)
    recording = clusters.grouped_recording(groups, "tetrode", options)
    return loaded_source(recording, "MountainSort (through SpikeInterface)", notes=notes)


def open_spyking_circus(path: Path, options: Options) -> Source:
    """Open ``<name>.result.hdf5``, or a folder's merged result. ``<name>.params`` lies above."""
    folder = folder_of(path).absolute()
    every = files_in(folder, CIRCUS_NAME)
    file = max(every, key=_circus_rank) if path.is_dir() else path
    params = files_in(folder.parent, r".+\.params")
    params = [p for p in params if file.name.startswith(f"{p.stem}.")] or params
    rates = {float(rate) for p in params for rate in _CIRCUS_RATE.findall(read_text(p))}
    cause = f"no .params file in {folder.parent} gives the sampling_rate of {file.name}"
    stated = rates.pop() if len(rates) == 1 else None
    rate, notes = clusters.sampling_rate(options, stated, "the .params file", cause)
    with open_hdf5(file) as stored:
        trains = {
            int(name.rpartition("_")[2]): np.ravel(samples[()]) / rate
            for name, samples in stored["spiketimes"].items()
        }
    others = [other for other in every if other.name != file.name]
    notes += not_read(others, f"only {file.name} counts; name another file to read it")
    recording = assemble(trains.values(), list(trains), **take_span(options))
    return loaded_source(recording, "SpyKING CIRCUS", notes=notes)


def _circus_rank(file: Path) -> tuple[bool, bool]:
    return file.name.endswith("result-merged.hdf5"), file.name.endswith("result.hdf5")


def open_herding_spikes(path: Path, options: Options) -> Source:
    """Open the HDF5 file of sorted spikes."""
    sorting = _sorting("HerdingSpikes", "read_herdingspikes", path)
    return _source("HerdingSpikes", sorting, options=options)


def open_combinato(path: Path, options: Options) -> Source:
    """Open a channel's folder, without its artefacts and unsorted spikes."""
    sorting = _sorting("Combinato", "read_combinato", path, sampling_frequency=_FINE_RATE)
    others = [n for n in Entry(path).names if re.fullmatch(r"sort_(neg|pos)_(?!simple$).+", n)]
    notes = (
        "the spikes that Combinato marks as artefacts or unassigned are not read",
        *not_read(others, "only the sortings labelled 'simple' count"),
    )
    return _source("Combinato", sorting, options=options, notes=notes)


def open_yass(path: Path, options: Options) -> Source:
    """Open the folder with ``config.yaml``."""
    others = files_in(path / "tmp" / "output", r"spike_train.+\.npy")
    notes = not_read(others, "only tmp/output/spike_train.npy counts")
    return _source("YASS", _sorting("YASS", "read_yass", path), options=options, notes=notes)


def open_xclust(path: Path, options: Options) -> Source:
    """Open a folder of ``.CEL`` files."""
    every = files_in(folder_of(path), r"(?i).+\.cel")
    files = sorted(file for file in every if file.stem.count("~") == 1)
    sorting = _sorting(
        "XClust", "read_xclust", None, file_path_list=files, sampling_frequency=_FINE_RATE
    )
    notes = not_read(set(every) - set(files), "name each file like <session>~<cluster>.CEL")
    return _source("XClust", sorting, options=options, notes=notes)


def _sorting(sorter: str, reader: str, path: Path | None, **arguments: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            from spikeinterface import extractors

            if not hasattr(extractors, reader):
                raise ImportError(reader)
            return getattr(extractors, reader)(path, **arguments)
        except ImportError:
            raise PdifValueError(
                f"the input is the output of {sorter}, which is read through SpikeInterface; "
                'run: pip install --upgrade "pdif-neuro[sorters]"'
            ) from None


def _source(sorter: str, sorting: Any, *, options: Options, notes: tuple[str, ...] = ()) -> Source:
    source = open_sorting(sorting, options)
    return replace(source, format=f"{sorter} (through SpikeInterface)", notes=notes + source.notes)
