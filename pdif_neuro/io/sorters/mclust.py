"""MClust's ``.t`` files. SpikeInterface's reader merges equal numbers on different tetrodes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.io.options.time_units import hertz
from pdif_neuro.io.recognition import MCLUST_NAME, files_in, folder_of
from pdif_neuro.io.source import Options, Source, not_read
from pdif_neuro.io.tables.layouts import Trains, trains_source

_END_OF_HEADER = b"%%ENDHEADER"
_RATE = 10_000.0  # ticks per second
# Of two files of one cluster, the first of these counts: 32 bits may have overflowed.
_TIMED, _RAW = (".t64", ".t32", ".t"), (".raw64", ".raw32")


def open_mclust(path: Path, options: Options) -> Source:
    """Open the folder's files, each of which is a unit named ``<tetrode>_<cluster>``."""
    files, notes = _unit_files(folder_of(path))
    if options.pop("time_unit", "ms") != "ms":
        raise PdifValueError(
            "MClust stores ticks of 0.1 ms; drop time_unit, or give the ticks per second as "
            "sampling_rate (--sampling-rate)"
        )
    if files[0].suffix.lower() in _RAW and "sampling_rate" not in options:
        raise PdifValueError(
            f"{files[0]} holds the acquisition system's own ticks; give their number per second, "
            "like sampling_rate=1000000 (--sampling-rate 1000000)"
        )
    rate = hertz(options.pop("sampling_rate", _RATE))
    words = {file: _words(file) for file in files}
    high_words = {0} | {int(w[0]) for file, w in words.items() if _is_wide(file, w, set())}
    times = [_ticks(file, words[file], high_words) / (rate / 1000) for file in files]
    suffixes = listing(dict.fromkeys(file.suffix for file in files))
    layout = f"each {suffixes} file in the folder is read as one unit, in ticks at {rate:,.10g} Hz"
    columns = pd.DataFrame({"tetrode": [file.stem.rpartition("_")[0] for file in files]})
    trains = Trains([file.stem for file in files], times, layout)
    source = trains_source(trains, "MClust", options, stated="ms", columns=columns)
    return replace(source, notes=source.notes + notes)


def _unit_files(folder: Path) -> tuple[list[Path], tuple[str, ...]]:
    """Return a file for each cluster, and notes on the others."""
    every = files_in(folder, MCLUST_NAME)
    marked = [file for file in every if file.suffix.startswith("._")]
    remedy = "MClust's user set these clusters apart; drop the suffix's underscore to read them"
    suffixes = _TIMED if any(file.suffix.lower() in _TIMED for file in every) else _RAW
    best = {f.stem: f for suffix in suffixes[::-1] for f in every if f.suffix.lower() == suffix}
    if not best:
        raise PdifValueError(f"{folder} holds only {listing(f.name for f in marked)}; {remedy}")
    files = [file for file in every if file in best.values()]
    others = set(every) - {*files, *marked}
    raw = {file for file in others if file.stem not in best}
    return files, (
        *not_read(marked, remedy),
        *not_read(others - raw, "each is a cluster that is read from another file"),
        *not_read(raw, "these have another clock; give them in a folder of their own"),
    )


def _words(file: Path) -> np.ndarray:
    _, found, rest = file.read_bytes().partition(_END_OF_HEADER)
    stored = rest.partition(b"\n")[2]
    if not found or len(stored) % 4:
        raise PdifValueError(f"{file} is damaged, cut short or not from MClust; copy it again")
    return np.frombuffer(stored, ">u4")


def _is_wide(file: Path, words: np.ndarray, high_words: set[int]) -> bool:
    """Tell 64 bits, which some versions write under ``.t``, by high words that hardly change.

    One wide time looks like two narrow ones, so its high word must be among ``high_words``.
    """
    if len(words) == 0:
        return False
    if file.suffix.endswith("64"):
        return True
    return int(words[0]) in high_words if len(words) <= 2 else bool(np.ptp(words[::2]) <= 1)


def _ticks(file: Path, words: np.ndarray, high_words: set[int]) -> np.ndarray:
    if np.sum(words == np.iinfo(np.uint32).max) > 1:
        raise PdifValueError(f"the times in {file} overflow 32 bits; save the clusters as .t64")
    if not _is_wide(file, words, high_words):
        return words
    if len(words) % 2:
        raise PdifValueError(f"{file} is cut short; copy it again")
    return words.view(">u8")
