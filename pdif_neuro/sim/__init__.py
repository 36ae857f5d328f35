"""Network models with known wiring. Each returns a :class:`Simulation`."""

from importlib import import_module

import lazy_loader

_find_model, _, _models = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted([*_models, "hybrid"])


def __getattr__(name: str) -> object:
    # hybrid reads files, which no model may do. It lives in api and only has its public name here.
    if name == "hybrid":
        return import_module("pdif_neuro.api.hybrid").hybrid
    return _find_model(name)


def __dir__() -> list[str]:
    return list(__all__)
