import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.whole_product
ROOT = Path(__file__).parents[2]
SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__main__")
    for path in sorted(ROOT.glob("sim/**/*.py"))
    if path.stem != "_worker" and "def main()" in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_quick_size_runs(script, run, tmp_path):
    run(sys.executable, "-m", script, "--quick", "--out", "out", PYTHONPATH=str(ROOT))
    assert list(tmp_path.glob("out/*"))
