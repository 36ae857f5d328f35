"""What an existing file holds, so that an output replaces only its own kind."""

import re
from enum import Enum
from pathlib import Path

_HEAD_BYTES = 4096
_SHORT_NOTE = re.compile(rb"[\w .!:-]{0,80}\s*")
MAT_HEADER = b"MATLAB 5.0 MAT-file, edges from pdif-neuro"


class Kind(Enum):
    """The kinds of file that this package writes: a name for messages, and the usual suffix."""

    RESULT = "a result", ".nc"
    EDGE_TABLE = "a table of edges", ".csv"
    GRAPHML = "a GraphML graph", ".graphml"
    EDGE_MAT = "a MATLAB file of edges", ".mat"
    EDGE_NWB = "an NWB file with edges", ".nwb"
    OWN_NWB = "an NWB file that pdif-neuro wrote", ".nwb"
    REPORT = "an HTML page", ".html"
    STUDY_TABLE = "a study's table", ".csv"
    FINDINGS = "a table of findings", ".csv"
    SENSITIVITY_TABLE = "a table of sensitivities", ".csv"
    PICTURE = "a PNG picture", ".png"


# How each kind that is not HDF5 begins. A spreadsheet may have changed a table's commas.
_BEGINNINGS = {
    Kind.EDGE_MAT: re.escape(MAT_HEADER),
    Kind.PICTURE: rb"\x89PNG",
    Kind.REPORT: rb"(?i)\W*<(!doctype html|html)",
    Kind.GRAPHML: rb"(?s)\W*<.*<graphml|<graphml",
    Kind.STUDY_TABLE: rb"\W*session\W+condition\W+status\b",
    Kind.FINDINGS: rb"\W*kind\W+units\W+message\b",
    Kind.SENSITIVITY_TABLE: rb"(?![^\r\n]*\bsource\b)(?=[^\r\n]*\bsign\b)[^\r\n]*\befficacy\b",
    Kind.EDGE_TABLE: rb"(?=[^\r\n]*\bsource\b)(?=[^\r\n]*\btarget\b)[^\r\n]*\b(pdif|q_value)\b",
}


def may_replace(path: Path, kind: Kind) -> bool:
    """Tell whether an existing file is of ``kind``, or is a stub or a wreck under such a name."""
    if not path.is_file():
        return False
    head = _head(path)
    named_so = path.suffix.lower() == kind.value[1]
    if head.startswith(b"\x89HDF"):
        try:
            return _hdf5_kind(path) is kind
        except (OSError, KeyError, RuntimeError):
            # An NWB file that does not open may be a recording that is still being written.
            return named_so and kind is Kind.RESULT
    if _SHORT_NOTE.fullmatch(head):
        return named_so or not head
    return starts_as(path, kind)


def starts_as(path: Path, kind: Kind) -> bool:
    """Tell whether a file that is not HDF5 begins as those of ``kind`` do."""
    return kind in _BEGINNINGS and re.match(_BEGINNINGS[kind], _head(path)) is not None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _hdf5_kind(path: Path) -> Kind | None:
    import h5py

    # Through a Python file, HDF5 needs no lock.
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if "format_version" in file.attrs and "pdif" in file:
            return Kind.RESULT
        if "processing/ecephys/pdif_edges" in file:
            return Kind.EDGE_NWB
        made_up = "general/notes" in file and "SYNTHETIC data" in str(file["general/notes"][()])
        return Kind.OWN_NWB if made_up or "processing/pdif_neuro" in file else None
