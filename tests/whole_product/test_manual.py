import re
import sys
from pathlib import Path

import pytest

import pdif_neuro as pn

pytestmark = pytest.mark.whole_product
ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```$", re.M | re.S)


def examples(page):
    """A page's Python blocks and pdif commands, in order, as pieces of one script."""
    pieces = []
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if not skipped and language == "python":
            pieces.append(code)
        elif not skipped and language == "sh" and code.startswith("pdif "):
            pieces.append(
                f"import subprocess\nsubprocess.run(['bash', '-ec', {code!r}], check=True)"
            )
    return pieces


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The demo's session, which the examples call session.nwb."""
    path = tmp_path_factory.mktemp("manual") / "session.nwb"
    simulation = pn.sim.point_process(random_state=0)
    pn.write_nwb(simulation.recording, path, weights=simulation.weights)
    return path.read_bytes()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, session, run, tmp_path):
    (tmp_path / "session.nwb").write_bytes(session)
    (tmp_path / "examples.py").write_text("\n".join(examples(page)), encoding="utf-8")
    run(sys.executable, "examples.py")


def test_the_manual_builds_without_warnings_and_lists_the_interface(run, tmp_path):
    run(sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", "manual")
    reference = (tmp_path / "manual" / "api.html").read_text(encoding="utf-8")
    for module in (pn, pn.sim, pn.viz, pn.baselines):
        for name in module.__all__:
            if callable(getattr(module, name)):
                assert f'id="{module.__name__}.{name}"' in reference
    assert "--bin-size" in reference


@pytest.mark.parametrize("path", sorted(ROOT.glob("tutorials/*.ipynb")), ids=lambda p: p.stem)
def test_the_tutorials_run_and_draw(path, run, tmp_path):
    (tmp_path / path.name).write_bytes(path.read_bytes())
    inline = "module://matplotlib_inline.backend_inline"
    run("jupyter", "execute", "--inplace", path.name, MPLBACKEND=inline)
    assert "image/png" in (tmp_path / path.name).read_text(encoding="utf-8")
