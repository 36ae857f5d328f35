"""Switches that each turn one part of the test off, by patching it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from pdif_neuro.inference.ccg_test import (
    background,
    calibration,
    effects,
    fit,
    learning,
    multiplicity,
    observations,
    rule,
    screening,
    second_pass,
)
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test.model import Model, model_for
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
    kept = np.array([name != part for name in background.Background._fields])[:, None, None]
    return _with_fresh_model(_wrapped(background, "parts", lambda f, cells: f(cells) * kept))


def _no_template(kind: str) -> AbstractContextManager:
    def others(original: Callable, *args: Any) -> list[tuple]:
        found = list(original(*args))
        return [each for each in found if not each[1].startswith(kind)]

    return _with_fresh_model(*(_wrapped(effects, name, others) for name in ("_peaks", "_tails")))


def _no_skew(original: Callable, *args: Any) -> Model:
    model = original(*args)
    return replace(model, skews=np.zeros_like(model.skews))


def _no_plainer_background(
    original: Callable, pairs: Any, own: np.ndarray, _: Any, *rest: Any
) -> Any:
    return original(pairs, own, own, *rest)


def _no_bursts(field: str) -> AbstractContextManager:
    def as_pairs(original: Callable, observed: Any, typical: Any, bursts: Any, *rest: Any) -> Any:
        without = bursts._replace(**{field: np.zeros_like(getattr(bursts, field))})
        return original(observed, typical, without, *rest)

    return _wrapped(observations, "as_pairs", as_pairs)


def _default_weights(original: Callable, z: np.ndarray, model: Model) -> np.ndarray:
    return original(z[:0], model)


def _hub_weights(_: Callable, units: Any, *pairs: np.ndarray) -> np.ndarray:
    _, targets, _, clear = pairs
    return (units.inputs[targets] - clear + 1) / (units.expected_inputs[targets] + 1)


def _sign_weights(original: Callable, *args: Any) -> np.ndarray:
    return original(*args) / _hub_weights(original, *args)


def _no_errors(*kinds: SortingError) -> AbstractContextManager:
    def classify(original: Callable, *args: Any, **named: Any) -> tuple:
        kind, doubtful = original(*args, **named)
        return np.where(np.isin(kind, kinds), 0, kind).astype(kind.dtype), doubtful

    return _wrapped(rule, "classify_pairs", classify)


@contextmanager
def fit_every_pair() -> Iterator[None]:
    """Turn off the first pass and the screen before the fit."""

    def keep_all(original: Callable, *args: Any, **named: Any) -> Any:
        return original(*args, **(named | {"share": 1.0} if named else {}))

    with (
        _wrapped(screening, "screen_counts", keep_all),
        patch.object(second_pass, "MARGIN", np.inf),
    ):
        yield


SWITCHES: dict[str, Switch] = {
    **{
        f"{part.replace('_', ' ')} background": partial(_no_background, part)
        for part in background.Background._fields
    },
    **{f"peak {n + 1} of 5": partial(_no_template, f"peak {n}") for n in range(5)},
    "peak and trough": partial(_no_template, "peak and trough"),
    "tail": partial(_no_template, "tail"),
    "dropping clumps": partial(patch.object, par, "CLUMP", 0.0),
    "Poisson skew": partial(_wrapped, rule, "model_for", _no_skew),
    "sparse shrinkage": partial(patch.object, par, "SPARSE", 1),
    "Bartlett's spread": partial(_no_bursts, "echoes"),
    "echo of bursts": partial(_no_bursts, "share"),
    "echo": partial(patch.object, par, "ECHO", 0.0),
    "plain z": partial(_wrapped, fit, "choose_effects", _no_plainer_background),
    "typical shape": partial(_zeroed, learning, "typical_shape"),
    "learnt effect weights": partial(_wrapped, learning, "effect_weights", _default_weights),
    "learnt background weights": partial(_zeroed, learning, "background_weights"),
    "empirical null": partial(
        _wrapped, calibration, "inflation", lambda original, *args: np.ones_like(original(*args))
    ),
    "sign weights": partial(_wrapped, multiplicity.UnitEdges, "weights", _hub_weights),
    "hub weights": partial(_wrapped, multiplicity.UnitEdges, "weights", _sign_weights),
    "indirect paths": partial(_zeroed, rule, "indirect_shares"),
    "duplicates and splits": partial(_no_errors, SortingError.DUPLICATE, SortingError.SPLIT),
    "dead-time trough": partial(_no_errors, SortingError.DEAD_TIME),
    "stimulus prediction's error": partial(
        patch.object, observations, "par", SimpleNamespace(**vars(par) | {"PREDICTION_ERROR": 0.0})
    ),
    "first pass and screen": fit_every_pair,
}
