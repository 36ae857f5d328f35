import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.whole_product
ROOT = Path(__file__).parents[2]


def test_the_demo_runs_from_a_wheel_where_no_cache_can_be_written(run, tmp_path):
    pip = (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", "wheel", ROOT)
    run(*pip, "install", "--no-deps", "--no-compile", "--target", "site", *tmp_path.glob("*/*.whl"))
    package = tmp_path / "site" / "pdif_neuro"
    assert (package / "py.typed").exists()
    # Permissions do not bind root; a file in each cache folder's place binds everyone.
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    (tmp_path / "numba").touch()
    variables = {"PYTHONPATH": str(package.parent), "XDG_CACHE_HOME": str(tmp_path)}
    where = run(sys.executable, "-c", "import pdif_neuro; print(pdif_neuro.__file__)", **variables)
    assert str(package) in where
    assert "Against the true wiring" in run(tmp_path / "site" / "bin" / "pdif", "demo", **variables)
    assert (tmp_path / "pdif-demo" / "report.html").exists()
