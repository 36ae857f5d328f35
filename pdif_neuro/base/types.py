"""The types of what users pass to public functions."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from quantities import Quantity

Time: TypeAlias = Union[float, "Quantity"]  # a float is seconds
Times: TypeAlias = ArrayLike
FilePath: TypeAlias = str | os.PathLike[str]
UnitId: TypeAlias = int | np.integer | str
# Ids, a condition on the unit columns like "snr > 4", or "all".
Units: TypeAlias = str | Sequence[UnitId] | np.ndarray
# Names, (start, stop) pairs for each name, or "all".
Conditions: TypeAlias = str | Sequence[str] | Mapping[str, ArrayLike]
RandomState: TypeAlias = int | np.random.Generator | None
# A path, or an object of one of the many optional packages that `read` knows.
SpikeData: TypeAlias = object
