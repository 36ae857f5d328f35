"""Which adapter opens an object of Python or of another package."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifTypeError, PdifValueError
from pdif_neuro.io.arrays import plain, sampled
from pdif_neuro.io.source import Options, Source, is_instance, loaded_source
from pdif_neuro.recording import Recording


def open_object(data: Any, options: Options) -> Source:
    """Open an object. Its adapter is imported only now."""
    if isinstance(data, Recording):
        return loaded_source(data, data.origin.get("format", "Recording"))
    if is_instance(data, "pdif_neuro", "Simulation"):
        return open_object(data.recording, options)
    if is_instance(data, "allensdk", "EcephysSession", "BehaviorEcephysSession"):
        from pdif_neuro.io.nwb.allen_sdk import open_sdk_session

        return open_sdk_session(data, options)
    if is_instance(data, "pynwb", "NWBFile", "Units", "TimeSeries"):
        return _open_pynwb(data, options)
    if is_instance(data, "pynapple", "TsGroup", "Tsd", "TsdFrame"):
        from pdif_neuro.io.objects.pynapple import open_group, open_signal

        opener = open_group if is_instance(data, "pynapple", "TsGroup") else open_signal
        return opener(data, options)
    if is_instance(data, "spikeinterface", "BaseSorting", "SortingAnalyzer"):
        from pdif_neuro.io.sorters.spikeinterface import open_sorting

        return open_sorting(data, options)
    items = data if isinstance(data, list | tuple) else [data]
    if any(is_instance(item, "elephant", "BinnedSpikeTrain") for item in items):
        return sampled.open_binned(data)
    if _holds_neo(data) or is_instance(data, "elephant", "Trials"):
        from pdif_neuro.io.neo.objects import open_neo

        return open_neo(data, options)
    if isinstance(data, pd.DataFrame):
        if sampled.wants_samples(options):
            return sampled.open_frame(data, options)
        from pdif_neuro.io.tables.spikes import open_spike_frame

        return open_spike_frame(data, options)
    if is_instance(data, "xarray", "Dataset"):
        raise PdifTypeError("this is a result or another Dataset, not spike data; give the input")
    if isinstance(data, Mapping | list | tuple):
        return plain.open_trains(data, options)
    if isinstance(data, np.ndarray | pd.Series) and data.dtype == object and data.ndim == 1:
        return plain.open_trains(dict(pd.Series(data).items()), options)
    is_matrix = isinstance(data, np.ndarray) or hasattr(data, "tocsr")
    if is_matrix or is_instance(data, "xarray", "DataArray"):
        return sampled.open_sampled(data, options)
    raise PdifTypeError(
        f"cannot read a {type(data).__name__}; give a path, a list or dict of spike-time arrays, "
        "or an object of Neo, Elephant, pynwb, allensdk, pynapple or SpikeInterface"
    )


def _holds_neo(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0 and _holds_neo(data[0])
    return is_instance(data, "neo", "BaseNeo", "ObjectList", "SpikeTrainList")


def _open_pynwb(data: Any, options: Options) -> Source:
    import h5py

    from pdif_neuro.io.nwb.content import content_of_object
    from pdif_neuro.io.nwb.files import open_nwb

    table = getattr(data, "units", data)
    stored = table.id.data if hasattr(table, "id") else getattr(data, "data", None)
    if isinstance(stored, h5py.Dataset) and not stored.id.valid:
        raise PdifValueError("the NWB file has been closed; read it while open, or give its path")
    if is_instance(data, "pynwb", "TimeSeries"):
        options.setdefault("series", data.name)
    source = open_nwb(content_of_object(data), options)
    name = Path(data.container_source).name if data.container_source else data.name
    return replace(source, origin={**source.origin, "name": name})
