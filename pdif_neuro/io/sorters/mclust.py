"""MClust's ``.t`` files. SpikeInterface's reader merges equal numbers on different tetrodes."""

from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.io.recognition import folder_of, natural_order
from pdif_neuro.io.source import Options, Source
from pdif_neuro.io.tables.layouts import Trains, trains_source

_END_OF_HEADER = b"%%ENDHEADER"
_TICKS_PER_MS = 10


def open_mclust(path: Path, options: Options) -> Source:
    """Open the folder's files, each of which is a unit named ``<tetrode>_<cluster>``."""
    folder = folder_of(path)
    files = next(found for end in ("t64", "t32", "t") if (found := list(folder.glob(f"*.{end}"))))
    files.sort(key=natural_order)
    layout = f"each {files[0].suffix} file in the folder is read as one unit's spike times"
    trains = Trains([file.stem for file in files], [_milliseconds(file) for file in files], layout)
    columns = pd.DataFrame({"tetrode": [file.stem.rpartition("_")[0] for file in files]})
    return trains_source(trains, "MClust", options, usual="ms", columns=columns)


def _milliseconds(file: Path) -> np.ndarray:
    _, found, rest = file.read_bytes().partition(_END_OF_HEADER)
    stored = rest.partition(b"\n")[2]
    if not found or len(stored) % (8 if file.suffix == ".t64" else 4):
        raise PdifValueError(f"{file} is damaged, cut short or not from MClust; copy it again")
    words = np.frombuffer(stored, ">u4")
    # Some versions write 64 bits under .t; the high words then fall back each time.
    is_wide = file.suffix == ".t64" or (len(words) > 2 and np.all(words[2::2] < words[1:-1:2]))
    if is_wide and len(words) % 2:
        raise PdifValueError(f"{file} is cut short; copy it again")
    return (np.frombuffer(stored, ">u8") if is_wide else words) / _TICKS_PER_MS
