"""The output of further sorters, through SpikeInterface's readers."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.recognition import folder_of
from pdif_neuro.io.sorters.spikeinterface import open_sorting
from pdif_neuro.io.source import Options, Source

# For formats that store seconds, which SpikeInterface rounds to samples.
_FINE_RATE = 1e6


def open_mountainsort(path: Path, options: Options) -> Source:
    """Open ``firings.mda``, at the rate in a ``params.json`` beside it or above."""
    file = min(path.glob("firings*.mda")) if path.is_dir() else path
    params = [p for folder in file.parents[:2] if (p := folder / "params.json").is_file()]
    stated = json.loads(params[0].read_bytes()).get("samplerate") if params else None
    cause = f"no params.json beside {file} has a samplerate"
    rate, notes = clusters.sampling_rate(options, stated, "params.json", cause)
    source = _open("MountainSort", "read_mda_sorting", file, options, sampling_frequency=rate)
    return replace(source, notes=notes + source.notes)


def open_spyking_circus(path: Path, options: Options) -> Source:
    """Open the folder with ``<name>.result.hdf5``, whose ``.params`` file lies above it."""
    return _open("SpyKING CIRCUS", "read_spykingcircus", folder_of(path).absolute(), options)


def open_herding_spikes(path: Path, options: Options) -> Source:
    """Open the HDF5 file of sorted spikes."""
    return _open("HerdingSpikes", "read_herdingspikes", path, options)


def open_combinato(path: Path, options: Options) -> Source:
    """Open a channel's folder, without its artefacts and unsorted spikes."""
    return _open("Combinato", "read_combinato", path, options, sampling_frequency=_FINE_RATE)


def open_yass(path: Path, options: Options) -> Source:
    """Open the folder with ``config.yaml``."""
    return _open("YASS", "read_yass", path, options)


def open_xclust(path: Path, options: Options) -> Source:
    """Open a folder of ``.CEL`` files."""
    return _open("XClust", "read_xclust", folder_of(path), options, sampling_frequency=_FINE_RATE)


def _open(sorter: str, reader: str, path: Path, options: Options, **arguments: Any) -> Source:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            from spikeinterface import extractors

            if not hasattr(extractors, reader):
                raise ImportError(reader)
            sorting = getattr(extractors, reader)(path, **arguments)
        except ImportError:
            raise PdifValueError(
                f"{path} is the output of {sorter}, which is read through SpikeInterface; "
                "run: pip install --upgrade 'pdif-neuro[sorters]'"
            ) from None
    return replace(open_sorting(sorting, options), format=f"{sorter} (through SpikeInterface)")
