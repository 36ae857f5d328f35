"""The image behind each matrix, as data for ``assets/matrix.js``."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.results.network import Network
from pdif_neuro.viz.selection import UnitOrder, log_range

# A cell's low seven bits are its PDIF level, 0 for none. The top bit marks a tested pair.
_N_LEVELS, _TESTED = 127, 128
_PAIRS_PER_CELL = 16  # up to which each pair also gets a bit of its own for being tested


def matrix_side(units: pd.Index, ids: np.ndarray, order: UnitOrder) -> dict[str, Any]:
    """Return one side's units in the order drawn, and their areas if there are several."""
    return {
        "units": units.get_indexer(ids[order.positions]).tolist(),
        "groups": np.repeat(order.names, order.sizes).tolist() if len(order.names) > 1 else None,
    }


def matrix_cells(network: Network, orders: dict[str, UnitOrder], max_cells: int) -> dict[str, Any]:
    """Pack a network into a byte for each pair, or for each block of pairs if they are many."""
    ordered = np.ix_(orders["source"].positions, orders["target"].positions)
    max_side = max(math.isqrt(max_cells), 1)
    block = [-(-length // max_side) for length in network.tested.shape]

    def highest(values: np.ndarray) -> np.ndarray:
        values = values[ordered]
        for axis, step in enumerate(block):
            values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis=axis)
        return values

    cells = highest(network.tested).astype(np.uint8) * np.uint8(_TESTED)
    limits = None
    if "pdif" in network.values:
        pdif = highest(network.values["pdif"])
        low, high = limits = log_range(pdif)
        place = np.log(np.maximum(pdif, low) / low) / math.log(high / low)
        cells += np.nan_to_num(1 + np.round(place * (_N_LEVELS - 1))).astype(np.uint8)
    # A block cannot say which of its pairs a loaded file may accept.
    has_bits = max(block) > 1 and network.tested.size <= _PAIRS_PER_CELL * max_cells
    return {
        "tested": _text(np.packbits(network.tested[ordered])) if has_bits else None,
        "shape": cells.shape,
        "block": block,
        "range": limits,
        "cells": _text(cells),
    }


def _text(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
