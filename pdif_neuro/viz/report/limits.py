"""How much a report holds. All conditions share each limit, so the file stays quick and small."""

import math
from collections.abc import Sequence

import numpy as np

MAX_ROWS = 40_000
MAX_CURVE_POINTS = 1_400_000
MAX_MATRIX_CELLS = 2_000_000
MAX_EFFICACIES = 60_000
MAX_SUMMARISED = 24  # conditions
MAX_AREAS = 40
MAX_MOTIF_PAIRS = 2_500_000


def share(total: int, wanted: Sequence[int]) -> list[int]:
    """Split a total evenly, passing on what the modest do not want."""
    shares = [0] * len(wanted)
    for n_served, index in enumerate(np.argsort(wanted, kind="stable")):
        shares[index] = int(min(wanted[index], total // (len(wanted) - n_served)))
        total -= shares[index]
    return shares


def share_among_networks(total: int, wanted: Sequence[int]) -> list[int]:
    """Split a total so that the first network, which the page opens with, may take half."""
    first = max(share(total, wanted)[0], min(wanted[0], total // 2))
    return [first, *share(total - first, wanted[1:])]


def rounded(values: np.ndarray, digits: int = 5) -> list:
    """Return significant digits without a needless ".0", and ``None`` for what JSON cannot hold."""
    if values.dtype.kind in "biu":
        return values.astype(np.int64).tolist()
    if np.all((values == np.rint(values)) & (np.abs(values) < 10**digits)):  # as counts are
        return values.astype(np.int64).tolist()
    numbers = map(float, (f"%.{digits}g " * len(values) % tuple(values.tolist())).split())
    return [(int(n) if n.is_integer() else n) if math.isfinite(n) else None for n in numbers]
