"""The table of edges as ``processing/ecephys/pdif_edges`` of an NWB file.

``descriptions`` holds the text for each column, and under ``""`` that for the table.
"""

import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.paths import reading
from pdif_neuro.io.export.edge_files import pair_columns
from pdif_neuro.io.export.hdf5_output import hdf5_stream

_TABLE_NAME = "pdif_edges"


def write_copy(
    edges: pd.DataFrame,
    units: pd.DataFrame,
    descriptions: Mapping[str, str],
    original: Path,
    path: Path,
) -> None:
    """Copy an NWB file, and add the edges to the copy."""
    import h5py
    from pynwb import NWBHDF5IO

    from pdif_neuro.base.files.hdf5 import open_hdf5
    from pdif_neuro.io.export.nwb_writer import check_pynwb
    from pdif_neuro.io.nwb.content import content_of_file

    check_pynwb()
    with reading(original), open_hdf5(original) as stored:
        table = content_of_file(stored).units
        ids = _unit_ids(
            table if getattr(table, "name", "") == "/units" else None, units, str(original)
        )
    shutil.copyfile(original, path)
    with hdf5_stream(path) as stream, reading(original), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the original's own age and extensions
        with (
            h5py.File(stream, "r+") as hdf5,
            NWBHDF5IO(file=hdf5, mode="r+", load_namespaces=True) as file,
        ):
            nwb = file.read()
            _add_table(nwb, edges, ids, descriptions)
            file.write(nwb, cache_spec=False)


def add_to_open_file(
    edges: pd.DataFrame, units: pd.DataFrame, descriptions: Mapping[str, str], nwb: Any
) -> Any:
    """Add the edges to a pynwb ``NWBFile``, and return their table."""
    from pdif_neuro.io.nwb.content import content_of_object

    has_spikes = nwb.units is not None and "spike_times" in nwb.units
    if has_spikes and not getattr(getattr(nwb.units.id.data, "id", None), "valid", True):
        raise PdifValueError("the NWB file has been closed; add the edges while it is open")
    table = content_of_object(nwb).units if has_spikes else None
    return _add_table(nwb, edges, _unit_ids(table, units, "the NWBFile"), descriptions)


def _add_table(
    nwb: Any, edges: pd.DataFrame, ids: pd.Index, descriptions: Mapping[str, str]
) -> Any:
    from hdmf.common import DynamicTable

    from pdif_neuro.io.export.nwb_writer import column, free_name, table, unit_rows

    columns = [
        unit_rows(end, ids.get_indexer(edges[end]), nwb.units) for end in ("source", "target")
    ]
    columns += [
        column(free_name(name), values, descriptions.get(name, name.replace("_", " ")))
        for name, values in pair_columns(edges).drop(columns=["source", "target"]).items()
    ]
    if "ecephys" not in nwb.processing:
        nwb.create_processing_module("ecephys", "Processed extracellular data")
    module, name, number = nwb.processing["ecephys"], _TABLE_NAME, 1
    while name in module.data_interfaces:
        name = f"{_TABLE_NAME}_{(number := number + 1)}"
    module.add(table(DynamicTable, name, descriptions[""], columns))
    return module[name]


def _unit_ids(table: Any, units: pd.DataFrame, name: str) -> pd.Index:
    """Return the file's unit ids by row, having checked that the analysed units are its own."""
    from pdif_neuro.io.nwb.units import spike_extents, unit_ids

    if table is None:
        raise PdifValueError(
            f"{name} has no table /units for the edges to refer to; "
            "make a file that has one with pn.write_nwb"
        )
    counts = pd.Series(np.diff(spike_extents(table)).ravel(), unit_ids(table))
    foreign = ~(counts.reindex(units.index) >= units.get("n_spikes", 0))
    if foreign.any():
        raise PdifValueError(
            f"{name} lacks the units {listing(units.index[foreign])} or some of their spikes; "
            "give the NWB file that was analysed"
        )
    return counts.index
