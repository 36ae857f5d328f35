"""What a path holds, as far as its names and first bytes tell. Nothing here reads spikes."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pdif_neuro.base.errors import listing
from pdif_neuro.base.files.text import opening_text
from pdif_neuro.base.files.unpacking import ZIP_MAGIC, is_packed

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
# <label>-<recorder>-<thread>
NEST_NAME = re.compile(r"(.+-\d+)-\d+\.(?:gdf|spikes|dat)(?:\.gz)?")
# <session>.clu.<group>, <session>.<group>.clu or <session>.clu
CLU_NAME = re.compile(
    r"(?P<session>.+?)(?:\.(?P<before>\d+))?\.(?P<kind>clu|res)(?:\.(?P<after>\d+))?"
)
ALF_SPIKES = r"(_[^_.]+_)?spikes\.(times|clusters)(\.[\w.-]+)?\.npy"
ALF_REVISION = r"#[\w.-]+#"
MCLUST_NAME = r".+\._?(?i:t|t32|t64|raw32|raw64)"
MDA_NAME = r"firings.*\.mda"
CIRCUS_NAME = r".*result(-[\w-]+)?\.hdf5"
_PHY_FILES = ("params.py", "spike_times.npy", "spike_clusters.npy")
_INNER_INPUTS = (
    *("*.nwb", "*.nwb.zarr", "*.spikes.cellinfo.mat", "*.cell_metrics.cellinfo.mat"),
    *("*/spike_times.npy", "*/spikes.times.npy", "*/*/spikes.times.npy", "*/*/*/spikes.times.npy"),
    *("*/*.result.hdf5", "*/*/*/#*#/spikes.times.npy", "*.plx", "*.nex", "*.nev"),
)
_HEAD_BYTES = 1 << 16
_UNIT_SUFFIXES = (*TABLE_SUFFIXES, ".npy", ".mat", ".dat", ".asc", ".spk", ".spikes", ".times", "")


@dataclass(frozen=True)
class Entry:
    """A file or a folder, of which each fact is looked up once."""

    path: Path

    @cached_property
    def suffix(self) -> str:
        """A file's suffix in lower case, before any ``.gz``."""
        name = self.path.name.lower().removesuffix(".gz")
        return Path(name).suffix if self.path.is_file() else ""

    @cached_property
    def head(self) -> bytes:
        """A file's first bytes."""
        if not self.path.is_file():
            return b""
        with self.path.open("rb") as stream:
            return stream.read(_HEAD_BYTES)

    @cached_property
    def text(self) -> str:
        """A text file's first lines."""
        return opening_text(self.head)

    @cached_property
    def names(self) -> list[str]:
        """What a folder holds, without hidden files."""
        children = self.path.iterdir() if self.path.is_dir() else ()
        return sorted(child.name for child in children if not child.name.startswith("."))

    @cached_property
    def is_hdf5(self) -> bool:
        """Whether it is an HDF5 file."""
        import h5py

        return self.path.is_file() and h5py.is_hdf5(self.path)

    @cached_property
    def members(self) -> list[str]:
        """What a zip archive holds, or the top of an HDF5 file, with ``@`` before attributes."""
        if self.head.startswith(ZIP_MAGIC) and zipfile.is_zipfile(self.path):
            with zipfile.ZipFile(self.path) as archive:
                return archive.namelist()
        if not self.is_hdf5:
            return []
        from pdif_neuro.base.files.hdf5 import open_hdf5

        with open_hdf5(self.path) as file:
            return [*file, *(f"@{name}" for name in file.attrs)]

    @property
    def is_zarr(self) -> bool:
        """Whether it is a Zarr store."""
        return any((self.path / name).is_file() for name in (".zgroup", "zarr.json"))

    @cached_property
    def inner_input(self) -> Path | None:
        """An input inside a folder, which the user may have meant."""
        for pattern in _INNER_INPUTS if self.path.is_dir() else ():
            for found in sorted(self.path.glob(pattern)):
                found = found.parent if found.suffix in (".npy", ".hdf5") else found
                return found.parent if re.fullmatch(ALF_REVISION, found.name) else found
        return None

    def has(self, pattern: str) -> bool:
        """Tell whether a folder has an entry, or a file has a name, that fits a pattern."""
        names = self.names if self.path.is_dir() else [self.path.name]
        return any(re.fullmatch(pattern, name) for name in names)

    def holds(self, *members: str) -> bool:
        """Tell whether all these are among :attr:`members`."""
        return set(members).issubset(self.members)

    def described(self) -> str:
        """Say what was found, for a message."""
        if self.path.is_dir():
            return f"it holds {listing(self.names) or 'nothing'}"
        if self.text.strip():
            return f"it is text that starts with {self.text.strip()[:40]!r}"
        return f"it is binary, and starts with {self.head[:8]!r}"


def folder_of(path: Path) -> Path:
    """Return a folder itself, or that of a file which stands for it."""
    return path if path.is_dir() else path.parent


def files_in(folder: Path, pattern: str) -> list[Path]:
    """Return the files whose names fit a pattern, in natural order and without hidden ones."""
    named = (folder / name for name in Entry(folder).names if re.fullmatch(pattern, name))
    return sorted((file for file in named if not file.is_dir()), key=natural_order)


def spike_files(folder: Path, patterns: Iterable[str]) -> list[Path]:
    """Return a folder's files with such names, and its own folders that have any."""
    pattern = re.compile("|".join(patterns), re.I)

    def fits(path: Path) -> bool:
        try:
            return any(map(pattern.fullmatch, [path.name, *Entry(path).names]))
        except OSError:  # a folder that is not ours to list
            return False

    return [folder / name for name in Entry(folder).names if fits(folder / name)]


def is_nwb(entry: Entry) -> bool:
    """Tell an NWB file. NWB 1 has its version in a dataset."""
    return entry.holds("@nwb_version") or entry.holds("nwb_version")


def is_phy(entry: Entry) -> bool:
    """Tell the folder of Kilosort or Phy, or one of its main files."""
    names_it = entry.path.is_dir() or entry.path.name in _PHY_FILES
    return names_it and (folder_of(entry.path) / "spike_times.npy").exists()


def is_saved_sorting(entry: Entry) -> bool:
    """Tell a sorting or an analyzer that SpikeInterface saved."""
    marks = ("numpysorting_info.json", "sorting_cached.npz", "spikes/unit_index")
    folders = (entry.path, entry.path / "sorting") if entry.path.is_dir() else ()
    in_folder = any((folder / mark).exists() for folder in folders for mark in marks)
    return in_folder or entry.holds("spike_indexes_seg0.npy")


def is_neuroscope(entry: Entry) -> bool:
    """Tell a ``.clu`` or ``.res`` file, their folder, or the ``.xml`` file of their session."""
    if entry.path.is_file() and entry.suffix != ".xml" and not entry.has(CLU_NAME.pattern):
        return False
    found = [n for name in Entry(folder_of(entry.path)).names if (n := CLU_NAME.fullmatch(name))]
    if entry.suffix == ".xml":
        return any(name["session"] == entry.path.stem for name in found)
    # A lone .res may be any program's results.
    return any(name["kind"] == "clu" or name["after"] for name in found)


def is_alf(entry: Entry) -> bool:
    """Tell one of ALF's spike files, or a folder that has them itself or in a revision."""
    revisions = (entry.path / name for name in entry.names if re.fullmatch(ALF_REVISION, name))
    return entry.has(ALF_SPIKES) or any(Entry(folder).has(ALF_SPIKES) for folder in revisions)


def is_mclust(entry: Entry) -> bool:
    """Tell a ``.t`` file of MClust, or their folder."""
    files = files_in(entry.path, MCLUST_NAME) or [entry.path] * entry.has(MCLUST_NAME)
    return any(Entry(file).head.startswith(b"%%BEGINHEADER") for file in files)


def is_spyking_circus(entry: Entry) -> bool:
    """Tell a result of SpyKING CIRCUS, or its folder."""
    return entry.has(CIRCUS_NAME) and (entry.path.is_dir() or entry.holds("spiketimes"))


def is_wave_clus_folder(entry: Entry) -> bool:
    """Tell a folder of wave_clus' results. One file is told by its variables."""
    return entry.path.is_dir() and entry.has(r"times_.+\.mat")


def is_matlab(entry: Entry) -> bool:
    """Tell a MATLAB file. Version 4 has no header, and ``save -ascii`` writes a table."""
    is_plain = entry.text or entry.is_hdf5 or is_packed(entry.head)
    return bool(
        re.match(rb"MATLAB \d\.\d MAT", entry.head) or (entry.suffix == ".mat" and not is_plain)
    )


def is_npz(entry: Entry) -> bool:
    """Tell an archive of NumPy's arrays, or a file that claims to be NumPy's."""
    of_arrays = bool(entry.members) and all(name.endswith(".npy") for name in entry.members)
    return entry.suffix in (".npz", ".npy") or (of_arrays and not entry.is_hdf5)


def is_table_by_name(entry: Entry) -> bool:
    """Tell a text table by its suffix, and any compressed file, which is read as one."""
    return entry.suffix in TABLE_SUFFIXES or is_packed(entry.head)


def is_table_by_content(entry: Entry) -> bool:
    """Tell text that may be a table, under any name."""
    is_markup = re.match(r'\s*(<|\{|\[\s*[\[{"\d])', entry.text)
    return bool(re.search(r"\d", entry.text)) and not is_markup


def is_unit_folder(entry: Entry) -> bool:
    """Tell a folder that may have a file for each unit."""
    return entry.path.is_dir() and not entry.inner_input and bool(unit_files(entry.path))


def is_nest(entry: Entry) -> bool:
    """Tell a spike file of NEST or NEURON, or a folder of NEST's."""
    if entry.path.is_dir():
        return bool(nest_files(entry.path))
    if re.search(r"\A(# NEST version|/scatter\s)", entry.text):
        return True
    is_text = bool(entry.text) or entry.head.startswith(b"\x1f\x8b")
    has_name = entry.suffix == ".gdf" or NEST_NAME.fullmatch(entry.path.name)
    # Under such a name, a table with a header of its own is no file of NEST.
    has_header = re.search(r"(?im)^(?!.*sender).*\btime.*[,;\t]|[,;\t] *time", entry.text[:500])
    return bool(is_text and has_name and ("sender" in entry.text[:500] or not has_header))


def nest_files(folder: Path) -> list[Path]:
    """Return the files in a folder that are named as NEST names them."""
    files = [folder / name for name in Entry(folder).names if NEST_NAME.fullmatch(name)]
    # NEST 2 keeps .dat for its meters.
    return [file for file in files if ".dat" not in file.suffixes] or [
        file for file in files if Entry(file).text.startswith(("# NEST", "# sender", "sender"))
    ]


def unit_files(folder: Path) -> list[Path]:
    """Return a folder's files of the most frequent kind that can hold times, in natural order."""
    entries = [Entry(folder / name) for name in Entry(folder).names]
    entries = [e for e in entries if e.path.is_file() and e.suffix in _UNIT_SUFFIXES]
    kinds = Counter(entry.suffix for entry in entries).most_common(1)
    if not kinds or kinds[0][1] < 2:
        return []
    entries = [entry for entry in entries if entry.suffix == kinds[0][0]]
    first = entries[0]
    if first.suffix not in (*TABLE_SUFFIXES, ".npy", ".mat") and first.head and not first.text:
        return []
    return sorted((entry.path for entry in entries), key=natural_order)


def natural_order(path: Path) -> list[str]:
    """Return a key that puts ``cell5`` before ``cell11``."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]
