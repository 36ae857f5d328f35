"""Opening HDF5 files where the file system has no locks, and links that lead nowhere."""

import errno
from pathlib import Path
from typing import Any

import h5py

from pdif_neuro.base.errors import PdifFileError

# The last is Linux's ENOTSUPP, which Lustre and some NFS mounts return.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524)


def open_hdf5(path: str | Path) -> h5py.File:
    """Open a file for reading, without a lock if its file system has none."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        # A lock that a writer holds is a BlockingIOError, and must stay an error.
        no_lock = "unable to lock" in str(error).lower() and not isinstance(error, BlockingIOError)
        if not no_lock and error.errno not in _NO_LOCKS:
            raise
    return h5py.File(path, "r", locking=False)


def missing_links(group: Any) -> dict[str, str]:
    """Return the paths of a group's members that lie in a missing file, with that file's name."""
    if not isinstance(group, h5py.Group):
        return {
            f"{group.name.rstrip('/')}/{name}": store
            for name, store in getattr(group, "external_links", {}).items()
        }
    return {
        f"{group.name.rstrip('/')}/{name}": link.filename
        for name in group
        if isinstance(link := group.get(name, getlink=True), h5py.ExternalLink)
        and group.get(name) is None
    }


def missing_link_error(path: str, filename: str) -> PdifFileError:
    """Make the error for a part that is needed, but lies in a missing file."""
    return PdifFileError(
        f"{path} is an external link to the file {filename}, which is missing or cannot be read; "
        "put it beside the NWB file, or export both as one file"
    )
