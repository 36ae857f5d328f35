import pytest

import pdif_neuro as pn
from pdif_neuro.cli.inputs import InputOptions


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ({}, {}),
        ({"units": "3, 7"}, {"units": ["3", "7"]}),
        ({"units": "3"}, {"units": ["3"]}),
        ({"units": "all"}, {"units": "all"}),
        ({"units": "area in ['a', 'b']"}, {"units": "area in ['a', 'b']"}),
        ({"conditions": "a, b"}, {"conditions": ["a", "b"]}),
        ({"conditions": "a,b.csv"}, {"conditions": "a,b.csv"}),
        ({"t_start": "0", "refractory": "2ms"}, {"t_start": 0.0, "refractory": 0.002}),
        ({"sampling_rate": "30 kHz", "threshold": 0.0}, {"sampling_rate": 3e4, "threshold": 0.0}),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert InputOptions(**flags).keywords() == keywords


@pytest.mark.parametrize("ids", [[3, 7, 9], ["3", "7", "x"]])
def test_typed_ids_find_numbers_and_text(ids):
    trains = {unit: [0.1, 0.2] for unit in ids}
    assert pn.read(trains, **InputOptions(units="7,3").keywords()).unit_ids.tolist() == ids[1::-1]


@pytest.mark.parametrize("flags", [{"sampling_rate": "fast"}, {"t_stop": "600"}])
def test_unclear_values_are_refused(flags):
    with pytest.raises(pn.PdifError, match="write it like"):
        InputOptions(**flags).keywords()
