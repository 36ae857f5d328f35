"""A whole study: many sessions, analysed alike."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pdif_neuro.base.atomic import clear_abandoned
from pdif_neuro.base.errors import PdifTypeError, listing, warn
from pdif_neuro.base.progress import progress
from pdif_neuro.base.types import FilePath
from pdif_neuro.study import table as study_table
from pdif_neuro.study.dispatch import Resources, Say, run_jobs
from pdif_neuro.study.folders import Session, assign_folders, identity, input_paths
from pdif_neuro.study.options import StudyOptions, check_options
from pdif_neuro.study.records import RECORD_FILE, is_made_alike, read_records, untouched_record
from pdif_neuro.study.session_task import Job, Outcome, State
from pdif_neuro.study.study_files import (
    RESERVED_NAMES,
    check_study_files,
    former_failures,
    only_batch_in,
    write_study_files,
)

if TYPE_CHECKING:
    from distributed import Client


class Study(NamedTuple):
    """The table of this run's sessions and what came of each, in the order of the inputs.

    ``earlier`` names the sessions of earlier runs that the study's files list too.
    """

    table: pd.DataFrame
    outcomes: list[Outcome]
    earlier: list[str]

    @property
    def failed(self) -> list[Outcome]:
        """The outcomes of the sessions that failed."""
        return [outcome for outcome in self.outcomes if outcome.state is State.FAILED]

    @property
    def cautioned(self) -> list[str]:
        """The names of the sessions whose reading or analysis gave a warning."""
        return self.table.loc[self.table["warnings"] != "", "session"].unique().tolist()


def batch(
    files: FilePath | Iterable[FilePath],
    out: FilePath,
    *,
    scheduler: str | None = None,
    client: "Client | None" = None,
    n_workers: int | None = None,
    n_jobs: int | None = None,
    block_size: int | None = None,
    overwrite: bool = False,
    progress_bar: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Analyse many sessions with the same settings, on a Dask cluster.

    Each session gets a folder in ``out`` with ``result.nc``, ``edges.csv`` and ``report.html``;
    ``study.csv`` and ``study.png`` sum them up, and ``study_edges.csv`` lists the edges of all.
    With several conditions, ``study_edges_pooled.csv`` lists those of their pooled networks.
    A session that fails does not stop the others: a warning names it, and its row gives the error.
    A session that is finished with the same input, settings and version of this package is
    skipped. Otherwise it is analysed again, and its former outputs move to ``earlier/`` in its
    folder.

    The study's files also keep the sessions that earlier batches left in ``out``, if those were
    analysed with the same options and version; a warning names any that were not. To take a
    session out of the study, move its folder away. One batch at a time may run in a folder.

    Parameters
    ----------
    files : iterable of path-like
        The sessions, in any format that :func:`read` takes from a path.
    out : path-like
        The study's folder. On a cluster, all workers must see it and the files.
    scheduler : str, optional
        The address of a running Dask scheduler. By default a cluster is started on this machine
        or, without the ``cluster`` extra, the sessions run one after another.
    client : distributed.Client, optional
        A cluster to use instead. It is left running.
    n_workers : int, optional
        Processes of the local cluster, at most one a core. By default as many as the cores, the
        memory and the sessions allow. With 0 the sessions run in this process.
    n_jobs : int, optional
        How many of this machine's cores to use in all; every one by default.
    block_size : int, optional
        Split a session with more sources than this into blocks, which the workers share. By
        default only a session that would not fit in a worker's memory is split.
    overwrite : bool, optional
        Analyse every session again, and replace its outputs. Those that were edited still move to
        ``earlier/``.
    progress_bar : bool, optional
        Show progress on stderr.
    **options
        Those of :func:`read` and :func:`reconstruct`, for every session.

    Returns
    -------
    pandas.DataFrame
        A row per session in ``files`` and condition: ``session`` (its folder), ``condition``,
        ``status``, counts of units, pairs and edges, ``duration`` in seconds, and ``gmm_auc`` and
        ``consistency`` with their chance levels, and the ``subject_id``, ``sex``, ``age`` and
        ``genotype`` that the file states. A failed session has one row, with its ``error``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> data = pn.sim.point_process(n_units=8, duration=200.0, random_state=0).recording
    >>> file = pn.write_nwb(data, "mouse1.nwb", overwrite=True)
    >>> table = pn.batch([file], "study", conditions="all", n_workers=0)
    >>> table[["session", "status", "n_units"]].values.tolist()
    [['mouse1', 'ok', 8]]
    """
    resources = Resources(scheduler, client, n_workers, n_jobs, block_size)
    study = run_study(
        files, out, options, resources, overwrite=overwrite, progress_bar=progress_bar
    )
    if study.failed:
        warn(
            f"{len(study.failed)} of {len(study.outcomes)} sessions failed: "
            f"{listing(outcome.session.name for outcome in study.failed)}. The table's column "
            f"'error' says why; the first: {study.failed[0].error}"
        )
    if study.cautioned:
        warn(f"the table's column 'warnings' has cautions about {listing(study.cautioned)}")
    return study.table


def run_study(
    files: Any,
    out: str | os.PathLike,
    options: Mapping[str, Any],
    resources: Resources,
    *,
    overwrite: bool,
    progress_bar: bool = False,
    say: Say = lambda line: None,
) -> Study:
    """Do the work of :func:`batch`, and ``say`` a line about each session as it ends."""
    if not isinstance(out, str | os.PathLike):
        raise PdifTypeError(f"out must be the path of a folder, not {out!r:.60}")
    paths, checked = input_paths(files), check_options(options)
    out = Path(out).expanduser().resolve()
    check_study_files(out, [*paths, *checked.files], overwrite=overwrite)
    with only_batch_in(out):
        sessions = assign_folders(paths, out, RESERVED_NAMES)
        try:
            outcomes = _update_sessions(sessions, checked, resources, overwrite, progress_bar, say)
        finally:  # Ctrl-C stops the local workers wherever they are
            for folder in [out, *(session.folder for session in sessions)]:
                clear_abandoned(folder)
        earlier = _earlier_sessions(out, sessions, checked)
        whole = sorted(outcomes + earlier, key=lambda o: o.session.name) if earlier else outcomes
        write_study_files(_table(whole, out), out)
    return Study(_table(outcomes, out), outcomes, [outcome.session.name for outcome in earlier])


def _update_sessions(
    sessions: list[Session],
    options: StudyOptions,
    resources: Resources,
    overwrite: bool,
    progress_bar: bool,
    say: Say,
) -> list[Outcome]:
    outcomes: dict[Session, Outcome] = {}
    jobs = []
    with progress("Sessions", len(sessions), progress_bar) as advance:

        def note(outcome: Outcome) -> None:
            outcomes[outcome.session] = outcome
            parts = outcome.session.name, outcome.state.value, outcome.error
            say(f"[{len(outcomes)}/{len(sessions)}] {': '.join(filter(None, parts))}")
            advance(1)

        for session in sessions:
            if not overwrite and (
                record := untouched_record(session.path, session.folder, options)
            ):
                note(Outcome(session, State.SKIPPED, record.rows))
            else:
                jobs.append(Job(session, options, overwrite))
        with closing(run_jobs(jobs, resources, say)) as running:
            for outcome in running:
                note(outcome)
    return [outcomes[session] for session in sessions]


def _earlier_sessions(out: Path, given: list[Session], options: StudyOptions) -> list[Outcome]:
    """Return the folder's other sessions that belong in its tables, and warn of the rest."""
    records = read_records(out)
    own = [records.pop(session.name) for session in given if session.name in records]
    inputs = {identity(session.path) for session in given}
    digests = {record.input_digest for record in own}
    failures = {Path(path): (name, error) for name, path, error in former_failures(out)}
    names = {session.name for session in given}
    claimed = {file.parent.name for file in out.glob(f"*/{RECORD_FILE}")}
    kept, left_out = [], list(claimed - names - set(records))  # those with a damaged record
    for name, record in sorted(records.items(), key=lambda item: -item[1].started):
        session = Session(Path(record.input), out / name)
        renamed = record.input_digest in digests and not os.path.lexists(session.path)
        if identity(session.path) in inputs or renamed:  # it is listed under another name
            continue
        if is_made_alike(record, session.folder, options):
            kept.append(Outcome(session, State.SKIPPED, record.rows))
            inputs.add(identity(session.path))
            digests.add(record.input_digest)
        elif session.path not in failures or not os.path.lexists(session.path):
            left_out.append(name)
    if left_out:
        warn(
            f"the study's tables leave out {listing(sorted(left_out))} in {out}: unfinished, "
            "edited, or analysed with other options or another version. Give their files to the "
            "batch too, or move their folders away"
        )
    names |= {outcome.session.name for outcome in kept}
    for path, (name, error) in failures.items():
        if identity(path) not in inputs and os.path.lexists(path):
            session = Session(path, out / (f"{name} (failed)" if name in names else name))
            kept.append(Outcome(session, State.FAILED, error=error))
    return sorted(kept, key=lambda outcome: outcome.session.name)


def _table(outcomes: list[Outcome], out: Path) -> pd.DataFrame:
    table = study_table.make_table([row for outcome in outcomes for row in _rows(outcome)])
    table.attrs["folder"] = str(out)  # so that the summaries find the sessions
    return table


def _rows(outcome: Outcome) -> list[dict[str, Any]]:
    labels = {"session": outcome.session.name, "input": str(outcome.session.path)}
    if outcome.state is State.FAILED:
        return [labels | {"status": study_table.FAILED, "error": outcome.error}]
    return [row | labels | {"status": study_table.OK} for row in outcome.rows]
