import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.results.layout import PAIR_DIMS, unit_variables


@pytest.fixture
def result():
    rng = np.random.default_rng(0)
    ids, shape = np.arange(10, 19), (2, 9, 9)
    pdif = np.where((rng.random(shape) < 0.2) | np.eye(9, dtype=bool), np.nan, rng.random(shape))
    units = pd.DataFrame({"area": ["V1", "CA1", "V1", "", "CA1", "V1", "LGd", "V1", "CA1"]})
    variables = {"pdif": pdif, "connected": pdif > 0.6, "sign": rng.choice([-1, 1], shape)}
    return xr.Dataset(
        {name: (PAIR_DIMS, values) for name, values in variables.items()} | unit_variables(units),
        {"condition": ["a", "b"], "source": ids, "target": ids, "unit": ids},
    )


def test_agrees_with_grouping_the_table_of_pairs(result):
    result = result.sel(source=[18, 10, 13, 12, 16])
    pairs = pn.edges(result, all_pairs=True).dropna(subset="pdif").replace("", "unknown")
    pairs["inhibitory"] = pairs["connected"] & (pairs["sign"] < 0)
    expected = pairs.groupby(["condition", "source_area", "target_area"]).agg(
        n_pairs=("pdif", "size"),
        n_connected=("connected", "sum"),
        n_inhibitory=("inhibitory", "sum"),
        density=("connected", "mean"),
        median_pdif=("pdif", "median"),
    )
    found = pn.area_summary(result).to_dataframe()
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected)
    assert found.drop(expected.index)["density"].isna().all()
    assert found.loc[("a", "LGd", "LGd"), "n_pairs"] == 0


def test_unknown_column(result):
    with pytest.raises(pn.PdifError, match="did you mean 'area'"):
        pn.area_summary(result, by="areas")
