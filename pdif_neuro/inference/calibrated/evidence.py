"""What a call rests on: a pair's correlogram, its baseline, and its PDIF against delay."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pdif_neuro.core.flow import pdif_by_delay
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.calibrated.batches import Batch, map_batches, thinned
from pdif_neuro.inference.calibrated.calibration import Calibration
from pdif_neuro.inference.calibrated.lags import lag_design
from pdif_neuro.inference.calibrated.measures import judge

PREFIX = "evidence_"
CURVES = ("correlogram", "baseline", "pdif")


def gather_evidence(
    scope: Scope,
    settings: Settings,
    calibration: Calibration,
    rows: np.ndarray,
    columns: np.ndarray,
    by_delay: np.ndarray | None = None,
) -> xr.Dataset:
    """Return the evidence of some pairs along ``edge``; a row of -1 gives NaN.

    ``by_delay`` is the whole scope's PDIF at each delay, if that is known already.
    """
    design = lag_design(settings)
    correlogram, baseline = np.full((2, len(rows), len(design.lags)), np.nan)
    pdif = np.full((len(rows), len(settings.delays)), np.nan)
    edges = np.flatnonzero(rows >= 0)
    if len(edges):
        sources, source_of = np.unique(scope.sources[rows[edges]], return_inverse=True)
        targets, target_of = np.unique(scope.targets[columns[edges]], return_inverse=True)
        block = replace(scope, sources=sources, targets=targets)
        examined = calibration.examined(scope)
        counted = scope if examined else block
        edge_at = np.full(counted.shape, -1)
        edge_at[(rows[edges], columns[edges]) if examined else (source_of, target_of)] = edges

        def pick(batch: Batch) -> Batch:
            return batch.take(edge_at[batch.rows, batch.columns] >= 0)

        if examined:
            picked = [pick(batch) for batch, _ in examined]
        else:
            picked = map_batches(pick, block, design, settings.n_threads)
        for batch in thinned(picked, 1):
            where, found = edge_at[batch.rows, batch.columns], calibration.examine(batch, design)
            judged = judge(batch, found, counted.sources[batch.rows], calibration, design)
            correlogram[where], baseline[where] = batch.counts, judged["baseline"]
        if by_delay is None:
            pdif[edges] = pdif_by_delay(block, settings)[source_of, target_of]
        else:
            pdif[edges] = by_delay[rows[edges], columns[edges]]
    return xr.Dataset(
        {
            "correlogram": (
                ("edge", "lag"),
                correlogram,
                {"long_name": "target spikes at each lag after a source spike", "units": "1"},
            ),
            "baseline": (
                ("edge", "lag"),
                baseline,
                {"long_name": "counts expected without a fast effect", "units": "1"},
            ),
            "pdif": (
                ("edge", "delay"),
                pdif,
                {"long_name": "PDIF at each delay", "units": "nats per bin"},
            ),
        },
        coords={
            "lag": ("lag", np.round(design.lags * design.step, 12), {"units": "s"}),
            "delay": ("delay", settings.delay_seconds, {"units": "s"}),
        },
    )
