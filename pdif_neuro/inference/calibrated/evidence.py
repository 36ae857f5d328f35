"""What a call rests on: a pair's correlogram, its baseline, and its PDIF against delay."""

from dataclasses import replace

import numpy as np
import xarray as xr

from pdif_neuro.core.flow import pdif_by_delay
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.calibrated.batches import Batch, map_batches, thinned
from pdif_neuro.inference.calibrated.calibration import Calibration
from pdif_neuro.inference.calibrated.lags import LagDesign, lag_design
from pdif_neuro.inference.calibrated.measures import judge

PREFIX = "evidence_"
CURVES = ("correlogram", "baseline", "pdif")


def gather_evidence(
    scope: Scope,
    settings: Settings,
    calibration: Calibration,
    rows: np.ndarray,
    columns: np.ndarray,
) -> xr.Dataset:
    """Return the evidence of some pairs along ``edge``; a row of -1 gives NaN."""
    design = lag_design(settings)
    correlogram, baseline = np.full((2, len(rows), len(design.lags)), np.nan)
    pdif = np.full((len(rows), len(settings.delays)), np.nan)
    edges = np.flatnonzero(rows >= 0)
    if len(edges):
        sources, source_of = np.unique(scope.sources[rows[edges]], return_inverse=True)
        targets, target_of = np.unique(scope.targets[columns[edges]], return_inverse=True)
        block = replace(scope, sources=sources, targets=targets)
        if calibration.examined(scope):
            counted, places = scope, (rows[edges], columns[edges])
        else:
            counted, places = block, (source_of, target_of)
        edge_at = np.full(counted.shape, -1)
        edge_at[places] = edges
        for batch in _batches_of(edge_at >= 0, counted, calibration, design, settings.n_threads):
            where, found = edge_at[batch.rows, batch.columns], calibration.examine(batch, design)
            judged = judge(batch, found, counted.sources[batch.rows], calibration, design)
            correlogram[where], baseline[where] = batch.counts, judged["baseline"]
        pdif[edges] = pdif_by_delay(block, settings)[source_of, target_of]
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


def _batches_of(
    wanted: np.ndarray, scope: Scope, calibration: Calibration, design: LagDesign, n_threads: int
) -> list[Batch]:
    """Return the correlograms of some pairs; they are counted unless the calibration has them."""

    def pick(batch: Batch) -> Batch:
        return batch.take(wanted[batch.rows, batch.columns])

    if examined := calibration.examined(scope):
        return thinned([pick(batch) for batch, _ in examined], 1)
    return thinned(map_batches(pick, scope, design, n_threads), 1)
