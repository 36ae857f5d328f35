"""Whatever a user has, as a :class:`Recording`."""

from typing import Any

import numpy as np

from pdif_neuro.recording import Recording


def read(data: Any, *, units: Any = None, conditions: Any = None, **span: Any) -> Recording:
    """Read spike times."""
    if not isinstance(data, Recording):
        with np.load(data) as file:
            if "t_stop" in file:
                span = {"t_start": 0.0, "t_stop": float(file["t_stop"])} | span
            data = Recording.from_arrays(
                file["times"], file["ids"], unit_ids=file.get("unit_ids"), **span
            )
    data = data if units is None else data.select(units)
    return data if conditions is None else data.with_conditions(conditions)
