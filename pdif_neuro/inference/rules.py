"""What the pipeline gives a rule for calling edges, and what the rule gives back."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from pdif_neuro.base.progress import Advance
from pdif_neuro.inference.mixture import Mixture
from pdif_neuro.inference.plan import Plan
from pdif_neuro.inference.quality.examination import Examination
from pdif_neuro.recording import Recording

_MODULES = {"test": "ccg_test.rule", "mixture": "mixture.rule"}


class Cluster(NamedTuple):
    """Workers that each hold the recording."""

    # Applies function(recording, item) to each item, and returns the outcomes in order.
    map: Callable[[Callable[[Recording, Any], Any], Sequence[Any]], list[Any]]
    block_size: int  # sources in one task of PDIF
    n_threads: int  # of each task


class Flow(NamedTuple):
    """One condition's PDIF, as ``(source, target)``, and the mixture that was fitted to it."""

    pdif: np.ndarray
    delay: np.ndarray
    mixture: Mixture
    by_delay: np.ndarray  # (pair, delay)


# Gives each condition's flow. A rule calls it once, with a (source, target) mask of the pairs whose
# PDIF it wants at every delay.
Flows = Callable[[np.ndarray], list[Flow]]


class Calls(NamedTuple):
    """A rule's part of the result. Its ``variables`` include ``connected``."""

    variables: dict[str, xr.Variable]
    coords: dict[str, xr.Variable]
    cautions: list[str]
    examined: Examination
    flows: list[Flow]


class Rule(Protocol):
    """A module that calls edges."""

    COUNTS: bool  # whether it counts pairs itself

    def call_edges(
        self, plan: Plan, flows: Flows, cluster: Cluster | None, advance: Advance
    ) -> Calls:
        """Call the edges of every condition."""


def rule_named(name: str) -> Rule:
    """Import a rule when it is needed."""
    return import_module(f"pdif_neuro.inference.{_MODULES[name]}")  # type: ignore[return-value]
