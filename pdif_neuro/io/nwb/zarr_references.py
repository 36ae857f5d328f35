"""The paths in an array of references, which hdmf-zarr stores as pickles, JSON or plain text.

A pickle is never loaded: its instructions are listed, and only their text is kept.
"""

import json
import pickletools
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any


def stored_paths(folder: Path, layout: Mapping[str, Any]) -> list[str]:
    """Return the paths in an array of objects of Zarr's format 2. Unknown ones are left out."""
    import numcodecs

    compressor = layout.get("compressor")
    is_pickle = "pickle" in json.dumps(layout.get("filters"))
    if compressor and "pickle" in compressor["id"]:
        return []
    paths: list[str] = []
    for number in range(-(-layout["shape"][0] // max(layout["chunks"][0], 1))):
        if not (chunk := folder / str(number)).is_file():
            return []
        stored = chunk.read_bytes()
        stored = bytes(numcodecs.get_codec(compressor).decode(stored)) if compressor else stored
        if is_pickle:
            paths += [value for key, value in pairwise(_texts(stored)) if key == "path"]
        elif stored.startswith(b"["):
            paths += [item["path"] for item in json.loads(stored) if isinstance(item, dict)]
    return paths


def _texts(pickled: bytes) -> Iterator[str]:
    """Yield a pickle's strings in order, and again wherever it refers back to one."""
    memo: dict[Any, str | None] = {}
    last = None
    for instruction, argument, _ in pickletools.genops(pickled):
        name = instruction.name
        if name == "MEMOIZE" or name.endswith("PUT"):
            memo[len(memo) if name == "MEMOIZE" else argument] = last
        elif name != "FRAME":
            last = str(argument) if "UNICODE" in name else None
            last = memo.get(argument) if name.endswith("GET") else last
            if last is not None:
                yield last
