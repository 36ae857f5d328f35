from types import SimpleNamespace

import pytest

import pdif_neuro as pn
from tests.study.small_study import OPTIONS, skip_drawing, write_session


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """Three sessions, analysed one after another in this process."""
    folder = tmp_path_factory.mktemp("reference")
    files = [write_session(folder / f"{name}.npz", seed) for seed, name in enumerate("abc")]
    with pytest.MonkeyPatch.context() as patch:
        skip_drawing(patch)
        table = pn.batch(files, folder / "study", n_workers=0, **OPTIONS)
    return SimpleNamespace(files=files, out=folder / "study", table=table)


@pytest.fixture
def no_drawing(monkeypatch):
    skip_drawing(monkeypatch)
