"""What the test could have found in a recording: plant edges in it, and count those found."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.api.analysis import reconstruct
from pdif_neuro.api.hybrid import default_density, firing_units, nuisance_kinds
from pdif_neuro.api.reading import read
from pdif_neuro.base import intervals as iv
from pdif_neuro.base.checks import random_generator, whole_number
from pdif_neuro.base.errors import PdifValueError, PdifWarning
from pdif_neuro.base.progress import progress
from pdif_neuro.base.types import Conditions, RandomState, SpikeData, Times, Units
from pdif_neuro.recording import Recording, observed_intervals, resolve_conditions, trains_of
from pdif_neuro.sim.hybrid_recording import make_hybrid
from pdif_neuro.sim.planting import draw_edges

# By sign, the chances of adding or deleting a spike that are planted.
STRENGTHS = {1: (0.002, 0.005, 0.01, 0.02, 0.05), -1: (0.2, 0.5, 0.8)}
INHIBITORY_SHARE = 3 / 8  # so that each strength gets as many edges
MAX_RUNS = 20
_GROUPS = ["sign", "strength", "source_rate", "target_rate"]


def sensitivity(
    data: SpikeData,
    *,
    conditions: Conditions | None = None,
    units: Units | None = None,
    n_edges: int = 800,
    nuisances: str | Sequence[str] = (),
    latency: Times | None = None,
    fdr: float = 0.05,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress_bar: bool = False,
) -> pd.DataFrame:
    """Measure which edges the test would find in this recording.

    The recording's own edges are removed and known ones are planted, as by
    :func:`pdif_neuro.sim.hybrid`. Then :func:`reconstruct` looks for them. This is repeated, up
    to 20 times, until ``n_edges`` have been planted. The planted effects are brief and begin
    within 2.2 ms; slower ones of the same efficacy are harder to find.

    Parameters
    ----------
    data : Recording, or whatever :func:`read` takes
    conditions : str, sequence of str, mapping or "all", optional
        The time to analyse. Several conditions are taken together, as for the pooled call; by
        default all the recording's. Name one for the sensitivity in that condition.
    units, latency, fdr, n_jobs, progress_bar
        As for :func:`reconstruct`.
    n_edges : int, optional
        How many edges to plant in all. More give narrower intervals and take longer.
    nuisances : str or sequence of str, optional
        Sorting errors to add, as for :func:`pdif_neuro.sim.hybrid`.
    random_state : int, numpy.random.Generator or None, optional
        Seeds the planting.

    Returns
    -------
    pandas.DataFrame
        A row for each kind of edge:

        - ``sign``, and ``strength``: the chance that a source spike adds a target spike or, at
          the start of an inhibition, deletes one.
        - ``efficacy``: the mean number of target spikes that a source spike added or deleted.
        - ``source_rate``, ``target_rate``: the units are split into a slower and a faster half,
          and each half is named by its median rate in Hz.
        - ``n_planted``, ``n_found`` (called with the right sign), and ``share_found`` with its
          95% Wilson interval, ``share_found_low`` to ``share_found_high``.
        - ``false_share``: the share of all calls that were false, the same in every row.

        ``attrs`` holds ``n_runs``, ``n_calls`` and ``n_false``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=12, duration=300.0, random_state=0).recording
    >>> table = pn.sensitivity(recording, n_edges=24)
    >>> by_strength = table.groupby(["sign", "strength"])[["n_planted", "n_found"]].sum()
    >>> int(by_strength["n_planted"].sum())
    24
    """
    n_edges = whole_number(n_edges, "n_edges")
    kinds, rng = nuisance_kinds(nuisances), random_generator(random_state)
    recording = read(data, units=units, conditions=conditions)
    analysed = iv.merge(np.concatenate(list(resolve_conditions(recording, None).values())))
    recording = recording.with_conditions({"analysed": analysed})
    firing = firing_units(recording)
    rate_of = _rate_classes(recording, analysed)
    # A small recording gets an edge for each unit, so that the runs plant enough.
    density = max(default_density(len(firing)), min(1 / (len(firing) - 1), 0.25))
    edges_per_run = max(round(density * len(firing) * (len(firing) - 1)), 1)
    n_runs = min(math.ceil(n_edges / edges_per_run), MAX_RUNS)
    options = {"latency": latency, "fdr": fdr, "n_jobs": n_jobs}
    runs = []
    with progress("Planting", n_runs, progress_bar) as advance:
        for _ in range(n_runs):
            edges = draw_edges(firing, density, INHIBITORY_SHARE, 0.0, rng)
            edges["strength"] = [rng.choice(STRENGTHS[sign]) for sign in edges["sign"]]
            edges["source_rate"] = rate_of[edges["source"]]
            edges["target_rate"] = rate_of[edges["target"]]
            runs.append(_search(recording, edges, kinds, options, rng))
            advance(1)
    planted, n_calls, n_false = zip(*runs, strict=True)
    return _shares(pd.concat(planted), n_runs, sum(n_calls), sum(n_false))


def _rate_classes(recording: Recording, analysed: np.ndarray) -> np.ndarray:
    """Return for each unit the median rate of its half, the slower or the faster, in Hz."""
    rates = np.zeros(len(recording.units))
    for row, (unit, train) in enumerate(zip(recording.unit_ids, trains_of(recording), strict=True)):
        watched = iv.intersect(analysed, observed_intervals(recording, unit))
        if len(watched):
            rates[row] = iv.count_within(train, watched) / iv.total_length(watched)
    if not rates.any():
        raise PdifValueError("no unit fires in the chosen conditions; check their times")
    firing = recording.units["n_spikes"].to_numpy() > 0
    faster = rates > np.median(rates[firing])
    classes = pd.Series(rates).where(firing).groupby(faster).transform("median")
    return classes.to_numpy()


def _search(
    recording: Recording,
    edges: pd.DataFrame,
    nuisances: list[str],
    options: dict[str, Any],
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, int, int]:
    """Plant edges and look for them. Return them with ``found``, and count all and false calls."""
    hybrid = make_hybrid(recording, edges, nuisances, rng)
    # The warnings would be about the hybrid, which the user never sees.
    with warnings.catch_warnings(action="ignore", category=PdifWarning):
        result = reconstruct(hybrid.recording, chance=False, **options).isel(condition=0)
    called, pairs = result["connected"].values, (edges["source"], edges["target"])
    found = called[pairs] & (result["sign"].values[pairs] == edges["sign"].to_numpy())
    n_false = np.sum(called & (hybrid.weights == 0))
    return hybrid.edges.assign(found=found), int(called.sum()), int(n_false)


def _shares(planted: pd.DataFrame, n_runs: int, n_calls: int, n_false: int) -> pd.DataFrame:
    from scipy.stats import binomtest

    table = planted.groupby(_GROUPS, as_index=False).agg(
        efficacy=("efficacy", "mean"), n_planted=("found", "size"), n_found=("found", "sum")
    )
    table.insert(2, "efficacy", table.pop("efficacy"))
    table["share_found"] = table["n_found"] / table["n_planted"]
    intervals = [
        binomtest(int(found), int(n)).proportion_ci(method="wilson")
        for found, n in zip(table["n_found"], table["n_planted"], strict=True)
    ]
    table["share_found_low"] = [float(interval.low) for interval in intervals]
    table["share_found_high"] = [float(interval.high) for interval in intervals]
    table["false_share"] = n_false / n_calls if n_calls else math.nan
    table = table.sort_values("sign", ascending=False, kind="stable", ignore_index=True)
    table.attrs = {"n_runs": n_runs, "n_calls": n_calls, "n_false": n_false}
    return table
