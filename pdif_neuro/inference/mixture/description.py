"""The mixtures of a result's conditions, as its variables."""

from collections.abc import Sequence

from pdif_neuro.inference.mixture.components import Mixture

_ATTRIBUTES = {
    "gmm_threshold": "threshold",
    "gmm_auc": "auc",
    "gmm_weight": "weights",
    "gmm_mean": "means",
    "gmm_deviation": "deviations",
    "gmm_floor": "floor",
    "gmm_bic_gain": "bic_gain",
}


def mixture_values(mixtures: Sequence[Mixture]) -> dict[str, list]:
    """Return the values of each ``gmm_*`` variable, by condition."""
    return {
        name: [getattr(each, field) for each in mixtures] for name, field in _ATTRIBUTES.items()
    }
