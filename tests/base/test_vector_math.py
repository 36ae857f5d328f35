"""The functions for vector loops, against NumPy's in double precision."""

import numba
import numpy as np
import pytest

from pdif_neuro.base.vector_math import argmax, exp, log


@numba.njit
def applied(values):
    return [exp(x) for x in values], [log(np.exp(x)) for x in values], argmax(values)


@pytest.mark.parametrize("seed", range(4))
def test_they_equal_numpys(seed):
    rng = np.random.default_rng(seed)
    values = (rng.uniform(-80, 80, 999) * 10.0**-seed).astype(np.float32)
    values[rng.integers(999, size=3)] = values.max()
    powers, logs, first = applied(values)
    np.testing.assert_allclose(powers, np.exp(values, dtype=float), rtol=1e-5)
    np.testing.assert_allclose(logs, values, rtol=1e-6, atol=3e-7)
    assert first == values.argmax()
