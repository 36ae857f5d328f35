"""``pdif batch``: many recordings in, a folder for each and a study table out."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pdif_neuro.base.errors import listing
from pdif_neuro.base.wording import counted, figure
from pdif_neuro.cli import screen
from pdif_neuro.cli.inputs import InputOptions
from pdif_neuro.cli.options import AnalysisOptions, expand_options

if TYPE_CHECKING:
    import pandas as pd

    from pdif_neuro.study.sessions import Study

SESSION_FAILED = 1
_MEDIANS = {
    "units": ("n_units", ",.0f"),
    "edges": ("n_connected", ",.0f"),
    "GMM AUC": ("gmm_auc", ".2f"),
    "(chance)": ("gmm_auc_chance", ".2f"),
    "consistency": ("consistency", ".2f"),
    "(chance) ": ("consistency_chance", ".2f"),
}


def _flag(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Cluster", **options)


@expand_options
def batch(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The sessions, as `pdif run` takes one.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", metavar="DIR", help="For a folder a session, and the study's tables."
        ),
    ],
    inputs: InputOptions,
    analysis: AnalysisOptions,
    scheduler: Annotated[
        str | None, _flag("Join this Dask scheduler instead of starting one.", metavar="ADDRESS")
    ] = None,
    n_workers: Annotated[
        int | None, _flag("Local worker processes; 0 runs the sessions in this one.")
    ] = None,
    n_jobs: Annotated[
        int | None,
        _flag("Cores of this machine to use in all; every one by default.", "--n-jobs", "-j"),
    ] = None,
    block_size: Annotated[
        int | None, _flag("Split sessions into blocks of this many sources.", metavar="SOURCES")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Analyse finished sessions again, too.")
    ] = False,
    progress: Annotated[bool, typer.Option(help="Write a line on stderr for each session.")] = True,
) -> None:
    """Analyse many recordings alike. Run it again to resume; it exits with 1 if one failed."""
    from pdif_neuro.study.dispatch import Resources
    from pdif_neuro.study.sessions import run_study

    study = run_study(
        files,
        out,
        inputs.keywords() | analysis.keywords(),
        Resources(scheduler, None, n_workers, n_jobs, block_size),
        overwrite=overwrite,
        say=partial(typer.echo, err=True) if progress else lambda line: None,
    )
    _print_summary(study, out)
    for outcome in study.failed:
        session = outcome.session
        typer.echo(f"Failed: {session.name} ({session.path}): {outcome.error}", err=True)
    if study.failed:
        raise typer.Exit(SESSION_FAILED)


def _print_summary(study: "Study", out: Path) -> None:
    from pdif_neuro.study.study_files import (
        ALL_EDGES_FILE,
        ALL_POOLED_FILE,
        FIGURE_FILE,
        TABLE_FILE,
    )
    from pdif_neuro.study.table import OK

    states = Counter(outcome.state.value for outcome in study.outcomes)
    counts = ", ".join(f"{number} {state}" for state, number in sorted(states.items()))
    screen.say(f"{counted(len(study.outcomes), 'session')}: {counts}.")
    if study.earlier:
        screen.say(f"The study's files also list, from earlier batches: {listing(study.earlier)}.")
    done = study.table[study.table["status"] == OK]
    if len(done):
        _print_medians(done)
    if study.cautioned:
        screen.say()
        screen.say(f"Read the column 'warnings' for {listing(study.cautioned)}.")
    pooled = f", {ALL_POOLED_FILE}" * (out / ALL_POOLED_FILE).expanduser().exists()
    others = f", {ALL_EDGES_FILE}{pooled} and {FIGURE_FILE}" if len(done) else ""
    typer.echo(f"\nSee {TABLE_FILE}{others} in {out}")


def _print_medians(done: "pd.DataFrame") -> None:
    groups = done.groupby("condition", sort=False)
    sizes = groups.size()
    columns = {"condition": list(sizes.index), "sessions": [str(size) for size in sizes]}
    for heading, (column, form) in _MEDIANS.items():
        medians = groups[column].median().astype(float)
        columns[heading] = [figure(medians[name], form) for name in sizes.index]
    typer.echo(f"\nMedians over sessions; edges by the {done['rule'].iloc[0]} rule:")
    screen.show_table(columns)
    for label, name in (("GMM AUC", "gmm_auc"), ("Consistency", "consistency")):
        rows = done if name == "gmm_auc" else done.drop_duplicates("session")
        noun = "condition" if name == "gmm_auc" else "session"
        verdicts = Counter(filter(None, rows[f"{name}_verdict"]))
        if told := [f"{words} in {counted(n, noun)}" for words, n in sorted(verdicts.items())]:
            screen.say(f"{label}: {', '.join(told)}.")
