"""Writing HDF5 so that a full disk is an ordinary error.

After a failed write, the HDF5 library can crash the process when the file is closed. So it writes
through a Python file that hides the failure from it, and the error is raised afterwards.
Ctrl-C waits too: raised inside that file's methods, it would be a failed write.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pdif_neuro.base.interrupts import uninterrupted


class _Stream(io.FileIO):
    """A file that records its first failure to grow, instead of raising it."""

    failure: OSError | None = None

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._unwritten: list[tuple[int, bytes]] = []  # HDF5 reads some of what it wrote again

    def readinto(self, buffer: Any) -> int:
        if self.failure is None:
            return super().readinto(buffer) or 0
        view, start = memoryview(buffer).cast("B"), self.tell()
        view[:] = bytes(len(view))
        super().readinto(view)
        for place, data in self._unwritten:
            first, stop = max(place, start), min(place + len(data), start + len(view))
            if first < stop:
                view[first - start : stop - start] = data[first - place : stop - place]
        self.seek(start + len(view))
        return len(view)

    def write(self, data: Any) -> int:
        whole, start = memoryview(data).cast("B"), self.tell()
        rest = whole
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        if len(rest):
            self._unwritten.append((start, bytes(whole)))
            self.seek(start + len(whole))
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextmanager
def hdf5_stream(path: Path) -> Iterator[io.FileIO]:
    """Yield a file to give to ``h5py.File`` in place of ``path``, which may exist or be new."""
    with uninterrupted(), _Stream(path, "r+" if path.exists() else "w+") as stream:
        try:
            yield stream
        except Exception:
            if stream.failure is None:  # else it only follows from the failed write
                raise
        if stream.failure is not None:
            raise stream.failure
