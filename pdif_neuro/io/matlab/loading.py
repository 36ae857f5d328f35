"""A MATLAB file's variables by dotted name, the same for every version of the format."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.unpacking import check_unpacked_size
from pdif_neuro.io.arrays.variables import Nested, Unreadable

_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15
_OBJECT = Unreadable("an object, such as a table or a string; save plain arrays")
# Nested cells may be trials if a name says so, or if all hold the same number, at least this.
_REPEATS, _MANY_CELLS = re.compile(r"(?i)trial|sweep|repe|session"), 10
_SAVE_ALONE = "save the spikes in a file of their own"


def load_variables(path: Path, names: Sequence[str] = ()) -> dict[str, Any]:
    """Load a file. A struct array becomes a list for each field.

    If all ``names`` begin with a variable of the file, large other ones are not loaded.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which are marked as unreadable
        tree = _load_hdf5(path, names) if h5py.is_hdf5(path) else _load_classic(path, names)
    return {
        full: leaf
        for name, value in tree.items()
        if not name.startswith(("__", "#"))
        for full, leaf in _flattened(name, value)
    }


def _wanted(shapes: dict[str, tuple], names: Sequence[str]) -> list[str] | None:
    """Return the named variables, with those small enough to be unit columns or a rate."""
    named = {name.partition(".")[0] for name in names}
    if not named or not named.issubset(shapes):
        return None
    return [n for n, shape in shapes.items() if n in named or sum(size > 1 for size in shape) < 2]


def _load_classic(path: Path, names: Sequence[str]) -> dict[str, Any]:
    import scipy.io

    _check_elements(path)
    with path.open("rb") as stream:
        shapes = {name: shape for name, shape, _ in scipy.io.whosmat(stream)} if names else {}
        stream.seek(0)
        tree = scipy.io.loadmat(stream, squeeze_me=True, variable_names=_wanted(shapes, names))
    return {name: _plain(value) for name, value in tree.items()}


def _check_elements(path: Path) -> None:
    """Walk the sizes that a version 5 to 7 file states, before any variable is unpacked."""
    size, unpacked = path.stat().st_size, 0
    with path.open("rb") as stream:
        header = stream.read(_HEADER_BYTES)
        if not header.startswith(b"MATLAB"):
            return  # version 4 has no header, and no compression
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        end = _HEADER_BYTES
        while end + _TAG_BYTES <= size:
            stream.seek(end)
            kind, n_bytes = tag.unpack(stream.read(_TAG_BYTES))
            end += _TAG_BYTES + n_bytes
            if kind == _COMPRESSED and end <= size:
                inner = zlib.decompressobj().decompress(stream.read(4096), _TAG_BYTES)
                unpacked += tag.unpack(inner)[1]
    if end > size or header.startswith(b"MATLAB 7.3"):
        raise PdifValueError(f"{path} is damaged or cut short; download or save it again")
    check_unpacked_size(path, unpacked, _SAVE_ALONE)


def _plain(value: Any) -> Any:
    """Turn SciPy's structs into dicts, and its cell arrays into lists."""
    if type(value) is not np.ndarray or value.dtype.kind not in "OV":
        return value
    if value.ndim > 1:
        return _grid(value.shape)
    if value.dtype.names:
        return {name: _plain(value[name]) for name in value.dtype.names}
    return [_plain(item) for item in value] if value.ndim else _plain(value.item())


def _grid(shape: tuple[int, ...]) -> Unreadable:
    sizes = "×".join(map(str, shape))
    return Unreadable(f"a {sizes} cell or struct array, which may be trials; save one cell a unit")


def _load_hdf5(path: Path, names: Sequence[str]) -> dict[str, Any]:
    from pymatreader import read_mat

    sizes, unreadable = {}, {}

    def inspect(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset):
            return
        sizes[name] = item.nbytes
        # pymatreader would flatten these, or return the numbers by which an object is stored.
        if item.dtype == object and sum(size > 1 for size in item.shape) > 1:
            unreadable[name] = _grid(item.shape[::-1])
        elif "MATLAB_object_decode" in item.attrs:
            unreadable[name] = _OBJECT

    with open_hdf5(path) as file:
        file.visititems(inspect)
        shapes = {name: getattr(item, "shape", ()) for name, item in file.items()}
    wanted = _wanted(shapes, names) or list(shapes)
    loaded = (size for name, size in sizes.items() if name.partition("/")[0] in wanted)
    check_unpacked_size(path, sum(loaded), _SAVE_ALONE)
    tree = read_mat(str(path), variable_names=wanted, ignore_fields=["#subsystem#"])
    for name, mark in unreadable.items():
        *parents, field = name.split("/")
        struct_ = tree
        for parent in parents:
            struct_ = struct_.get(parent, {})
        if field in struct_:
            struct_[field] = mark
    return tree


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and (structs := _structs_in(value)):
        value = _by_field(name, structs)
    if isinstance(value, dict):
        for field in sorted(value):
            yield from _flattened(f"{name}.{field}", value[field])
    else:
        yield name, _leaf(value)


def _structs_in(cells: Any, place: tuple[int, ...] = ()) -> dict[tuple[int, ...], dict] | None:
    """Return the structs in nested cells by place; ``None`` unless the rest are empty."""
    if isinstance(cells, dict):
        sizes = {len(field) if isinstance(field, list) else 0 for field in cells.values()}
        if len(sizes) != 1 or min(sizes) < 2:
            return {place: cells}
        # A struct array, which both loaders give as a list for each field.
        rows = enumerate(zip(*cells.values(), strict=True), 1)
        return {(*place, number): dict(zip(cells, row, strict=True)) for number, row in rows}
    if not isinstance(cells, list):
        return {} if cells is None or getattr(cells, "size", 1) == 0 else None
    places = cells.places if isinstance(cells, Nested) else [(n + 1,) for n in range(len(cells))]
    found: dict[tuple[int, ...], dict] = {}
    for inner, item in zip(places, cells, strict=True):
        if (structs := _structs_in(item, (*place, *inner))) is None:
            return None
        found |= structs
    return found


def _by_field(name: str, structs: dict[tuple[int, ...], dict]) -> dict[str, Nested] | Unreadable:
    # Loading drops a cell array of one cell, and with it that level's 1.
    depth = max(map(len, structs))
    places = np.array([place + (1,) * (depth - len(place)) for place in structs])
    while places.shape[1] > 2 and np.ptp(places[:, 0]) == 0:
        places = places[:, 1:]  # a single day or epoch
    if places.shape[1] > 2:
        return Unreadable("cells nested over two deep, which may be epochs; save one of them")
    fields = dict.fromkeys(field for struct_ in structs.values() for field in struct_)
    counts = np.unique(places[:, 0], return_counts=True)[1]
    is_grid = np.ptp(counts) == 0 and counts[0] >= _MANY_CELLS
    if places.shape[1] == 2 and (is_grid or _REPEATS.search(name) or "trial" in fields):
        return Unreadable("nested cells or structs, which may be trials; save one cell a unit")
    where = list(map(tuple, places.tolist()))
    return {f: Nested((s.get(f, np.empty(0)) for s in structs.values()), where) for f in fields}


def _leaf(value: Any) -> Any:
    if isinstance(value, Nested):
        return Nested(map(_leaf, value), value.places)
    if isinstance(value, list):
        return [_leaf(item) for item in value]
    if isinstance(value, str | Unreadable):
        return value
    if not isinstance(value, int | float | np.generic) and type(value) is not np.ndarray:
        return Unreadable("a sparse matrix; save times") if hasattr(value, "nnz") else _OBJECT
    array = np.asarray(value)
    if array.dtype.kind == "U" and array.size:
        return [text.strip() for text in array.ravel().tolist()]
    return array if array.size else np.empty(0)
