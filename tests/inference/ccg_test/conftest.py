import warnings

import pytest

import pdif_neuro as pn


@pytest.fixture(autouse=True)
def _odd_recordings_may_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pn.PdifWarning)
        yield
