import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.base import intervals as iv


def covered(intervals):
    return {second for start, stop in intervals.astype(int) for second in range(start, stop)}


@pytest.mark.parametrize("seed", range(20))
def test_operations_agree_with_sets(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(-20, 40, (2, 6))
    first, second = np.stack([starts, starts + rng.integers(0, 9, (2, 6))], axis=-1).astype(float)
    merged = iv.merge(first)
    assert covered(merged) == covered(first)
    assert iv.total_length(merged) == len(covered(first))
    assert np.all(merged[1:, 0] > merged[:-1, 1])
    assert covered(iv.intersect(merged, iv.merge(second))) == covered(first) & covered(second)
    assert covered(iv.subtract(merged, second)) == covered(first) - covered(second)


def test_intervals_touch_despite_rounding():
    assert len(iv.merge(np.array([[0, 0.3], [0.1 + 0.2, 1]]))) == 1


@pytest.mark.parametrize("values", [[(2, 1)], [(0, np.nan)], [1, 2, 3], [(0, np.inf)]])
def test_bad_intervals_are_refused(values):
    with pytest.raises(pn.PdifError, match="blocks"):
        iv.as_intervals(values, "blocks")
