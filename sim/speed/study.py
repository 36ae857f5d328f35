"""A synthetic study of the paper's size through ``pdif batch``, and the cost of a real session.

The 135 sessions are small point-process networks: 32 with the four conditions of the paper's
Visual Coding sessions, and 103 with the two of its Visual Behavior sessions. With ``--real-size``
it measures one session of each kind at the size of a recording instead, and extrapolates.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output
from sim import harness


class Kind(NamedTuple):
    """A kind of session, with the paper's count and its least seconds in each condition."""

    name: str
    count: int
    conditions: tuple[str, ...]
    seconds: float


KINDS = (
    Kind(
        "coding",
        32,
        ("drifting gratings", "static gratings", "natural scenes", "natural movie"),
        1500.0,
    ),
    Kind("behavior", 103, ("active", "passive"), 3600.0),
)
SMALL_UNITS, SMALL_SECONDS = (16, 25), 300.0
PDIF = [sys.executable, "-c", "from pdif_neuro.cli.app import main; main()"]
ONE_SESSION = """
import sys, time, pdif_neuro as pn
from sim import harness
start = time.perf_counter()
table = pn.batch(sys.argv[1], sys.argv[2], n_workers=0, n_jobs=1)
assert (table["status"] == "ok").all(), table["error"]
print(time.perf_counter() - start, harness.peak_memory())
"""


def write_session(path: Path, kind: Kind, n_units: int, seconds: float, seed: int) -> np.ndarray:
    """Write a simulated session as NWB, and return its weights."""
    simulation = pn.sim.point_process(
        n_units=n_units,
        duration=seconds * len(kind.conditions),
        conditions=kind.conditions,
        random_state=seed,
    )
    pn.write_nwb(simulation.recording, path)
    return simulation.weights


def timed_batch(files: list[Path], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run([*PDIF, "batch", *files, "--out", folder, "--no-progress"], check=True)
    return time.perf_counter() - start


def whole_study(out: Path, scratch: Path, quick: bool) -> None:
    rng = np.random.default_rng(0)
    weights = {}
    for kind in KINDS:
        for number in range(1 if quick else kind.count):
            path = scratch / f"{kind.name}_{number:03}.nwb"
            n_units = int(rng.integers(*SMALL_UNITS))
            weights[path] = write_session(path, kind, n_units, SMALL_SECONDS, len(weights))
    folder = scratch / "study"
    first, second = (timed_batch(list(weights), folder) for _ in range(2))

    table = pd.read_csv(folder / "study.csv")
    title = "SYNTHETIC point-process sessions, not recordings"
    harness.write_figure(pn.viz.plot_study(table, title=title), out, "study")
    with atomic_output(out / "study_table.csv", overwrite=True) as partial:
        shutil.copyfile(folder / "study.csv", partial)
    n_called = n_right = 0
    for path, wiring in weights.items():
        called = pn.load(folder / path.stem)["connected"].values
        n_called, n_right = n_called + called.sum(), n_right + (called & (wiring != 0)).sum()
    summary = {
        "sessions": len(weights),
        "rows": len(table),
        "first run (s)": first,
        "second run (s)": second,
        "edges called": n_called,
        "share of them false": 1 - n_right / max(n_called, 1),
    }
    harness.write_table(pd.DataFrame([summary]), out, "study_runs")


def real_size(out: Path, scratch: Path, n_units: int) -> None:
    rows = []
    for kind in KINDS:
        path = scratch / f"{kind.name}.nwb"
        write_session(path, kind, n_units, kind.seconds, 0)
        command = [sys.executable, "-c", ONE_SESSION, path, scratch / kind.name]
        printed = subprocess.check_output(command, cwd=harness.ROOT, text=True)
        seconds, memory = map(float, printed.split())
        rows.append(
            {
                "kind": kind.name,
                "units": n_units,
                "one core (s)": seconds,
                "peak memory (GB)": memory / 1e9,
                "sessions": kind.count,
                "all of them (core hours)": kind.count * seconds / 3600,
            }
        )
    harness.write_table(pd.DataFrame(rows), out, "study_real_size")


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("--real-size", action="store_true", help="measure sessions of real size")
    parser.add_argument("--units", type=int, default=350, help="units of a session of real size")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.real_size:
            real_size(options.out, Path(scratch), 10 if options.quick else options.units)
        else:
            whole_study(options.out, Path(scratch), options.quick)


if __name__ == "__main__":
    main()
