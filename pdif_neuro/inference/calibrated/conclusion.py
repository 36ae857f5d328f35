"""From every pair's measures to one condition's calls."""

import numpy as np
import xarray as xr

from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.core.settings import Scope, Settings
from pdif_neuro.inference.calibrated.calibration import Calibration
from pdif_neuro.inference.calibrated.evidence import PREFIX, gather_evidence
from pdif_neuro.inference.calibrated.lags import lag_design
from pdif_neuro.inference.calibrated.paths import discount, explained_shares
from pdif_neuro.inference.calibrated.weighing import weigh_by_source

N_KEPT_EDGES = 200
_ARTEFACT_Z = 5.0
_PER_SPIKE = "target spikes per source spike"
_ABOUT = {
    "score": ("log10 weight of evidence for a fast directed effect", "1"),
    "p_value": ("p-value against no fast directed effect", "1"),
    "q_value": ("p-value adjusted for the false discovery rate", "1"),
    "sign": ("+1 for excitation, -1 for inhibition", "1"),
    "latency": ("time from the source's spike to the effect's peak", "s"),
    "efficacy": ("extra target spikes per source spike", _PER_SPIKE),
    "efficacy_se": ("standard error of the efficacy", _PER_SPIKE),
    "efficacy_low": ("lower end of the efficacy's 95% interval", _PER_SPIKE),
    "efficacy_high": ("upper end of the efficacy's 95% interval", _PER_SPIKE),
    "connected": ("called by the calibrated test", "1"),
    "artefact": ("sharp peak or hole at zero lag, as from spike sorting", "1"),
    "indirect": ("a stronger two-step path explains much of the effect", "1"),
}


def conclude(
    scope: Scope, settings: Settings, calibration: Calibration, measures: dict[str, np.ndarray]
) -> xr.Dataset:
    """Adjust for the number of pairs, call and flag the edges, and keep the best ones' evidence."""
    apparent = q_values(measures["p_value"]) <= settings.fdr
    shares = explained_shares(apparent, measures, scope, lag_design(settings).step)
    values = measures | discount(measures, shares)
    values["q_value"] = q_values(values["p_value"])
    values["connected"] = values["q_value"] <= settings.fdr
    values["score"] = weigh_by_source(values["score"], values["sign"])
    values["artefact"] = np.abs(values["zero_lag"]) > _ARTEFACT_Z
    values["indirect"] = shares > 0
    part = xr.Dataset(
        {
            name: (("source", "target"), values[name], {"long_name": text, "units": units})
            for name, (text, units) in _ABOUT.items()
        }
    )
    part["test_inflation"] = (
        (),
        calibration.inflation.typical,
        {"long_name": "spread of the z-scores over what theory gives", "units": "1"},
    )
    rows, columns = _strongest(values["score"], values["connected"])
    evidence = gather_evidence(
        scope, settings, calibration, rows, columns, measures.get("pdif_by_delay")
    )
    for end, units, kept in (("source", scope.sources, rows), ("target", scope.targets, columns)):
        about = {"long_name": f"kept edge's {end}, by position along unit; -1 pads", "units": "1"}
        evidence[end] = ("edge", np.where(kept < 0, -1, units[kept]), about)
    return part.merge(evidence.rename({name: f"{PREFIX}{name}" for name in evidence.data_vars}))


def _strongest(score: np.ndarray, connected: np.ndarray) -> np.ndarray:
    """Return the rows and the columns of the strongest edges, padded with -1."""
    edges = np.argwhere(connected)[np.argsort(-score[connected], kind="stable")[:N_KEPT_EDGES]]
    return np.pad(edges, ((0, N_KEPT_EDGES - len(edges)), (0, 0)), constant_values=-1).T
