"""Locks between processes. The system frees them when their holder dies, even by ``kill -9``.

Unlike the ``filelock`` package's, they tell a file system without locks from a lock that is
held, and never fall back on a marker file that a dead process would leave in the way.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

_RETRY_AFTER = 0.05  # s
_ATTEMPTS = 10


class Lock(Enum):
    """What came of asking for a lock."""

    HELD = auto()
    BUSY = auto()
    UNAVAILABLE = auto()  # as on some network file systems


@contextmanager
def file_lock(path: Path, *, wait: bool = False) -> Iterator[Lock]:
    """Hold a lock for the block, if it can be had. Its file is removed afterwards."""
    lock, descriptor = _acquire(path)
    while wait and lock is Lock.BUSY:
        time.sleep(_RETRY_AFTER)
        lock, descriptor = _acquire(path)
    try:
        yield lock
    finally:
        if descriptor is not None:
            # Windows removes only a file that nobody has open. Elsewhere it goes while locked.
            if sys.platform == "win32":
                os.close(descriptor)
            with suppress(OSError):
                path.unlink()
            if sys.platform != "win32":
                os.close(descriptor)


def _acquire(path: Path) -> tuple[Lock, int | None]:
    """Return the outcome and, unless it is somebody else's, the lock's open file."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            # NFS locks only a file that is open for writing.
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except PermissionError:  # another user's
            break
        if (lock := _try_lock(descriptor)) is Lock.BUSY:
            os.close(descriptor)
            return lock, None
        # The former holder may have removed the file since it was opened here. If it always
        # seems so, the file system gives its files no lasting identity.
        with suppress(OSError):
            if not attempts_left or os.path.samestat(os.fstat(descriptor), path.stat()):
                return lock, descriptor
        os.close(descriptor)
    return Lock.UNAVAILABLE, None


def _try_lock(descriptor: int) -> Lock:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return Lock.BUSY if error.errno in (errno.EAGAIN, errno.EACCES) else Lock.UNAVAILABLE
    return Lock.HELD
