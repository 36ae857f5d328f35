"""An NWB file on a web server, of which only the bytes that are read are fetched."""

import io
import re
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote, urlsplit

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifFileNotFoundError, PdifValueError
from pdif_neuro.base.files.paths import public_url, reading
from pdif_neuro.base.progress import Advance, no_progress, shows_fetch_bars
from pdif_neuro.io.source import Options, Source

# Blocks grow with the file: few requests for a large one, few needless bytes for a small one.
_MIN_BLOCK, _MAX_BLOCK, _BLOCKS_PER_FILE = 2**10, 2**16, 8000
_CACHED_BYTES, _MAX_REQUEST = 2**25, 2**23
_TIMEOUT = (10.0, 60.0)  # s, to connect and between bytes
_WAITS = (0.0, 0.5, 1.0, 3.0)  # s before each further attempt
_PASSING = (408, 429, 500, 502, 503, 504)
_DOWNLOAD = "download the file and give its path"


@contextmanager
def open_url(url: str, options: Options) -> Iterator[Source]:
    """Open an NWB file by its address. It stays open within the block."""
    from pdif_neuro.io.nwb.files import open_nwb_file

    with remote_nwb(url) as file:
        source = open_nwb_file(file, options)
        yield replace(source, origin={**source.origin, "name": _name(url), "url": public_url(url)})


def _name(url: str) -> str:
    return PurePosixPath(unquote(urlsplit(url).path)).name or public_url(url)


@contextmanager
def remote_nwb(url: str) -> Iterator[Any]:
    """Yield the ``h5py.File`` at an address. Faults within the block become one message."""
    import h5py

    from pdif_neuro.io.nwb.files import nwb_version

    shown: Any = public_url(url)
    if not url.lower().startswith(("http://", "https://")):
        raise PdifFileNotFoundError(
            f"{shown} is a URL, but no web address; give its https:// form, or {_DOWNLOAD}"
        )
    only_nwb = f"{shown} is no NWB file in HDF5, and only those are read by URL; {_DOWNLOAD}"
    if shown.rstrip("/").endswith(".zarr"):
        raise PdifValueError(only_nwb)
    with RemoteFile(url) as remote, _shown_progress(_name(url), remote.size) as remote.advance:
        try:
            with reading(shown):
                if not _is_hdf5(remote):
                    raise PdifValueError(only_nwb)
                # Without its chunk cache, HDF5 reads just the wanted part of a plain chunk.
                with h5py.File(remote, "r", rdcc_nbytes=0) as file:
                    if not nwb_version(file):
                        raise PdifValueError(only_nwb)
                    yield file
        finally:
            # h5py may take a failed read for a missing part, or report it as damage.
            if remote.failure is not None:
                raise remote.failure from None


def _is_hdf5(file: "RemoteFile") -> bool:
    """Look for the signature, at the start or after a user block."""
    for offset in (0, 512, 1024, 2048):
        file.seek(offset)
        if file.read(8) == b"\x89HDF\r\n\x1a\n":
            return True
    return False


@contextmanager
def _shown_progress(name: str, size: int) -> Iterator[Advance]:
    """Show the bytes fetched, in a terminal. How many will be needed is not known ahead."""
    if not shows_fetch_bars():
        yield no_progress
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("Fetching parts of {task.description}", markup=False),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(name, total=size)
        yield lambda amount: bar.advance(task, amount)


class RemoteFile(io.RawIOBase):
    """A read-only file whose bytes come by range requests.

    It never reads ahead, as general readers do: the next bytes are another unit's spikes.
    """

    def __init__(self, url: str) -> None:
        try:
            import requests
        except ImportError:
            raise PdifError(
                f"a URL needs requests; run pip install 'pdif-neuro[remote]', or {_DOWNLOAD}"
            ) from None
        self.url = self._redirected = url
        self.size = self._position = 0
        self.advance: Advance = no_progress
        self.failure: PdifError | None = None
        self._version: tuple | None = None
        self._blocks: OrderedDict[int, bytes] = OrderedDict()
        self._session = requests.Session()
        try:
            self._fetch(0, 1)
        except PdifError:
            self.close()
            raise
        self._block = min(max(self.size // _BLOCKS_PER_FILE, _MIN_BLOCK), _MAX_BLOCK)

    def close(self) -> None:
        """End the connection."""
        if hasattr(self, "_session"):
            self._session.close()
        super().close()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to a position, which fetches nothing."""
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer from the present position, and return the number of bytes."""
        view, start = memoryview(buffer).cast("B"), self._position
        stop = min(start + len(view), self.size)
        while self._position < stop:
            number, offset = divmod(self._position, self._block)
            if number not in self._blocks:
                self._fetch_blocks(number, (stop - 1) // self._block)
            self._blocks.move_to_end(number)
            part = self._blocks[number][offset : offset + stop - self._position]
            view[self._position - start : self._position - start + len(part)] = part
            self._position += len(part)
        return self._position - start

    def _fetch_blocks(self, first: int, last: int) -> None:
        """Get the missing blocks from ``first`` on in one request."""
        block = self._block
        end = min(last + 1, first + _MAX_REQUEST // block)
        end = next((number for number in range(first, end) if number in self._blocks), end)
        try:
            if self.failure is not None:
                raise self.failure
            data = self._fetch(first * block, min(end * block, self.size))
        except PdifError as error:
            self.failure = error
            raise
        for number, offset in enumerate(range(0, len(data), block), first):
            self._blocks[number] = data[offset : offset + block]
        while len(self._blocks) > _CACHED_BYTES // block:
            self._blocks.popitem(last=False)
        self.advance(len(data))

    def _fetch(self, start: int, stop: int) -> bytes:
        import requests

        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        for wait in (*_WAITS, None):
            try:
                with self._session.get(
                    self._redirected, headers=headers, stream=True, timeout=_TIMEOUT
                ) as answer:
                    problem = f"{answer.status_code} {answer.reason}"
                    # An archive redirects to an address that expires.
                    expired = answer.status_code >= 400 and self._redirected != self.url
                    if answer.status_code not in _PASSING and not expired:
                        self._check(answer, start, stop)
                        if len(answer.content) == stop - start:
                            self._redirected = answer.url
                            return answer.content
                        problem = "the answer was cut short"
            except (requests.exceptions.SSLError, ValueError) as error:
                if isinstance(error, PdifError):
                    raise
                raise self._error(type(error).__name__, "check the address") from None
            except requests.RequestException as error:
                problem = type(error).__name__
            self._redirected = self.url
            if wait is not None:
                time.sleep(wait)
        raise self._error(
            f"{problem}, after {len(_WAITS) + 1} attempts", "check the address and the connection"
        )

    def _check(self, answer: Any, start: int, stop: int) -> None:
        """Refuse an answer that is not the asked part of the same file, before its body is read."""
        if answer.status_code >= 400:
            problem = f"{answer.status_code} {answer.reason}"
            raise self._error(problem, "check the address, and that the file needs no login")
        if "text/html" in answer.headers.get("Content-Type", ""):
            raise self._error("it is a web page", "give the address of the file itself")
        sent = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", answer.headers.get("Content-Range", ""))
        if (
            answer.status_code != 206
            or not sent
            or (int(sent[1]), int(sent[2]) + 1) != (start, stop)
        ):
            raise self._error(
                "the server ignores range requests, so parts of the file cannot be fetched",
                _DOWNLOAD,
            )
        self.size, version = int(sent[3]), (sent[3], answer.headers.get("ETag"))
        if version != (self._version or version):
            raise self._error("the file changed while it was read", "try again")
        self._version = version

    def _error(self, problem: str, remedy: str) -> PdifFileError:
        return PdifFileError(f"cannot read {public_url(self.url)}: {problem}; {remedy}")
