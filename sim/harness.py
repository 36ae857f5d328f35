"""What the benchmarks share: options, folders, a cache, tables and peak memory.

Each benchmark runs from the repository's root as ``python -m sim.NAME [--quick] [--out DIR]``.
"""

import argparse
import os
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output

ROOT = Path(__file__).resolve().parents[1]


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with ``--quick`` and ``--out``."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--quick", action="store_true", help="a small size, to check that it runs")
    options.add_argument("--out", type=Path, default=ROOT / "sim" / "output", help="output folder")
    return options


def checkout(text: str) -> Path:
    """Read an option that names another checkout of this repository."""
    folder = Path(text).resolve()
    if not (folder / "pdif_neuro" / "__init__.py").exists():
        raise argparse.ArgumentTypeError(f"{text} is no checkout: it lacks pdif_neuro/")
    return folder


def cache_folder() -> Path:
    """Return where long simulations are kept between runs (``PDIF_CACHE`` overrides it)."""
    folder = Path(os.environ.get("PDIF_CACHE", Path.home() / ".cache" / "pdif-neuro"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def data_folder() -> Path | None:
    """Return the folder of public test data (``PDIF_TEST_DATA``), or None without it."""
    folder = Path(os.environ.get("PDIF_TEST_DATA", ROOT.parent / "shared" / "data"))
    return folder if (folder / "truth").is_dir() else None


def load_truth(path: Path) -> tuple[pn.Recording, np.ndarray]:
    """Return the recording and the ``(source, target)`` weights of a set with known wiring."""
    with np.load(path) as file:
        recording = pn.Recording.from_arrays(
            file["times"],
            file["ids"],
            unit_ids=file["unit_ids"],
            t_start=0.0,
            t_stop=float(file["t_stop"]),
        )
        return recording, file["weights"]


def write_table(table: pd.DataFrame, out: Path, name: str, *, markdown: bool = False) -> None:
    """Print a table and save it as ``name.csv``."""
    cells = [[_cell(value) for value in row] for row in table.itertuples(index=False)]
    if markdown:
        rows = [map(str, table.columns), ["---"] * table.shape[1], *cells]
        text = "\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)
    else:
        text = pd.DataFrame(cells, columns=list(table.columns)).to_string(index=False)
    print(f"\n{name}\n{text}", flush=True)
    with atomic_output(out / f"{name}.csv", overwrite=True) as partial:
        table.to_csv(partial, index=False)


def _cell(value: object) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "–"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def write_figure(figure: Figure, out: Path, name: str) -> None:
    """Save a matplotlib figure as ``name.png``."""
    with atomic_output(out / f"{name}.png", overwrite=True) as partial:
        figure.savefig(partial, dpi=110)


def peak_memory() -> int:
    """Return this process's peak resident memory in bytes."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would also count the parent's peak before exec
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
