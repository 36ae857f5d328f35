"""What a session's folder was made from, so that a later run can tell whether it is finished.

There are two tests. The stamp, of sizes and times of files, needs no reading. Where it differs,
the digests decide: of what was read with the settings that apply to it, and of the outputs.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.base.version import __version__
from pdif_neuro.inference.plan import Plan
from pdif_neuro.recording import fingerprint
from pdif_neuro.results.schema import FORMAT_VERSION
from pdif_neuro.study.options import StudyOptions
from pdif_neuro.study.outputs import guarded_files
from pdif_neuro.study.table import SUBJECT_COLUMNS, are_session_rows

RECORD_FILE = "session.json"
# Other formats spread over files that their path does not name.
_SELF_CONTAINED = (".nwb", ".npz", ".csv", ".tsv")


@dataclass(frozen=True)
class Record:
    """The content of ``session.json``. Without ``rows`` it only claims the folder for an input."""

    input: str
    started: float = 0.0  # when its batch began, in seconds since 1970
    input_stamp: str = ""
    input_digest: str = ""
    output_stamp: str = ""
    output_digest: str = ""
    rows: list[dict[str, Any]] = field(default_factory=list)
    options_stamp: str = ""  # empty in the records of earlier releases


def read_record(folder: Path) -> Record | None:
    """Return a folder's record, or ``None`` if it has none that can be read."""
    try:
        record = Record(**json.loads((folder / RECORD_FILE).read_text(encoding="utf-8")))
        return record if _is_sound(record) else None
    except (OSError, ValueError, TypeError, OverflowError, RecursionError):
        return None


def read_records(out: Path) -> dict[str, Record]:
    """Return the records of a study's sessions, by the names of their folders."""
    folders = sorted(file.parent for file in out.glob(f"*/{RECORD_FILE}"))
    return {folder.name: record for folder in folders if (record := read_record(folder))}


def _is_sound(record: Record) -> bool:
    stamps = record.input_stamp, record.input_digest, record.output_stamp, record.output_digest
    return (
        all(isinstance(text, str) and "\0" not in text for text in (record.input, *stamps))
        and isinstance(record.options_stamp, str)
        and isinstance(record.started, int | float)
        and isinstance(record.rows, list)
        and bool(record.rows) == bool(record.output_digest)
        and are_session_rows(record.rows)
    )


def write_record(record: Record, folder: Path) -> None:
    """Replace a folder's record."""
    with atomic_output(folder / RECORD_FILE, overwrite=True) as partial:
        partial.write_text(json.dumps(asdict(record), indent=1), encoding="utf-8")


def input_stamp(path: Path, options: StudyOptions) -> str:
    """Identify an input and the options without reading it; empty where that is not safe."""
    text = options.as_text()
    if text is None or path.suffix.lower() not in _SELF_CONTAINED:
        return ""
    stamp = _stamp([path, *options.files])
    return stamp and _digest(__version__, FORMAT_VERSION, text, stamp)


def options_stamp(options: StudyOptions) -> str:
    """Identify how a session is analysed, whatever its input; empty where that is not safe."""
    text, files = options.as_text(), _stamp(options.files)
    return _digest(__version__, FORMAT_VERSION, text, files) if text and files else ""


def input_digest(plan: Plan) -> str:
    """Identify all that a result depends on."""
    return _digest(
        __version__,
        FORMAT_VERSION,
        fingerprint(plan.recording),
        plan.recording.units.to_csv(),
        [str(plan.recording.origin.get(name)) for name in SUBJECT_COLUMNS],
        [(name, intervals.tolist()) for name, intervals in plan.conditions.items()],
        plan.sources.tolist(),
        plan.targets.tolist(),
        json.dumps(asdict(replace(plan.settings, n_threads=1)), default=float),
        plan.min_isi,
        plan.within,
    )


def output_stamp(folder: Path) -> str:
    """Identify a folder's outputs without reading them; empty if one is missing."""
    return _stamp(folder / name for name in guarded_files(folder))


def output_digest(folder: Path) -> str:
    """Identify a folder's outputs by their content; empty if one is missing."""
    digests = []
    for name in guarded_files(folder):
        try:
            with (folder / name).open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        except FileNotFoundError:
            return ""
    return _digest(*digests)


def untouched_record(path: Path, folder: Path, options: StudyOptions) -> Record | None:
    """Return a finished session's record if no file and no option has changed since."""
    record = read_record(folder)
    if record is None or not record.input_stamp:
        return None
    stamps = input_stamp(path, options), output_stamp(folder)
    return record if stamps == (record.input_stamp, record.output_stamp) else None


def is_made_alike(record: Record, folder: Path, options: StudyOptions) -> bool:
    """Tell whether a folder holds what these options made of its input, which may have gone."""
    if not record.options_stamp:
        return untouched_record(Path(record.input), folder, options) is not None
    return (
        bool(record.rows)
        and record.options_stamp == options_stamp(options)
        and (
            record.output_stamp == output_stamp(folder)
            or record.output_digest == output_digest(folder)
        )
    )


def _stamp(paths: Iterable[Path]) -> str:
    try:
        found = [path.stat() for path in paths]
    except OSError:
        return ""
    # A copy can keep the time of modification, but not that of the last change of status.
    return _digest([(status.st_size, status.st_mtime_ns, status.st_ctime_ns) for status in found])


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
