"""Time and memory of reading an Allen-style session of real size, beside reading all of it.

The synthetic file has 2,500 units and 100 million spikes (800 MB), of which an eighth pass the
paper's filter. It is written to a temporary folder and removed. Each reader runs in a process
of its own, and its memory is the growth of the peak beyond the imports.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from pdif_neuro.api.reading import describe, read
from pdif_neuro.io.export.synthetic_allen import write_session
from sim import harness

DURATION = 9600.0  # seconds
STIMULI = ("drifting_gratings", "static_gratings", "natural_scenes", "natural_movie_one")
MAX_MEMORY_RATIO = 2.0


def write(path: Path, n_units: int, n_spikes: int) -> None:
    rng = np.random.default_rng(0)
    shares = rng.lognormal(0.0, 1.0, n_units)
    counts = rng.multinomial(n_spikes, shares / shares.sum())
    units = pd.DataFrame(
        {
            "n_spikes": counts,
            "rate": counts / DURATION,
            "snr": np.where(np.arange(n_units) % 8 == 0, 5.0, 2.0),
            "probe": np.array([f"probe{c}" for c in "ABCDEF"])[np.arange(n_units) * 6 // n_units],
        }
    )
    edges = np.linspace(0, DURATION, 3 * len(STIMULI) + 1)
    blocks = np.column_stack([edges[:-1], edges[1:]])
    write_session(
        path,
        units,
        (np.sort(rng.uniform(0, DURATION, count)) for count in counts),
        {name: blocks[n :: len(STIMULI)] for n, name in enumerate(STIMULI)},
        invalid_times=[(100.0, 110.0, "probeC")],
    )


def info(path: Path) -> int:
    return describe(path).n_spikes


def chosen_units(path: Path) -> int:
    return int(read(path).units["n_spikes"].sum())


def whole_table(path: Path) -> int:
    """Read every spike and then choose, as loading the units table does."""
    with h5py.File(path) as file:
        units = file["units"]
        trains = np.split(units["spike_times"][:], units["spike_times_index"][:-1])
        kept = (units["snr"][:] > 4) & (units["firing_rate"][:] > 0.05)
    return sum(len(trains[row]) for row in np.flatnonzero(kept))


def measure(reader: Callable[[Path], int], path: Path, warm_up: Path) -> dict[str, float]:
    reader(warm_up)
    n_read, getitem = [0], h5py.Dataset.__getitem__

    def counting(dataset: h5py.Dataset, key: object) -> np.ndarray:
        values = getitem(dataset, key)
        n_read[0] += np.size(values) * (dataset.name == "/units/spike_times")
        return values

    h5py.Dataset.__getitem__ = counting  # this process ends with the measurement
    before, start = harness.peak_memory(), time.process_time()
    n_chosen = reader(path)
    seconds, grown = time.process_time() - start, harness.peak_memory() - before
    return {
        "chosen_spikes": n_chosen,
        "spikes_read": n_read[0],
        "cpu_s": seconds,
        "memory_mb": grown / 1e6,
        "memory_over_chosen": grown / (8 * n_chosen),
    }


def main() -> None:
    options = harness.parser(__doc__).parse_args()
    readers = {"pdif info": info, "pn.read": chosen_units, "whole table (h5py)": whole_table}
    with tempfile.TemporaryDirectory() as folder:
        path, warm_up = Path(folder) / "large.nwb", Path(folder) / "small.nwb"
        write(path, *((400, 16_000_000) if options.quick else (2500, 100_000_000)))
        write(warm_up, 16, 100_000)
        spawn = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
            rows = {n: pool.submit(measure, r, path, warm_up).result() for n, r in readers.items()}
    table = pd.DataFrame(rows.values())
    table.insert(0, "reader", list(rows))
    table["cpu_over_whole"] = table["cpu_s"] / table["cpu_s"].iloc[-1]
    harness.write_table(table, options.out, "large_file")
    if rows["pdif info"]["spikes_read"] or rows["pn.read"]["memory_over_chosen"] > MAX_MEMORY_RATIO:
        sys.exit("pdif info read spikes, or pn.read took over twice the chosen spikes' memory")


if __name__ == "__main__":
    main()
