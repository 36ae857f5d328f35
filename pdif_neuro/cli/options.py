"""Flags that several commands share, declared once as the fields of a dataclass."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.options import Options
from pdif_neuro.cli.inputs import unit_choice

InputFile = Annotated[
    list[str],  # not Path, which would change a URL
    typer.Argument(
        metavar="FILE...",
        help="An NWB file or its URL, a sorter's folder, a table of spikes, ... "
        "Several are read as probes on one clock.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")]
Progress = Annotated[bool, typer.Option(help="Show progress bars, if stderr is a terminal.")]
Jobs = Annotated[int | None, typer.Option("--n-jobs", "-j", help="Threads; every core by default.")]


def expand_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the fields of a command's dataclass parameters into flags of its own."""
    parameters = inspect.signature(command, eval_str=True).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)
    }
    flags = [p for p in parameters if p.name not in groups]
    for group in groups.values():
        flags += inspect.signature(group, eval_str=True).parameters.values()

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    flags = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]
    expanded.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded


def shows_progress(wanted: bool) -> bool:
    """Keep progress bars out of logs and pipes."""
    return wanted and sys.stderr.isatty()


def _flag(text: str, *names: str, **options: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Analysis", **options)


@dataclass(frozen=True)
class AnalysisOptions:
    """The options of :func:`pdif_neuro.reconstruct`, as typed."""

    bin_size: Annotated[
        str | None, _flag("Like 1ms, '0.5 ms' or 0.001s.", metavar="TIME", show_default="1ms")
    ] = None
    target_history: Annotated[str, _flag("k in bins, or auto.", metavar="BINS")] = str(
        Options.target_history
    )
    source_history: Annotated[str, _flag("l in bins, or auto.", metavar="BINS")] = str(
        Options.source_history
    )
    delay: Annotated[
        str | None,
        _flag(
            "One delay (3ms), several to scan (1ms,2ms or 0..10ms), or auto.",
            metavar="TIME",
            show_default="0..20ms",
        ),
    ] = None
    sources: Annotated[
        str | None, _flag("Only pairs from these units, chosen like --units.", metavar="UNITS")
    ] = None
    targets: Annotated[
        str | None, _flag("Only pairs onto these units, chosen like --units.", metavar="UNITS")
    ] = None
    within: Annotated[
        str | None, _flag("Only pairs that share this unit column, like well.", metavar="COLUMN")
    ] = None
    rule: Annotated[
        str | None,
        _flag(
            "What calls the edges: our test, or the paper's mixture.",
            metavar="test|mixture",
            show_default="test",
        ),
    ] = None
    latency: Annotated[
        str | None,
        _flag(
            "Where the test looks for an effect.", metavar="TIME..TIME", show_default="0.5ms..25ms"
        ),
    ] = None
    fdr: Annotated[float, _flag("The test's nominal false discovery rate.")] = Options.fdr
    chance: Annotated[bool, _flag("Compute chance levels for the paper's figures.")] = (
        Options.chance
    )
    min_isi: Annotated[
        str | None, _flag("Drop spikes this soon after their unit's last.", metavar="TIME")
    ] = None
    preset: Annotated[
        str | None, _flag("The authors' thinning, rate cut and mixture.", metavar="paper")
    ] = None
    random_state: Annotated[int, _flag("Seeds the surrogates.", "--random-state", "--seed")] = (
        Options.random_state
    )

    def keywords(self) -> dict[str, Any]:
        """Return the keyword arguments for :func:`pdif_neuro.reconstruct`."""
        from pdif_neuro.base.times import parse_time

        bin_size = None if self.bin_size is None else parse_time(self.bin_size, "--bin-size")
        return dataclasses.asdict(self) | {
            "bin_size": bin_size,
            "target_history": _history(self.target_history, "--target-history"),
            "source_history": _history(self.source_history, "--source-history"),
            "delay": _delays(self.delay, bin_size),
            "latency": None if self.latency is None else _latencies(self.latency),
            "sources": self.sources and unit_choice(self.sources),
            "targets": self.targets and unit_choice(self.targets),
            "min_isi": None if self.min_isi is None else parse_time(self.min_isi, "--min-isi"),
        }


def _history(text: str, flag: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise PdifValueError(f"{flag} '{text}' is no number of bins; give one, or auto") from None


def _latencies(text: str) -> list[float]:
    """Read ``FIRST..LAST``, ``FIRST,LAST`` or just the last."""
    from pdif_neuro.base.times import parse_time

    times = [parse_time(part, "--latency") for part in text.replace("..", ",").split(",")]
    return [0.0, *times] if len(times) == 1 else times


def _delays(text: str | None, bin_size: float | None) -> Any:
    """Read one delay, a list, or ``FIRST..LAST`` in steps of one bin."""
    from pdif_neuro.base.times import parse_time, positive_seconds, whole_bins
    from pdif_neuro.core.settings import DEFAULT_BIN_SIZE, MAX_DELAYS

    if text is None or text == "auto":
        return text
    if ".." not in text:
        return [parse_time(part, "--delay") for part in text.split(",")]
    step = DEFAULT_BIN_SIZE if bin_size is None else positive_seconds(bin_size, "--bin-size")
    first, last = (whole_bins(parse_time(t, "--delay"), step, "delay") for t in text.split("..", 1))
    if last < first:
        raise PdifValueError(f"--delay {text} ends before it starts; write it like 0..10ms")
    # One past the limit is enough to be refused.
    return [bins * step for bins in range(first, min(last, first + MAX_DELAYS) + 1)]
