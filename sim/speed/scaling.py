"""Speed and peak memory, beside peers measured in the same run.

Each measurement has a process of its own, which first runs its work on a small input so that
imports and compilation are not timed. Peak memory is the whole process's, the input included.
Run it while the machine does nothing else.
"""

import itertools
import logging
import multiprocessing
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pdif_neuro as pn
from pdif_neuro.base.threads import available_cores, even_slices, map_threads
from pdif_neuro.recording import assemble
from sim.harness import data_folder, load_truth, parser, peak_memory, write_figure, write_table

BIN_SIZE, N_DELAYS, FLOOR_LAGS = 1e-3, 21, 26
MEAN_RATE, RATE_SPREAD = 8.0, 0.5  # Hz; standard deviation of log rate
PYINFORM_SAMPLE = 20  # pairs, each at one delay
PUBLIC_SET = "izhikevich_random.npz"


@dataclass(frozen=True)
class Session:
    """A public file, or Poisson units with log-normal rates in equal blocks of conditions."""

    n_units: int = 100
    duration: float = 3600.0
    n_conditions: int = 1
    file: Path | None = None

    def recording(self) -> pn.Recording:
        """Read or generate the spikes."""
        if self.file is not None:
            return load_truth(self.file)[0]
        rng = np.random.default_rng(0)
        rates = rng.lognormal(0, RATE_SPREAD, self.n_units)
        counts = rng.poisson(rates * MEAN_RATE / rates.mean() * self.duration)
        bounds = np.linspace(0, self.duration, self.n_conditions + 1)
        return assemble(
            (rng.uniform(0, self.duration, count) for count in counts),
            np.arange(self.n_units),
            t_start=0.0,
            t_stop=self.duration,
            conditions={f"block {n}": bounds[n : n + 2] for n in range(self.n_conditions)},
        )


# Each task prepares, untimed, and returns the work to time.
Task = Callable[..., Callable[[], Any]]


def reconstruct(recording: pn.Recording, **options: Any) -> Callable[[], Any]:
    return lambda: pn.reconstruct(recording, **options)


def pdif_scan(recording: pn.Recording, **options: Any) -> Callable[[], Any]:
    return lambda: pn.pdif(recording, delay=np.arange(N_DELAYS) * BIN_SIZE, **options)


def tspe(recording: pn.Recording) -> Callable[[], Any]:
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    binned = BinnedSpikeTrain(
        list(pn.to_neo(recording).segments[0].spiketrains), bin_size=BIN_SIZE * pq.s
    )
    return lambda: total_spiking_probability_edges(binned)


def pyinform_sample(recording: pn.Recording) -> Callable[[], Any]:
    """Its source history is one bin, so it has less to count than PDIF with five."""
    from pyinform import transfer_entropy

    dense = np.zeros((5, round(recording.t_stop / BIN_SIZE) + 1), dtype=np.int32)
    for row, bins in zip(dense, _occupied_bins(recording), strict=False):
        row[bins] = 1
    pairs = list(itertools.permutations(dense, 2))[:PYINFORM_SAMPLE]
    return lambda: [
        transfer_entropy(x[: len(x) - delay], y[delay:], k=1) for delay, (x, y) in enumerate(pairs)
    ]


def floor(recording: pn.Recording, n_jobs: int) -> Callable[[], Any]:
    """Only the loop is timed: binning, merging and finding each spike's place are free.

    With more threads, which share nothing but the input, it shows what the machine's cores give.
    """
    trains = _occupied_bins(recording)
    bins = np.concatenate(trains)
    units = np.repeat(np.arange(len(trains), dtype=np.uint32), list(map(len, trains)))
    order = np.argsort(bins, kind="stable")
    merged, merged_units = bins[order], units[order]
    spans = np.searchsorted(merged, bins[:, None] + np.array([1, FLOOR_LAGS + 1])).astype(np.uint64)

    def count(part: slice) -> np.ndarray:
        return _count_pairs(bins[part], units[part], spans[part], merged, merged_units, len(trains))

    return lambda: map_threads(count, even_slices(len(bins), -(-len(bins) // n_jobs)), n_jobs)


@numba.njit(nogil=True)
def _count_pairs(
    bins: np.ndarray,
    units: np.ndarray,
    spans: np.ndarray,
    merged: np.ndarray,
    merged_units: np.ndarray,
    n_units: int,
) -> np.ndarray:
    counts = np.zeros((n_units, n_units, FLOOR_LAGS), dtype=np.int32)
    for spike in range(len(bins)):
        of_source, first = counts[units[spike]], bins[spike] + 1
        for other in range(spans[spike, 0], spans[spike, 1]):
            of_source[merged_units[other], np.uint32(merged[other] - first)] += 1
    return counts


def _occupied_bins(recording: pn.Recording) -> list[np.ndarray]:
    return [
        np.unique((recording.spike_times(unit) / BIN_SIZE + 1e-8).astype(np.int32))
        for unit in recording.unit_ids
    ]


def _measure_here(task: Task, session: Session, repeats: int, options: dict) -> dict[str, float]:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)  # Elephant logs a line for each train
    task(Session(12, 60.0, 2).recording(), **options)()
    work, times = task(session.recording(), **options), []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "first_call": times[0], "peak_gb": peak_memory() / 1e9}


def measure(task: Task, session: Session, repeats: int = 3, **options: Any) -> dict[str, float]:
    """Return the shortest and the first wall time of the repeats, and the peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, task, session, repeats, options).result()


def peers(quick: bool) -> Iterator[dict]:
    """The default analysis beside Elephant's TSPE and pyinform."""
    data, session = data_folder(), Session(20, 60.0) if quick else Session()
    if data and not quick:
        session = Session(file=data / "truth" / PUBLIC_SET)
    print(f"\nPeers on {PUBLIC_SET if session.file else session}")
    measure(reconstruct, Session(12, 60.0), 1)  # fills numba's cache: compiling takes memory too
    rows = {"pn.reconstruct": measure(reconstruct, session, 5)}
    if not quick:
        rows["pn.reconstruct, one thread"] = measure(reconstruct, session, 5, n_jobs=1)
        rows["pn.pdif alone"] = measure(pdif_scan, session, 5)
    rows["Elephant TSPE"] = measure(tspe, session, 1 if quick else 3)
    if find_spec("pyinform"):
        sample = measure(pyinform_sample, session, 1)
        n_runs = session.n_units * (session.n_units - 1) * N_DELAYS
        scaled = sample | dict.fromkeys(
            ["seconds", "first_call"], sample["seconds"] * n_runs / PYINFORM_SAMPLE
        )
        rows[f"pyinform, scaled from {PYINFORM_SAMPLE} pairs at one delay"] = scaled
    ours = rows["pn.reconstruct"]
    for method, row in rows.items():
        ratios = {f"{name}_over_ours": row[name] / ours[name] for name in row}
        yield {"method": method, **row, **ratios}


def floor_and_threads(quick: bool) -> Iterator[dict]:
    """PDIF over 21 delays beside a bare counting loop, and with more threads."""
    session = Session(30, 100.0) if quick else Session(400, 1500.0)
    threads = [2**n for n in range(available_cores().bit_length())][: 1 if quick else None]
    bare = None
    for task in (floor, pdif_scan) if quick else (floor, pdif_scan, reconstruct):
        rows = [measure(task, session, 1 if quick else 5, n_jobs=n) for n in threads]
        bare = bare or rows[0]
        for n, row in zip(threads, rows, strict=True):
            ratios = {
                "over_floor": row["seconds"] / bare["seconds"],
                "speed_up": rows[0]["seconds"] / row["seconds"],
            }
            yield {"work": task.__name__, "threads": n, **row, **ratios}


def growth(quick: bool) -> Iterator[dict]:
    """The default analysis as one size grows. The delays reach 20 ms at every bin size."""
    base = Session(20, 60.0) if quick else Session(100, 3600.0)
    brief = replace(base, duration=base.duration / 6)
    series: dict[str, list[tuple[float, Session, dict]]] = {
        "units": [(n, replace(brief, n_units=n), {}) for n in (100, 300, 1000, 2000)],
        "hours": [(n, replace(base, duration=n * base.duration), {}) for n in (1, 3, 10)],
        "bin size (ms)": [(ms, base, {"bin_size": ms / 1e3}) for ms in (1.0, 0.5, 0.2, 0.1)],
    }
    if quick:
        series = {"hours": [(n / 60, replace(base, duration=n * 60.0), {}) for n in (1, 2)]}
    for name, points in series.items():
        rows = [
            measure(reconstruct, session, 1 if session.n_units > 300 else 2, **options)
            for _, session, options in points
        ]
        for (size, *_), row in zip(points, rows, strict=True):
            ratio = row["seconds"] / rows[0]["seconds"]
            yield {"varied": name, "size": size, **row, "over_first": ratio}


def large(quick: bool) -> Iterator[dict]:
    """The default analysis at the size of Neuropixels sessions."""
    sessions = [Session(1000, 3600.0, 4), Session(2000, 7200.0)]
    for session in [Session(40, 120.0, 4)] if quick else sessions:
        sizes = {"units": session.n_units, "hours": session.duration / 3600}
        yield {**sizes, "conditions": session.n_conditions, **measure(reconstruct, session, 1)}


def growth_figure(table: pd.DataFrame) -> Figure:
    """Draw the time against each size that was varied."""
    series = list(table.groupby("varied", sort=False))
    figure = Figure(figsize=(3.2 * len(series), 2.8), layout="constrained")
    axes = figure.subplots(1, len(series), squeeze=False)[0]
    for ax, (name, rows) in zip(axes, series, strict=True):
        ax.loglog(rows["size"], rows["seconds"], "o-")
        ax.set(xlabel=name, ylabel="wall time (s)")
        ax.minorticks_off()
        ax.set_xticks(rows["size"], [f"{size:.4g}" for size in rows["size"]])
        ax.set_yticks(rows["seconds"], [f"{seconds:.2g}" for seconds in rows["seconds"]])
    return figure


def main() -> None:
    parts = {"peers": peers, "floor": floor_and_threads, "growth": growth, "large": large}
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    options = arguments.parse_args()
    for name in options.only:
        table = pd.DataFrame(parts[name](options.quick))
        write_table(table, options.out, f"speed_{name}")
        if name == "growth":
            write_figure(growth_figure(table), options.out, "speed_growth")


if __name__ == "__main__":
    main()
