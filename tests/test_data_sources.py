"""docs/data.md gives the source of every data file that a test or a benchmark names."""

import re

from sim.accuracy._cases import RECIPES
from sim.harness import ROOT

CODE = "\n".join(
    path.read_text(encoding="utf-8")
    for folder in ("tests", "sim")
    for path in (ROOT / folder).rglob("*.py")
)
LISTED = set(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "data.md").read_text(encoding="utf-8")))


def test_every_file_named_with_its_folder_is_listed():
    named = set(re.findall(r'/ "(?:truth|real|cases|allen|neuropixels)(?:/|" / ")([^"/]+)', CODE))
    assert "hh100_reference_pdif.npz" in named
    assert named - LISTED == set()


def test_every_file_named_in_any_way_is_listed(data_dir):
    """A name in a table of parameters is known for a data file's only by looking in the folder."""
    strings = set(re.findall(r'(?<=["/])[\w.+-]+(?=["/])', CODE)) - set(RECIPES)
    named = {path.name for path in data_dir.glob("*/*") if {path.name, path.stem} & strings}
    assert {"casadiego.npz", "ntt_real", "plexon.plx"} <= named
    assert named - LISTED == set()
