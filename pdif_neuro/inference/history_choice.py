"""The paper's fourth step: the length of the source's history."""

from dataclasses import replace

import numpy as np

from pdif_neuro.base.errors import warn
from pdif_neuro.core.flow import best_pdif
from pdif_neuro.core.settings import MAX_TOTAL_HISTORY, Scope, Settings
from pdif_neuro.inference.mixture import fit_pdif_mixture
from pdif_neuro.results.paper_figures import MIN_VALUES

SCANNED_HISTORIES = range(1, 11)
_AUC_TOLERANCE = 0.01


def source_history_from_scan(scope: Scope, settings: Settings) -> int:
    """Return the shortest history whose GMM AUC is within 0.01 of the best of 1 to 10 bins.

    PDIF itself cannot choose: it only grows with the history, by chance too.
    """
    aucs: list[float] = []
    for history in SCANNED_HISTORIES[: max(MAX_TOTAL_HISTORY - settings.target_history, 1)]:
        flow = best_pdif(scope, replace(settings, source_history=history))
        aucs.append(fit_pdif_mixture(flow.pdif, flow.n_samples).auc)
        if aucs[0] >= 1 - _AUC_TOLERANCE:
            break
    if np.isnan(aucs).all():
        warn(
            f"source_history is chosen by a mixture, which needs {MIN_VALUES} pairs; using 1. "
            "Look at pn.scan_source_history to choose it yourself"
        )
        return 1
    return SCANNED_HISTORIES[int(np.argmax(np.array(aucs) >= np.nanmax(aucs) - _AUC_TOLERANCE))]
