import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn
from pdif_neuro.base.selection import select_rows

TABLE = pd.DataFrame(
    {
        "snr": [5.0, 2.0, np.nan, 9.0],
        "area": ["VISp", "VISp", "CA1", "LGd"],
        "good": [True, False, True, False],
    },
    index=[10, 20, 30, 40],
)


@pytest.mark.parametrize(
    ("choice", "rows"),
    [
        ("all", [0, 1, 2, 3]),
        ("snr > 4 and area == 'VISp'", [0]),
        ("(snr > 4) | (area == 'CA1')", [0, 2, 3]),
        ("3 < snr <= 5", [0]),
        ("area not in ['VISp']", [2, 3]),
        ("not good", [1, 3]),
        ("unit_id >= 30", [2, 3]),
        ([40, 10, 40], [3, 0]),
        (["20"], [1]),
        (np.array([30.0]), [2]),
        (TABLE["snr"] > 4, [0, 3]),
    ],
)
def test_choices(choice, rows):
    assert select_rows(TABLE, choice).tolist() == rows


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("snt > 4", "did you mean 'snr'"),
        ("area == VISp", "in quotes"),
        ("area != 3", "holds text"),
        ("snr > 99", "chooses none"),
        ("snr = 4", "cannot understand"),
        ([10, 11], "do not exist: 11"),
        ([True], "mask of 1 values"),
    ],
)
def test_mistakes_are_named(choice, message):
    with pytest.raises(pn.PdifError, match=message):
        select_rows(TABLE, choice)


def test_text_is_never_run(tmp_path):
    with pytest.raises(pn.PdifError, match="cannot understand"):
        select_rows(TABLE, f"snr > open({str(tmp_path / 'made')!r}, 'w').write('x')")
    assert not list(tmp_path.iterdir())


NUMBERED = pd.DataFrame({"snr": [1.0, 5.0, 2.0, 6.0]})
FROM_ONE = NUMBERED.set_axis([1, 2, 3, 4])


@pytest.mark.parametrize("table", [NUMBERED, FROM_ONE])
@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
@pytest.mark.parametrize("dtype", [bool, int, float])
def test_a_zero_or_one_for_each_unit_is_a_mask(table, kind, dtype):
    assert select_rows(table, kind(np.array([0, 1, 0, 1], dtype))).tolist() == [1, 3]


def test_zero_and_one_are_ids_where_they_do_not_repeat():
    assert select_rows(NUMBERED[:2], [1, 0]).tolist() == [1, 0]
    assert select_rows(NUMBERED, np.array(1)).tolist() == [1]


def test_the_positions_of_np_where_are_never_taken_for_ids():
    positions = np.where(NUMBERED["snr"] > 4)
    assert select_rows(NUMBERED, positions).tolist() == [1, 3]
    with pytest.raises(pn.PdifError, match="give the mask itself"):
        select_rows(FROM_ONE, positions)


def test_deeply_nested_choices_are_refused():
    nested = [1]
    for _ in range(5000):
        nested = [nested]
    texts = ["not " * 20_000 + "snr", "-" * 20_000 + "1", "snr" + " | snr" * 20_000]
    for units in nested, np.zeros((2, 2), int), *texts:
        with pytest.raises(pn.PdifError, match=r"nested|cannot understand"):
            pn.read([[0.1], [0.2]], units=units)
