"""HDF5 files: NWB, SONATA, those of electrode arrays, and any whose datasets the user names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.unpacking import check_unpacked_size
from pdif_neuro.io.arrays.clusters import check_same_length, grouped_recording
from pdif_neuro.io.arrays.variables import Unreadable, open_variables
from pdif_neuro.io.nwb.files import open_nwb_file
from pdif_neuro.io.options.time_units import assumed_ticks
from pdif_neuro.io.source import Options, Source, loaded_source, take_variables
from pdif_neuro.io.tables.headers import unit_in_cell
from pdif_neuro.io.tables.layouts import Trains, trains_source

_SAVE_ALONE = "save the spikes in a file of their own"


@contextmanager
def open_nwb_path(path: Path, options: Options) -> Iterator[Source]:
    """Hold an NWB file open, so that only the chosen units' spikes need be read."""
    with open_hdf5(path) as file:
        yield open_nwb_file(file, options)


def is_sonata(path: Path) -> bool:
    """Tell a spike file of SONATA by its groups."""
    with open_hdf5(path) as file:
        return bool(_populations(file))


def _populations(file: h5py.File) -> dict[str, h5py.Group]:
    spikes = file.get("spikes")
    if not isinstance(spikes, h5py.Group):
        return {}
    # The first version has no populations.
    groups = {"": spikes} if "timestamps" in spikes else dict(spikes.items())
    return {
        name: group
        for name, group in groups.items()
        if isinstance(group, h5py.Group) and "timestamps" in group
        if "node_ids" in group or "gids" in group
    }


def open_sonata(path: Path, options: Options) -> Source:
    """Open all populations of a spike file, each of which numbers its own nodes."""
    with open_hdf5(path) as file:
        stored = {
            name: (group["timestamps"], group["node_ids" if "node_ids" in group else "gids"])
            for name, group in _populations(file).items()
        }
        size = sum(times.nbytes + ids.nbytes for times, ids in stored.values())
        check_unpacked_size(path, size, _SAVE_ALONE)
        units = {_stated_unit(times) for times, _ in stored.values()}
        if len(units) > 1:
            raise PdifValueError(f"the populations in {path} differ in their unit of time; use one")
        ticks, notes = assumed_ticks(options, units.pop(), "ms")
        groups = {}
        for name, (times, ids) in stored.items():
            check_same_length(path, {times.name: times, ids.name: ids})
            groups[name] = times[()].astype(np.float64) / ticks, ids[()]
    recording = grouped_recording(groups, "population", options)
    recording = replace(recording, units=recording.units.rename(columns={"cluster": "node_id"}))
    return loaded_source(recording, "SONATA", notes=notes)


def _stated_unit(times: h5py.Dataset) -> str | None:
    written = np.ravel(times.attrs.get("units", ""))[0]
    written = written.decode() if isinstance(written, bytes) else str(written)
    if written and not unit_in_cell(written):
        raise PdifValueError(f"{times.name} has the unit '{written}'; save the times in ms or s")
    return unit_in_cell(written)


def open_counted_spikes(path: Path, options: Options) -> Source:
    """Open the format of sjemea and meaRtools: ``spikes`` in seconds, ``sCount`` for each unit."""
    with open_hdf5(path) as file:
        check_unpacked_size(path, file["spikes"].nbytes, _SAVE_ALONE)
        times, counts = file["spikes"][()], file["sCount"][()].astype(np.int64)
        ids = file["names"][()].astype(str) if "names" in file else range(1, len(counts) + 1)
        places = file["epos"][()] if "epos" in file else np.empty(0)
    if counts.sum() != len(times):
        raise PdifValueError(f"sCount in {path} does not add up to its spikes; it is damaged")
    layout = "spikes is split into units by sCount"
    trains = Trains(list(ids), np.split(times, np.cumsum(counts)[:-1]), layout)
    columns = None
    if places.shape == (2, len(counts)):
        columns = pd.DataFrame(places.T, columns=["probe_x", "probe_y"])
    return trains_source(trains, "MEA HDF5", options, columns=columns)


def open_datasets(path: Path, options: Options) -> Source:
    """Open the datasets that ``variables`` names. No other is read: it could be raw signal."""
    names = [name.strip("/").replace("/", ".") for name in take_variables(options)]
    datasets: dict[str, Any] = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            datasets[name.replace("/", ".")] = item

    with open_hdf5(path) as file:
        file.visititems(collect)
        if not names:
            found = listing(f"{name} {dataset.shape}" for name, dataset in datasets.items())
            raise PdifValueError(
                f"{path} is HDF5, but not NWB, SONATA or a sorter's output. It holds "
                f"{found or 'no data'}; name a vector of times and one of units, or a vector for "
                "each unit, like variables='times,units' (--variables)"
            )
        named = [n for n in datasets if any(f".{name}." in f".{n}." for name in names)]
        check_unpacked_size(path, sum(datasets[name].nbytes for name in named), _SAVE_ALONE)
        variables = {
            name: np.squeeze(d[()]) if name in named or d.size == 1 else Unreadable(str(d.shape))
            for name, d in datasets.items()
        }
    return open_variables(variables, names, path, "HDF5", options, first_id=0)
