from datetime import UTC, datetime

import h5py
import numpy as np
import pandas as pd
import pytest

import pdif_neuro as pn


@pytest.fixture(scope="session")
def small():
    """Three units over 20 s, with unit columns and two conditions."""
    rng = np.random.default_rng(0)
    return pn.Recording.from_arrays(
        rng.uniform(0, 20, 900),
        rng.choice([3, 7, 12], 900),
        t_start=0.0,
        t_stop=20.0,
        conditions={"rest": [(0, 5), (15, 20)], "run": [(5, 15)]},
        units=pd.DataFrame({"area": ["CA1", "CA1", "VISp"], "snr": [2.0, 5.0, 6.0]}, [3, 7, 12]),
    )


@pytest.fixture(scope="session")
def spikes():
    """Turn a recording into plain lists by unit id, rounded to a nanosecond."""
    return lambda rec: {u: rec.spike_times(u).round(9).tolist() for u in rec.unit_ids.tolist()}


@pytest.fixture(scope="session")
def intervals():
    """Turn a recording's conditions into plain lists."""
    return lambda rec: {name: when.round(9).tolist() for name, when in rec.conditions.items()}


@pytest.fixture(scope="session")
def new_nwb():
    from pynwb import NWBFile

    return lambda: NWBFile("a test", "test", datetime(2020, 1, 1, tzinfo=UTC))


@pytest.fixture
def bare_nwb(tmp_path):
    """Write trains and tables (columns by path) with h5py, which allows what pynwb refuses."""

    def write(trains, tables=(), name="bare.nwb", **datasets):
        units = {
            "id": list(trains),
            "spike_times": np.concatenate(list(trains.values())),
            "spike_times_index": np.cumsum([len(train) for train in trains.values()]),
        }
        tables = dict(tables)
        tables["units"] = units | tables.get("units", {})
        with h5py.File(tmp_path / name, "w") as file:
            file.attrs["nwb_version"] = "2.7.0"
            for path, columns in tables.items():
                n_rows = len(next(iter(columns.values())))
                for column, values in ({"id": np.arange(n_rows)} | columns).items():
                    values = np.asarray(values)
                    is_text = values.dtype.kind in "OU"
                    file[f"{path}/{column}"] = values.astype("S") if is_text else values
            file.update(datasets)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def trains(small):
    return {unit: small.spike_times(unit) for unit in small.unit_ids.tolist()}
