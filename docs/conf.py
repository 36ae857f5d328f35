"""Sphinx settings. Build the manual with ``python -m sphinx docs docs/_build``."""

import subprocess
import sys
from pathlib import Path

from pdif_neuro import __version__

project = "pdif-neuro"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "_generated"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give types with their units
napoleon_use_ivar = True

# The command reference comes from the commands themselves.
_generated = Path(__file__).parent / "_generated"
_generated.mkdir(exist_ok=True)
_typer = [sys.executable, "-m", "typer", "--app", "app", "pdif_neuro.cli.app", "utils", "docs"]
subprocess.run([*_typer, "--name", "pdif", "--output", _generated / "commands.md"], check=True)
