"""One measurement in a process of its own: ``python _worker.py REQUEST`` prints it as JSON.

It runs under whichever checkout is on the path, so it uses only what every version has. Each task
first runs on a small input, so that imports and compilation are not timed.
"""

import dataclasses
import itertools
import json
import logging
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numba
import numpy as np

import pdif_neuro as pn
from pdif_neuro.recording import assemble
from sim.harness import peak_memory

BIN_SIZE, N_DELAYS = 1e-3, 21
MAX_LAG, SAMPLING_RATE = 50e-3, 30e3  # s, as far as the test looks; Hz
N_LAGS = N_DELAYS + 5  # the source's history of five bins widens the window
PYINFORM_SAMPLE = 20  # pairs, each at one delay
KEYS_PER_TILE = 2**19  # 1 MB; the fastest of four sizes

# A task prepares, untimed, and returns the work to time.
Work = Callable[[], Any]


def load(path: str, with_events: bool) -> pn.Recording:
    """Read a session that _sessions.py wrote."""
    with np.load(path) as file:
        ids = np.arange(int(file["n_units"]))
        recording = assemble(
            (file[f"unit{unit}"] for unit in ids),
            ids,
            t_start=0.0,
            t_stop=float(file["t_stop"]),
            conditions={f"block {n}": when for n, when in enumerate(file["conditions"])},
            observed=dict(enumerate(file["observed"])),
        )
        if not with_events:
            return recording
        return dataclasses.replace(recording, events=file["events"], event_labels=file["labels"])


def reconstruct(recording: pn.Recording, **options: Any) -> Work:
    return lambda: pn.reconstruct(recording, **options)


def checks(recording: pn.Recording) -> Work:
    """The examination as the analysis makes it, which has counted the pairs anyway."""
    from pdif_neuro.inference.ccg_test import rule
    from pdif_neuro.inference.quality.faults import describe

    with mock.patch.object(rule, "examine", wraps=rule.examine) as spy:
        pn.reconstruct(recording, chance=False)
    return lambda: describe(recording, rule.examine(*spy.call_args.args))


def pdif(recording: pn.Recording, **options: Any) -> Work:
    return lambda: pn.pdif(recording, delay=np.arange(N_DELAYS) * BIN_SIZE, **options)


def tspe(recording: pn.Recording) -> Work:
    import quantities as pq
    from elephant.conversion import BinnedSpikeTrain
    from elephant.functional_connectivity import total_spiking_probability_edges

    whole = pn.to_neo(recording.with_conditions("all"))
    binned = BinnedSpikeTrain(list(whole.segments[0].spiketrains), bin_size=BIN_SIZE * pq.s)
    return lambda: total_spiking_probability_edges(binned)


def spikeinterface(recording: pn.Recording) -> Work:
    from spikeinterface.core import NumpySorting
    from spikeinterface.postprocessing import compute_correlograms

    samples = {
        unit: np.rint(recording.spike_times(unit) * SAMPLING_RATE).astype(np.int64)
        for unit in recording.unit_ids
    }
    sorting = NumpySorting.from_unit_dict(samples, SAMPLING_RATE)
    sorting.to_spike_vector()
    bins = {"window_ms": 2e3 * MAX_LAG, "bin_ms": 1e3 * BIN_SIZE}
    return lambda: compute_correlograms(sorting, **bins, method="numba")


def pynapple(recording: pn.Recording) -> Work:
    import pynapple as nap

    trains = {unit: nap.Ts(recording.spike_times(unit)) for unit in recording.unit_ids}
    group = nap.TsGroup(trains, time_support=nap.IntervalSet(0, recording.t_stop))
    return lambda: nap.compute_crosscorrelogram(group, BIN_SIZE, MAX_LAG)


def pyinform(recording: pn.Recording) -> Work:
    """Its source history is one bin, so it has less to count than PDIF with five."""
    from pyinform import transfer_entropy

    dense = np.zeros((5, round(recording.t_stop / BIN_SIZE) + 1), dtype=np.int32)
    for row, bins in zip(dense, _occupied_bins(recording), strict=False):
        row[bins] = 1
    pairs = list(itertools.permutations(dense, 2))[:PYINFORM_SAMPLE]
    return lambda: [
        transfer_entropy(x[: len(x) - delay], y[delay:], k=1) for delay, (x, y) in enumerate(pairs)
    ]


def floor(recording: pn.Recording) -> Work:
    """Add one to a (source, lag, target) table for each spike pair that PDIF must see.

    Only the loop is timed: binning, merging and finding each spike's window are free. Keys and
    counts have 16 bits, and time is cut into tiles, so that both stay in the cache.
    """
    trains = _occupied_bins(recording)
    n_units, bins = len(trains), np.concatenate(trains)
    units = np.repeat(np.arange(n_units), list(map(len, trains)))
    keys, first_keys = np.sort(bins * n_units + units), (bins + 1) * n_units
    windows = np.searchsorted(keys, first_keys[:, None] + [0, N_LAGS * n_units])
    order = np.lexsort((units, windows[:, 0] // KEYS_PER_TILE))
    # Differences of keys survive the cut to 16 bits while a source's table has under 65,536 cells.
    short = [values.astype(np.uint16) for values in (keys, first_keys[order], units[order])]
    windows = windows[order].astype(np.uint32)

    def count() -> np.ndarray:
        counts = np.zeros((n_units, N_LAGS * n_units), dtype=np.uint16)
        _count_pairs(*short, windows, counts)
        return counts

    lag_one = count()[0, 1]
    if lag_one != len(np.intersect1d(trains[0] + 1, trains[1])):
        raise RuntimeError("the floor miscounts")
    return count


@numba.njit
def _count_pairs(
    keys: np.ndarray,
    first_keys: np.ndarray,
    sources: np.ndarray,
    windows: np.ndarray,
    counts: np.ndarray,
) -> None:
    for spike in range(len(sources)):
        table, first = counts[sources[spike]], first_keys[spike]
        for other in range(windows[spike, 0], windows[spike, 1]):
            table[np.uint16(keys[other] - first)] += np.uint16(1)


def _occupied_bins(recording: pn.Recording) -> list[np.ndarray]:
    return [
        np.unique((recording.spike_times(unit) / BIN_SIZE + 1e-8).astype(np.int64))
        for unit in recording.unit_ids
    ]


def best_time(work: Work, repeats: int) -> tuple[float, Any]:
    """Return the shortest wall time, and what the last repeat gave."""
    times, outcome = [], None
    for _ in range(repeats):
        outcome = None  # so that two results are never held at once
        start = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - start)
    return min(times), outcome


def measure(request: dict[str, Any], path: str, repeats: int, folder: Path) -> dict[str, float]:
    tasks = reconstruct, checks, pdif, tspe, spikeinterface, pynapple, pyinform, floor
    task = {each.__name__: each for each in tasks}[request["task"]]
    work = task(load(path, request["events"]), **request["options"])
    seconds, result = best_time(work, repeats)
    found = {"seconds": seconds, "peak_gb": peak_memory() / 1e9}
    outputs = {
        "save": lambda: pn.save(result, folder / "result.nc", overwrite=True),
        "report": lambda: pn.viz.write_report(result, folder / "report.html", overwrite=True),
        "consistency": lambda: pn.consistency(result),
    }
    for name in request["then"]:
        found[name] = best_time(outputs[name], 1 if name == "save" else repeats)[0]
    if "save" in found:
        found["result_mb"] = (folder / "result.nc").stat().st_size / 1e6
    return found


def main() -> None:
    request = json.loads(sys.argv[1])
    warnings.showwarning = lambda *_: None  # a filter would not outlast Elephant's import
    logging.disable(logging.WARNING)  # Elephant logs a line for each train
    if request["events"] and "events" not in pn.Recording.__dataclass_fields__:
        print(json.dumps({"seconds": np.nan}))
        return
    with tempfile.TemporaryDirectory() as folder:
        measure(request, request["warm_up"], 1, Path(folder))
        print(json.dumps(measure(request, request["session"], request["repeats"], Path(folder))))


if __name__ == "__main__":
    main()
