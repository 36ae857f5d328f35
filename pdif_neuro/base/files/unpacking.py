"""Compressed files, and the limit on what they may unpack to."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path
from typing import IO, Any

from pdif_neuro.base.errors import PdifValueError, listing

# Spike times pack to a tenth of their size at best, so a file beyond this ratio holds something
# else, and a few kilobytes of it could fill the memory.
MAX_RATIO = 100
FREE_TEXT_BYTES = 50_000_000  # as cells, text takes some 30 times its size
FREE_ARRAY_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 1_000_000_000

ZIP_MAGIC = b"PK\x03\x04"
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_CHUNK_BYTES = 1 << 22


def is_packed(head: bytes) -> bool:
    """Tell gzip, bzip2, xz and zip by a file's first bytes."""
    return head.startswith((*_OPENERS, ZIP_MAGIC))


def check_unpacked_size(path: Path, size: int, remedy: str, *, text: bool = False) -> None:
    """Refuse a file whose content, ``size`` bytes or more, is past the limit."""
    limit = max(FREE_TEXT_BYTES if text else FREE_ARRAY_BYTES, MAX_RATIO * path.stat().st_size)
    limit = min(limit, MAX_TEXT_BYTES) if text else limit
    if size > limit:
        raise PdifValueError(
            f"{path} unpacks to more than {limit / 1e6:,.0f} MB, the limit for a compressed file "
            f"of its size; {remedy}"
        )


def unpacked_bytes(path: Path) -> bytes:
    """Return a text file's content, unpacked if it is compressed."""
    with path.open("rb") as stream:
        head = stream.read(6)
    if not is_packed(head):
        return path.read_bytes()
    chunks, size = [], 0
    with _open_packed(path, head) as packed:
        while chunk := packed.read(_CHUNK_BYTES):
            size += len(chunk)
            check_unpacked_size(path, size, "if you trust it, unpack it yourself", text=True)
            chunks.append(chunk)
    return b"".join(chunks)


def _open_packed(path: Path, head: bytes) -> IO[bytes]:
    for magic, opener in _OPENERS.items():
        if head.startswith(magic):
            return opener(path)
    with zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise PdifValueError(f"{path} is an archive of {listing(names)}; unpack it first")
        return archive.open(names[0])
