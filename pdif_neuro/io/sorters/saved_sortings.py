"""Sortings and analyzers that SpikeInterface saved, as folders, Zarr stores or ``.npz`` files.

Its own loader unpickles what it finds and may write to the folder, so the arrays are read here.
"""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, warn
from pdif_neuro.io.arrays.signals import load_npy
from pdif_neuro.io.recognition import Entry
from pdif_neuro.io.sorters.spikeinterface import METRICS, segment_trials, sorting_source, unit_table
from pdif_neuro.io.source import Options, Source
from pdif_neuro.io.tables.layouts import split_by_id

# The unit ids, the sampling rate, and each segment's sample numbers and rows of the units.
_Sorting = tuple[list, float, list[tuple[np.ndarray, np.ndarray]]]
_ARRAYS = {
    "locations": "extensions/unit_locations/unit_locations",
    "templates": "extensions/templates/average",
}
_FROM_FIRST_SAMPLE = (
    "times count from each segment's first sample; to use the recording's own clock, load the "
    "sorting with SpikeInterface and give pn.read the object"
)


def open_saved_sorting(path: Path, options: Options) -> Source:
    """Open a sorting, or an analyzer with its metrics, locations and length."""
    read = _npz_file if path.is_file() else _zarr_store if Entry(path).is_zarr else _folder
    sorting, properties, analysis = read(path)
    ids, rate, segments = sorting
    lengths = analysis.pop("num_samples", None)
    trains = []
    for samples, rows in segments:
        found = split_by_id(samples / rate, rows)
        trains.append({unit: found.get(row, np.empty(0)) for row, unit in enumerate(ids)})
    spans = None if lengths is None else [(0.0, length / rate) for length in lengths]
    return sorting_source(
        segment_trials(trains, spans, 1 / rate, options),
        unit_table(ids, properties, **analysis),
        origin={"sampling_rate": rate},
        notes=(_FROM_FIRST_SAMPLE,),
    )


def _npz_file(path: Path) -> tuple[_Sorting, dict, dict]:
    return _npz_sorting(path), {}, {}


def _npz_sorting(path: Path) -> _Sorting:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        ids = pd.Index(file["unit_ids"])
        segments = [
            (file[f"spike_indexes_seg{n}"], ids.get_indexer(file[f"spike_labels_seg{n}"]))
            for n in range(file["num_segment"].item())
        ]
        return ids.tolist(), file["sampling_frequency"].item(), segments


def _folder(path: Path) -> tuple[_Sorting, dict, dict]:
    folder = path / "sorting" if (path / "sorting").is_dir() else path
    if (folder / "sorting_cached.npz").is_file():
        sorting = _npz_sorting(folder / "sorting_cached.npz")
    else:
        about = json.loads((folder / "numpysorting_info.json").read_bytes())
        spikes = load_npy(folder / "spikes.npy")
        parts = (spikes[spikes["segment_index"] == n] for n in range(about["num_segments"]))
        segments = [(part["sample_index"], part["unit_index"]) for part in parts]
        sorting = about["unit_ids"], about["sampling_frequency"], segments
    properties = {}
    for file in sorted(folder.glob("properties/[!.]*.npy")):
        try:
            properties[file.stem] = np.array(load_npy(file))
        except PdifValueError:
            warn(f"the property '{file.stem}' is pickled, which can run code, and is left out")
    recording = path / "recording_info" / "recording_attributes.json"
    if not recording.is_file():
        return sorting, properties, {}
    tables = (path / "extensions" / name / "metrics.csv" for name in METRICS)
    metrics = [pd.read_csv(file, index_col=0, dtype={0: str}) for file in tables if file.is_file()]
    arrays = {
        name: load_npy(file)
        for name, inner in _ARRAYS.items()
        if (file := path / f"{inner}.npy").is_file()
    }
    return sorting, properties, _analysis(json.loads(recording.read_bytes()), metrics, arrays)


def _analysis(recording: Mapping, metrics: list[pd.DataFrame], arrays: Mapping) -> dict[str, Any]:
    return {
        **{name: recording[name] for name in ("num_samples", "channel_ids")},
        **arrays,
        "metrics": metrics,
    }


def _zarr_store(path: Path) -> tuple[_Sorting, dict, dict]:
    try:
        import zarr
    except ImportError:
        raise PdifValueError(
            f'{path} is a Zarr store; to read it, run: pip install "pdif-neuro[zarr]"'
        ) from None

    def arrays(inner: str) -> dict[str, np.ndarray]:
        folders = sorted(folder for folder in (path / inner).glob("*") if folder.is_dir())
        return {
            f.name: values for f in folders if (values := array(f"{inner}/{f.name}")) is not None
        }

    def array(inner: str) -> Any:
        about = [
            f.read_text("utf-8")
            for n in (".zarray", "zarr.json")
            if (f := path / inner / n).is_file()
        ]
        if about and "pickle" in about[0].lower():
            warn(f"'{inner}' is pickled, which can run code, and is left out")
        elif about and '"shape"' in about[0]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about the codecs that SpikeInterface chose
                values = np.asarray(zarr.open_array(str(path / inner), mode="r")[...])
            return values if values.dtype.kind in "biuf" else np.array(values.tolist())
        return None

    def attributes(inner: str) -> Mapping:
        if (path / inner / ".zattrs").is_file():
            return json.loads((path / inner / ".zattrs").read_bytes())
        return json.loads((path / inner / "zarr.json").read_bytes())["attributes"]

    top = "sorting" if (path / "sorting").is_dir() else "."
    samples, rows = (array(f"{top}/spikes/{name}") for name in ("sample_index", "unit_index"))
    parts = [slice(*ends) for ends in array(f"{top}/spikes/segment_slices")]
    if any(np.any(np.diff(samples[part]) < 0) for part in parts):
        # Zarr fills a missing chunk with zeros.
        raise PdifValueError(f"{path} lacks some of its spikes; copy the whole folder again")
    sorting = (
        array(f"{top}/unit_ids").tolist(),
        attributes(top)["sampling_frequency"],
        [(samples[part], rows[part]) for part in parts],
    )
    properties = arrays(f"{top}/properties")
    if not (path / "recording_info").is_dir():
        return sorting, properties, {}
    tables = (arrays(f"extensions/{name}/metrics") for name in METRICS)
    metrics = [pd.DataFrame(table).set_index("index") for table in tables if "index" in table]
    found = {name: array(inner) for name, inner in _ARRAYS.items()}
    recording = attributes("recording_info")["recording_attributes"]
    return sorting, properties, _analysis(recording, metrics, found)
