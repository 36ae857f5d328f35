import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.whole_product
SCRIPTS = sorted(set((Path(__file__).parents[2] / "sim").glob("[a-z]*.py")))


@pytest.mark.parametrize(
    "script", [s for s in SCRIPTS if s.stem != "harness"], ids=lambda s: s.stem
)
def test_the_quick_size_runs(script, run, tmp_path):
    printed = run(sys.executable, script, "--quick", "--out", "out")
    assert list(tmp_path.glob("out/*")) or "PDIF_TEST_DATA" in printed
