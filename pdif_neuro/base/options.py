"""The options of an analysis, each with its default. ``api/planning.py`` checks them."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Options:
    """As a user gave them to :func:`pdif_neuro.reconstruct`, which says what each one means."""

    bin_size: Any = None
    target_history: int | str = 1
    source_history: int | str = 5
    delay: Any = None
    conditions: Any = None
    units: Any = None
    sources: Any = None
    targets: Any = None
    within: str | None = None
    rule: str | None = None
    latency: Any = None
    fdr: float = 0.05
    chance: bool = True
    min_isi: Any = None
    preset: str | None = None
    random_state: Any = 0
    n_jobs: int | None = None


def options_among(arguments: dict[str, Any]) -> dict[str, Any]:
    """Pick the options out of a public function's arguments."""
    return {each.name: arguments[each.name] for each in fields(Options) if each.name in arguments}
