"""Whether the test's p-values, false discovery rate and intervals hold, and where they do not."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _scenarios import (
    FAST,
    UNCONNECTED,
    Scenario,
    as_recording,
    draw_trains,
    halves,
    plant_edges,
)
from harness import data_folder, parser, write_table

import pdif_neuro as pn


def unconnected(scenario: Scenario, n_units: int, duration: float, seed: int) -> dict[str, float]:
    """Analyse two conditions without any connection."""
    trains = draw_trains(scenario, n_units, 2 * duration, np.random.default_rng(seed))
    result = pn.reconstruct(as_recording(trains, 2 * duration, halves(2 * duration)))
    across, n_tests = pn.consistency(result), int(result["p_value"].count())
    return {
        "called": int(result["connected"].sum(["source", "target"]).max()),
        "p_under_1%": 100 * int((result["p_value"] < 0.01).sum()) / n_tests,
        "mixture_calls_%": 100 * int(result["connected_gmm"].sum()) / n_tests,
        "gmm_auc": float(result["gmm_auc"].mean()),
        "gmm_auc_chance": float(result["gmm_auc_chance"].mean()),
        "consistency": float(across["minimum"]),
        "consistency_chance": float(across["minimum_chance"]),
    }


def planted(scenario: Scenario, n_units: int, duration: float, seed: int) -> dict[str, float]:
    """Analyse as many planted edges as there are units."""
    rng = np.random.default_rng([seed, 1])
    truth = plant_edges(draw_trains(scenario, n_units, duration, rng), n_units, rng)
    result = pn.reconstruct(as_recording(truth.trains, duration), chance=False).isel(condition=0)
    edge, called = truth.latency > 0, result["connected"].values
    found = edge & called
    low, high = result["efficacy_low"].values, result["efficacy_high"].values
    covered = (low <= truth.efficacy) & (truth.efficacy <= high)
    excited = found & (truth.efficacy > 0)
    latency_error = np.abs(result["latency"].values - truth.latency)[excited]
    efficacy_error = np.abs(result["efficacy"].values[excited] / truth.efficacy[excited] - 1)
    return {
        "false_%": 100 * (called & ~edge).sum() / max(called.sum(), 1),
        "found_%": 100 * found.sum() / edge.sum(),
        "right_sign_%": 100 * np.mean((result["sign"].values == np.sign(truth.efficacy))[found]),
        "latency_in_1ms_%": 100 * np.mean(latency_error <= 1e-3),
        "efficacy_error_%": 100 * np.median(efficacy_error),
        "covers_edges_%": 100 * covered[edge].mean(),
        "covers_zero_%": 100 * covered[~edge & ~np.isnan(low)].mean(),
        "inflation": float(result["test_inflation"]),
    }


def shifted_recording(path: Path, n_seeds: int) -> Iterator[dict]:
    """Shift each unit of a real recording circularly, which leaves no connection."""
    with np.load(path) as file:
        times, ids = file["times"] - file["times"].min(), file["ids"]
    trains, duration = [times[ids == unit] for unit in np.unique(ids)], float(times.max())
    for seed in range(n_seeds):
        shifts = np.random.default_rng(seed).uniform(0, duration, len(trains))
        moved = [(train + shift) % duration for train, shift in zip(trains, shifts, strict=True)]
        result = pn.reconstruct(as_recording(moved, duration), chance=False)
        yield {"seed": seed, "called": int(result["connected"].sum())}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=20, help="for the planted edges")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", pn.PdifWarning)
    size, n_seeds = ((12, 200.0), 1) if options.quick else ((100, 900.0), options.seeds)
    rows = []
    for name, scenario in UNCONNECTED.items():
        runs = pd.DataFrame(unconnected(scenario, *size, seed) for seed in range(min(n_seeds, 3)))
        rows.append({"shared": name, **runs.mean(), "called": runs["called"].max()})
    write_table(pd.DataFrame(rows), options.out, "calibration_unconnected")

    rows = []
    for name, scenario in (UNCONNECTED | FAST).items():
        runs = pd.DataFrame(planted(scenario, size[0] // 2, size[1], s) for s in range(n_seeds))
        rows.append({"shared": name, **runs.mean()})
    write_table(pd.DataFrame(rows), options.out, "calibration_planted")

    if data := data_folder():
        runs = pd.DataFrame(shifted_recording(data / "real" / "linear_track.npz", n_seeds))
        summary = runs["called"].agg(["count", "mean", "max"]).to_frame().T
        write_table(summary, options.out, "calibration_shifted")


if __name__ == "__main__":
    main()
