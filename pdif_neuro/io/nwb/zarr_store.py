"""NWB in a Zarr store, as hdmf-zarr writes it, made to look like an HDF5 file.

hdmf-zarr itself is not used: it unpickles a store's references, which can run code.
"""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pdif_neuro.base.errors import PdifError, PdifValueError, listing, warn
from pdif_neuro.io.nwb.content import content_of_file
from pdif_neuro.io.nwb.files import nwb_version, open_nwb
from pdif_neuro.io.nwb.zarr_references import stored_paths
from pdif_neuro.io.source import Options, Source

# A missing chunk reads as zeros, which these arrays never hold throughout; the second kind may
# hold a single one.
_NEVER_ZERO = ("spike_times", "spike_times_index", "obs_intervals", "stop_time", "timestamps")
_RISING = ("id", "start_time")
_GROUP_COLUMNS = ("electrode_group", "group")


def is_zarr(path: Path) -> bool:
    """Tell the folder of a Zarr store, of format 2 or 3."""
    return (path / ".zgroup").is_file() or (path / "zarr.json").is_file()


def is_nwb_zarr(path: Path) -> bool:
    """Tell a Zarr store that holds an NWB file."""
    return is_zarr(path) and bool(nwb_version(ZarrGroup(path)))


def open_nwb_zarr(path: Path, options: Options) -> Source:
    """Open an NWB file that is a Zarr store."""
    content = content_of_file(ZarrGroup(path))
    source = open_nwb(content, options)
    tables = filter(None, [content.units, content.electrodes, *content.intervals.values()])
    arrays = [a for table in tables for a in table.data.values() if isinstance(a, ZarrArray)]
    # Zarr 3 writes no chunk of zeros, so there a missing one need not be lost.
    names = [array.name for array in arrays if array.is_format_3 and array.lacks_chunks]
    note = (
        f"parts of {listing(names)} have no files, and are read as zeros; if they should hold "
        "other values, get the store again"
    )
    return replace(source, notes=source.notes + (note,) * bool(names))


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.is_file() else {}


def _attributes(folder: Path) -> dict[str, Any]:
    return _json(folder / ".zattrs") or _json(folder / "zarr.json").get("attributes", {})


class ZarrGroup(Mapping):
    """A group whose members are opened one by one, so that a pickled one never is."""

    def __init__(self, folder: Path, name: str = "/", root: "ZarrGroup | None" = None) -> None:
        self.folder, self.name, self.root = folder, name, self if root is None else root
        self.attrs = _attributes(folder)
        links = self.attrs.get("zarr_link") or self.attrs.get("_LINKS") or ()
        self._links = {link["name"]: link for link in links}

    @cached_property
    def _members(self) -> dict[str, Any]:
        folders = sorted(child for child in self.folder.iterdir() if child.is_dir())
        members = {child.name: self._open(child) for child in folders}
        return {name: node for name, node in members.items() if node is not None}

    def _open(self, folder: Path) -> "ZarrGroup | ZarrArray | None":
        name = f"{self.name.rstrip('/')}/{folder.name}"
        formats = _json(folder / ".zarray"), _json(folder / "zarr.json")
        layout = {k: v for meta in formats for k, v in meta.items() if k != "attributes"}
        if "shape" not in layout:
            if not is_zarr(folder):
                raise _incomplete(name)
            return ZarrGroup(folder, name, self.root)
        attrs = _attributes(folder)
        holds = attrs.get("zarr_dtype", attrs.get("_DTYPE"))
        are_references = holds in ("object", "object_reference")
        if are_references and folder.name in _GROUP_COLUMNS and len(layout["shape"]) == 1:
            return ZarrReferences(folder, name, layout, attrs, self.root)
        if are_references or isinstance(holds, list) or holds == "region":
            return None  # other references, alone or in records
        codecs = json.dumps([layout.get(key) for key in ("filters", "compressor", "codecs")])
        if "pickle" in codecs.lower() or (layout.get("dtype") == "|O" and "vlen-" not in codecs):
            if name.startswith(("/units/", "/intervals/", "/general/extracellular_ephys/")):
                warn(f"{name} is stored as Python objects, which can run code, and is left out")
            return None
        return ZarrArray(folder, name, layout, attrs)

    @property
    def external_links(self) -> dict[str, str]:
        """The members that lie in other stores, which are not followed, with those stores."""
        return {n: link["source"] for n, link in self._links.items() if link["source"] != "."}

    def __getitem__(self, path: str) -> Any:
        name, _, rest = path.strip("/").partition("/")
        if name in self._links and name not in self.external_links:
            node = self.root[self._links[name]["path"]]
        else:
            node = self._members[name]
        if rest and not isinstance(node, ZarrGroup):
            raise KeyError(path)
        return node[rest] if rest else node

    def __iter__(self) -> Iterator[str]:
        return iter([*self._members, *(n for n in self._links if n not in self.external_links)])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def visititems(self, visit: Callable[[str, Any], None]) -> None:
        """Call a function with every member at any depth. Like h5py's, it follows no links."""
        for name, node in self._members.items():
            visit(name, node)
            if isinstance(node, ZarrGroup):
                node.visititems(visit)


class ZarrArray:
    """An array that is opened when first read."""

    def __init__(
        self, folder: Path, name: str, layout: dict[str, Any], attrs: dict[str, Any]
    ) -> None:
        self.folder, self.name, self.layout, self.attrs = folder, name, layout, attrs
        self.shape = tuple(layout["shape"])
        self.is_format_3 = layout.get("zarr_format") == 3

    @cached_property
    def lacks_chunks(self) -> bool:
        """Whether there are fewer files than chunks."""
        grid = self.layout["chunk_grid"]["configuration"] if self.is_format_3 else {}
        sizes = grid.get("chunk_shape", self.layout.get("chunks", ()))
        counts = (-(-n // max(size, 1)) for n, size in zip(self.shape, sizes, strict=True))
        files = (f for f in self.folder.rglob("*") if re.fullmatch(r"c|(c\.)?[\d.]*\d", f.name))
        return sum(file.is_file() for file in files) < math.prod(counts)

    @cached_property
    def _stored(self) -> Any:
        zarr = _zarr()
        if self.is_format_3 and zarr.__version__.startswith("2"):
            raise PdifError('this store is in Zarr format 3; run pip install "zarr>=3"')
        if self.lacks_chunks:
            column = self.folder.name
            if column in _NEVER_ZERO or (column in _RISING and math.prod(self.shape) > 1):
                raise _incomplete(self.name)
            if not self.is_format_3:
                warn(
                    f"files of {self.name} are missing, and are read as zeros; unless its values "
                    "are zeros there, the store is incomplete, so get it again"
                )
        return zarr.open_array(str(self.folder), mode="r")

    @property
    def dtype(self) -> np.dtype:
        """The type of the stored values."""
        return self._stored.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> np.ndarray:
        values = np.asarray(self._stored[rows])
        # "T" is NumPy 2's text of any length.
        return values.astype(object) if values.dtype.kind == "T" else values


class ZarrReferences(ZarrArray):
    """A column of references, which gives the groups that they point to, or ``None``."""

    def __init__(self, folder: Path, name: str, layout: dict, attrs: dict, root: ZarrGroup) -> None:
        super().__init__(folder, name, layout, attrs)
        self.root = root

    @cached_property
    def _groups(self) -> np.ndarray:
        _zarr()
        paths = (
            self._stored[:].tolist() if self.is_format_3 else stored_paths(self.folder, self.layout)
        )
        groups = np.full(len(self), None, dtype=object)
        if len(paths) != len(self):
            warn(f"{self.name} cannot be read, so the areas and probes that it gives are left out")
            return groups
        for row, path in enumerate(paths):
            groups[row] = self.root.get(path)
        return groups

    def __getitem__(self, rows: Any) -> np.ndarray:
        return self._groups[rows]


def _zarr() -> Any:
    try:
        import zarr
    except ImportError:
        raise PdifError('a Zarr store needs zarr; run pip install "pdif-neuro[zarr]"') from None
    return zarr


def _incomplete(name: str) -> PdifValueError:
    return PdifValueError(f"the store is incomplete: files of {name} are missing; get it again")
