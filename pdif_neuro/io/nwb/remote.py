"""An NWB file on a web server, of which only the bytes that are read are fetched."""

import io
import re
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from email.message import Message
from pathlib import PurePosixPath, PureWindowsPath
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
_ATTEMPTS, _BACKOFF = 5, 0.25  # the wait starts at this many seconds, and doubles
_MAX_RETRY_AFTER = 120.0  # s
_PASSING = (408, 429, 500, 502, 503, 504)
_DOWNLOAD = "download the file and give its path"


@contextmanager
def open_url(url: str, options: Options) -> Iterator[Source]:
    """Open an NWB file by its address. It stays open within the block."""
    from pdif_neuro.io.nwb.files import open_nwb_file

    with remote_nwb(url) as (file, name):
        source = open_nwb_file(file, options)
        yield replace(source, origin={**source.origin, "name": name, "url": public_url(url)})


def _name(url: str, disposition: str) -> str:
    """Name a file as its server does, or by its address. DANDI's end in ``<id>/download/``."""
    parts = [p for p in PurePosixPath(unquote(urlsplit(url).path)).parts[1:] if p != "download"]
    header = Message()
    header["Content-Disposition"] = disposition
    sent = PureWindowsPath(header.get_filename() or "").name
    if parts and (parts[-1].lower().endswith(".nwb") or not sent):
        return parts[-1]
    return sent or public_url(url)


@contextmanager
def remote_nwb(url: str) -> Iterator[tuple[Any, str]]:
    """Yield the ``h5py.File`` at an address, and its name. Faults in the block become a message."""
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
    with RemoteFile(url) as remote, _shown_progress(remote.name, remote.size) as remote.advance:
        try:
            with reading(shown):
                if not _is_hdf5(remote):
                    raise PdifValueError(only_nwb)
                # Without its chunk cache, HDF5 reads just the wanted part of a plain chunk.
                with h5py.File(remote, "r", rdcc_nbytes=0) as file:
                    if not nwb_version(file):
                        raise PdifValueError(only_nwb)
                    yield file, remote.name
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


def _retries() -> Any:
    """Return how urllib3 repeats a request that fails, after the wait that the server asks for."""
    from urllib3.util import Retry

    class Bounded(Retry):
        def parse_retry_after(self, retry_after: str) -> float:
            return min(super().parse_retry_after(retry_after), _MAX_RETRY_AFTER)

    return Bounded(
        _ATTEMPTS - 1,
        other=0,  # such as a bad certificate
        status_forcelist=_PASSING,
        backoff_factor=_BACKOFF,
        raise_on_status=False,
    )


class RemoteFile(io.RawIOBase):
    """A read-only file whose bytes come by range requests.

    It never reads ahead, as general readers do: the next bytes are another unit's spikes.
    """

    def __init__(self, url: str) -> None:
        try:
            import requests
        except ImportError:
            raise PdifError(
                f'a URL needs requests; run pip install "pdif-neuro[remote]", or {_DOWNLOAD}'
            ) from None
        self.url = self._redirected = url
        self.size = self._position = 0
        self.advance: Advance = no_progress
        self.failure: PdifError | None = None
        self._version: tuple | None = None
        self._blocks: OrderedDict[int, bytes] = OrderedDict()
        self.name = ""
        self._session = requests.Session()
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=_retries()))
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
        """Get a range, in as many parts as the server sends."""
        parts = []
        while start < stop:
            parts.append(self._fetch_part(start, stop))
            start += len(parts[-1])
        return b"".join(parts)

    def _fetch_part(self, start: int, stop: int) -> bytes:
        """Ask again for what urllib3 does not: a body that breaks off, or an expired redirect."""
        import requests

        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        for _ in range(_ATTEMPTS):
            address, self._redirected = self._redirected, self.url
            try:
                answer = self._session.get(address, headers=headers, stream=True, timeout=_TIMEOUT)
            except (requests.RequestException, ValueError) as error:
                if address != self.url:
                    continue
                remedy = "check the address and the connection"
                raise self._error(type(error).__name__, remedy) from None
            with answer, suppress(requests.RequestException):
                if answer.status_code >= 400 and address != self.url:
                    continue
                if self._checked_length(answer, start, stop) == len(answer.content):
                    self._redirected = answer.url
                    return answer.content
        raise self._error(
            f"the answer was cut short, after {_ATTEMPTS} attempts", "check the connection"
        )

    def _checked_length(self, answer: Any, start: int, stop: int) -> int:
        """Refuse an answer that does not begin the asked part of the same file, unread."""
        problem = f"{answer.status_code} {answer.reason}"
        if answer.status_code in _PASSING:
            raise self._error(f"{problem}, after {_ATTEMPTS} attempts", "try again later")
        if answer.status_code >= 400:
            raise self._error(problem, "check the address, and that the file needs no login")
        if "text/html" in answer.headers.get("Content-Type", ""):
            raise self._error("it is a web page", "give the address of the file itself")
        sent = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", answer.headers.get("Content-Range", ""))
        if (
            answer.status_code != 206
            or not sent
            or not start == int(sent[1]) <= int(sent[2]) < stop
        ):
            raise self._error(
                "the server ignores range requests, so parts of the file cannot be fetched",
                _DOWNLOAD,
            )
        self.size = int(sent[3])
        version = self.size, answer.headers.get("ETag") or answer.headers.get("Last-Modified")
        if version != (self._version or version):
            raise self._error("the file changed while it was read", "try again")
        self._version = version
        self.name = self.name or _name(self.url, answer.headers.get("Content-Disposition", ""))
        return int(sent[2]) + 1 - start

    def _error(self, problem: str, remedy: str) -> PdifFileError:
        return PdifFileError(f"cannot read {public_url(self.url)}: {problem}; {remedy}")
