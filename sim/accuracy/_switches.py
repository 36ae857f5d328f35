"""Switches that each turn one part of the test off, by patching it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np

from pdif_neuro.core import exact_correlograms
from pdif_neuro.inference.ccg_test import calls, fit, learning, model, observations, pairwise, rule
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model, model_for
from pdif_neuro.inference.quality import examination
from pdif_neuro.inference.quality.sorting_errors import SortingError

Switch = Callable[[], AbstractContextManager]


def _wrapped(owner: Any, name: str, wrapper: Callable) -> AbstractContextManager:
    """Replace a function by one that gets the original as its first argument."""
    original = getattr(owner, name)
    return patch.object(owner, name, lambda *args, **named: wrapper(original, *args, **named))


def _zeroed(owner: Any, name: str) -> AbstractContextManager:
    return _wrapped(owner, name, lambda original, *args: np.zeros_like(original(*args)))


@contextmanager
def _with_fresh_model(*patches: AbstractContextManager) -> Iterator[None]:
    """Apply patches to what builds the model, and keep that model out of the cache."""
    fresh = lru_cache(maxsize=4)(model_for.__wrapped__)
    with patch.object(rule, "model_for", fresh), ExitStack() as stack:
        for each in patches:
            stack.enter_context(each)
        yield


def _no_background(part: str) -> AbstractContextManager:
    off = (part, "lopsided") if part == "synchrony" else (part,)  # that holds synchrony too
    kept = np.array([name not in off for name in model.Background._fields])[:, None, None]
    return _with_fresh_model(_wrapped(model, "_covariances", lambda f, cells: f(cells) * kept))


def _no_template(kind: str) -> AbstractContextManager:
    def others(original: Callable, *args: Any) -> list[tuple]:
        return [each for each in original(*args) if not each[1].startswith(kind)]

    return _with_fresh_model(_wrapped(model, "_running_areas", others))


def _no_limits(original: Callable, *args: Any) -> Model:
    built = original(*args)
    return replace(built, limited=np.zeros_like(built.limited))


def _no_skew(original: Callable, *args: Any) -> Model:
    built = original(*args)
    return replace(built, skews=np.zeros_like(built.skews))


@contextmanager
def _no_bartlett() -> Iterator[None]:
    def one(original: Callable, *args: Any) -> np.ndarray:
        return np.ones_like(original(*args))

    with _wrapped(fit, "bartlett", one), _wrapped(observations, "template_variances", one):
        yield


def _no_noise_gain(original: Callable, *args: Any, **named: Any) -> tuple:
    locked, noise = original(*args, **named)
    return locked, 1e-9 * noise


def _default_weights(original: Callable, z: np.ndarray, built: Model) -> np.ndarray:
    return original(z[:0], built)


def _hub_weights(_: Callable, units: Any, *pairs: np.ndarray) -> np.ndarray:
    _, targets, _, clear = pairs
    return (units.inputs[targets] - clear + 1) / (units.expected_inputs[targets] + 1)


def _sign_weights(original: Callable, *args: Any) -> np.ndarray:
    return original(*args) / _hub_weights(original, *args)


def _no_errors(*kinds: SortingError) -> AbstractContextManager:
    def classify(original: Callable, *args: Any) -> tuple:
        found = original(*args)
        return found._replace(kind=found.kind * ~np.isin(found.kind, kinds))

    return _wrapped(examination, "classify_pairs", classify)


@contextmanager
def fit_every_pair() -> Iterator[None]:
    """Turn off the screen, and the closer look before the fit."""

    def keep_all(original: Callable, scope: Any, lines: list, _: Any, *rest: Any) -> Any:
        return original(scope, lines, [1.0] * len(lines), *rest)

    def fit_all(_: Callable, *args: Any, **named: Any) -> Any:
        return pairwise.fit_pairs(*args, **named, always=True)

    with _wrapped(rule, "screen", keep_all), _wrapped(rule, "fit_pairs", fit_all):
        yield


def _set(name: str, value: float) -> Switch:
    return lambda: _with_fresh_model(patch.object(par, name, value))


SWITCHES: dict[str, Switch] = {
    **{
        f"{part.replace('_', ' ')} background": partial(_no_background, part)
        for part in model.Background._fields
    },
    "the backgrounds' limits": partial(_wrapped, rule, "model_for", _no_limits),
    **{
        f"peak {number + 1} of 5": partial(_no_template, f"peak {width}")
        for number, width in enumerate(par.PEAK_WIDTHS)
    },
    "rebound": partial(_no_template, "rebound"),
    "tail": partial(_no_template, "tail"),
    "misfit": _set("MISFIT", 1e-4),
    "echoes": partial(_zeroed, fit, "convolve"),
    "Bartlett's spread": _no_bartlett,
    "check of the fit": _set("CHANCE_ROUGHNESS", 1e9),
    "dropping clumps": partial(patch.object, exact_correlograms, "CLUMP", 0.0),
    "Poisson skew": partial(_wrapped, rule, "model_for", _no_skew),
    "sparse shrinkage": _set("SPARSE", 1),
    "typical shape": partial(_zeroed, learning, "typical_shape"),
    "learnt effect weights": partial(_wrapped, learning, "weights_of_templates", _default_weights),
    "learnt background weights": partial(_zeroed, learning, "weights_of_backgrounds"),
    "empirical null": partial(
        _wrapped, learning, "inflation", lambda original, *args: np.ones_like(original(*args))
    ),
    "sign weights": partial(_wrapped, calls.UnitEdges, "weights", _hub_weights),
    "hub weights": partial(_wrapped, calls.UnitEdges, "weights", _sign_weights),
    "indirect paths": partial(_zeroed, calls, "_indirect_shares"),
    "duplicates and splits": partial(_no_errors, SortingError.DUPLICATE, SortingError.SPLIT),
    "dead-time trough": partial(_no_errors, SortingError.DEAD_TIME),
    "stimulus prediction's error": _set("PREDICTION_ERROR", 0.0),
    "stimulus prediction's noise": partial(
        _wrapped, observations.stimulus, "predict", _no_noise_gain
    ),
    "screen": fit_every_pair,
}
