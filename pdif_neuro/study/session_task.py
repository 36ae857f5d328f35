"""One session from its file to its folder: the task that a worker is given."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any

import xarray as xr

from pdif_neuro.base.atomic import check_output
from pdif_neuro.base.errors import PdifError, PdifValueError
from pdif_neuro.base.locks import file_lock
from pdif_neuro.base.version import __version__
from pdif_neuro.base.warning_log import logged_warnings
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.reconstruct import reconstruct_network
from pdif_neuro.study import records
from pdif_neuro.study.folders import Session
from pdif_neuro.study.options import StudyOptions
from pdif_neuro.study.outputs import check_outputs, guarded_files, set_aside_outputs, write_outputs
from pdif_neuro.study.records import Record
from pdif_neuro.study.sharing import ONE_FILE_AT_A_TIME, Budget, session_settings
from pdif_neuro.study.table import result_rows

_LOCK_FILE = ".session.lock"


class State(Enum):
    """How a session's task ended."""

    ANALYSED = "analysed"
    SKIPPED = "skipped"
    FAILED = "failed"
    TOO_LARGE = "too large"


@dataclass(frozen=True, eq=False)
class Job:
    """A session with all that a worker must know to analyse it."""

    session: Session
    options: StudyOptions
    overwrite: bool
    version: str = __version__
    started: float = field(default_factory=time.time)


@dataclass(frozen=True)
class Outcome:
    """What came of a job: its rows of the study table, or the reason why there are none."""

    session: Session
    state: State
    rows: list[dict[str, Any]] = field(default_factory=list)
    error: str = ""


# Gives the result of a plan, or None to decline one that is too large.
Analyse = Callable[[Plan], xr.Dataset | None]


def run_job(job: Job, budget: Budget, analyse: Analyse = reconstruct_network) -> Outcome:
    """Bring a session's folder up to date. Whatever goes wrong becomes the outcome's error."""
    try:
        with session_settings(), logged_warnings() as cautions:
            return _update_folder(job, budget, analyse, cautions)
    except Exception as error:
        return failure(job, error)


def failure(job: Job, error: Exception) -> Outcome:
    """Return the outcome of a job that raised ``error``."""
    if isinstance(error, PdifError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "out of memory; use fewer workers, or choose fewer units or conditions"
    else:
        places = traceback.extract_tb(error.__traceback__)[-1:]
        where = "".join(f" ({Path(at.filename).name}, line {at.lineno})" for at in places)
        text = f"{type(error).__name__}: {error}{where}"
    return Outcome(job.session, State.FAILED, error=text)


def _update_folder(job: Job, budget: Budget, analyse: Analyse, cautions: list[str]) -> Outcome:
    session, folder = job.session, job.session.folder
    if job.version != __version__:
        raise PdifValueError(
            f"the worker has pdif-neuro {__version__} and the batch {job.version}; "
            "install the same version for both"
        )
    earlier = records.read_record(folder)
    if (folder / records.RECORD_FILE).exists():  # a batch's folder, even if the record is damaged
        for name in guarded_files(folder):
            check_output(folder / name, overwrite=True, inputs=[session.path, *job.options.files])
    else:
        check_outputs(folder, overwrite=job.overwrite)
    # Stamped before they are read, so that a change in between is noticed by the next run.
    stamp = records.input_stamp(session.path, job.options)
    wanted = Record(
        str(session.path), job.started, stamp, options_stamp=records.options_stamp(job.options)
    )
    outputs_before = records.output_stamp(folder)
    with budget.admit(lambda: job.options.plan(session.path, budget.n_threads)) as plan:
        wanted = replace(wanted, input_digest=records.input_digest(plan))
        if earlier and not job.overwrite and _is_current(earlier, wanted, folder):
            # With new stamps, the next run need not read it.
            found = replace(wanted, output_digest=earlier.output_digest, rows=earlier.rows)
            records.write_record(replace(found, output_stamp=outputs_before), folder)
            return Outcome(session, State.SKIPPED, earlier.rows)
        result = analyse(plan)
        if result is None:
            return Outcome(session, State.TOO_LARGE)
        rows = result_rows(result, cautions)
        folder.mkdir(parents=True, exist_ok=True)
        # Dask cannot stop a running task, so those of an interrupted batch may meet the next one's.
        with file_lock(folder / _LOCK_FILE, wait=True), ONE_FILE_AT_A_TIME:
            _make_room(job, earlier, wanted)
            write_outputs(result, folder, overwrite=True)
            done = replace(wanted, output_digest=records.output_digest(folder), rows=rows)
            records.write_record(replace(done, output_stamp=records.output_stamp(folder)), folder)
    return Outcome(session, State.ANALYSED, rows)


def _is_current(record: Record, wanted: Record, folder: Path) -> bool:
    same_input = record.input_digest == wanted.input_digest
    return same_input and record.output_digest == records.output_digest(folder)


def _make_room(job: Job, earlier: Record | None, wanted: Record) -> None:
    """Claim the folder, whose record was ``earlier`` when the job began."""
    folder = job.session.folder
    present = records.read_record(folder)
    if present and present != earlier and present.started > job.started:
        raise PdifValueError(f"a later batch is writing in {folder}; run one at a time")
    # Outputs are replaced only where they are as a batch left them, and are not wanted any more.
    unedited = present is not None and present.output_digest == records.output_digest(folder) != ""
    if not (
        present and unedited and (job.overwrite or present.input_digest == wanted.input_digest)
    ):
        set_aside_outputs(folder)
    # The claim comes first: outputs without a record would look like somebody else's.
    records.write_record(Record(wanted.input, job.started), folder)
