"""The kernels' own log, exp and argmax, against NumPy's."""

import numba
import numpy as np
import pytest

from pdif_neuro.base.vector_math import argmax, exp, log


@numba.njit
def logs_and_exponentials(positive, negative):
    return np.array([log(x) for x in positive]), np.array([exp(x) for x in negative])


@numba.njit
def compiled_argmax(values):
    return argmax(values)


def test_log_and_exp_are_exact_to_single_precision():
    rng = np.random.default_rng(0)
    positive = np.r_[1, 10 ** rng.uniform(-30, 30, 5000), rng.uniform(1, 2, 5000)].astype("f4")
    negative = np.r_[0, -80, rng.uniform(-80, 0, 5000), rng.uniform(-1, 0, 5000)].astype("f4")
    logs, exponentials = logs_and_exponentials(positive, negative)
    np.testing.assert_allclose(logs, np.log(positive, dtype=float), rtol=5e-7)
    np.testing.assert_allclose(exponentials, np.exp(negative, dtype=float), rtol=2e-5)


@pytest.mark.parametrize("shift", [-100, 0, 100])
def test_argmax_takes_the_first_of_equal_values_of_either_sign(shift):
    rng = np.random.default_rng(0)
    for size in range(1, 150):
        values = (rng.integers(-20, 20, size) / 3 + shift).astype("f4")
        assert compiled_argmax(values) == values.argmax()
