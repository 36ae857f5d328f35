from datetime import UTC, datetime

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
