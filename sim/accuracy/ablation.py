"""Switch off each part of the test in turn, and print what that changes.

Name parts to run only those: ``python -m sim.accuracy.ablation echoes "typical shape"``.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import pdif_neuro as pn
from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.progress import no_progress
from pdif_neuro.base.threads import one_blas_thread
from pdif_neuro.inference.ccg_test import rule
from pdif_neuro.recording import clock_step
from pdif_neuro.results.evaluation import call_scores
from sim.accuracy import _hybrids, _scenarios, _stimulus, _wiring
from sim.accuracy._data import recording_of, weights_of
from sim.accuracy._methods import NotRunError
from sim.accuracy._switches import SWITCHES
from sim.harness import parser, write_table

WHOLE = "nothing"
GROUPS = ("calls changed", "wiring", "real", "hybrids", "scenarios")
REAL = ("stark_ca1", "phy_no_params", "glmcc_sample", "mea_cortex")
STIMULI = ("0.5 ms wide", "2 ms wide, varying gain", "movie shown ten times")
N_UNITS, DURATION = 40, 900.0


class Case(NamedTuple):
    """A recording, the columns that it counts in, and its true edges if they are known."""

    name: str
    group: str
    recording: pn.Recording
    truth: np.ndarray | None = None


@one_blas_thread()
def calls_and_scores(recording: pn.Recording) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's sign if it is called or else 0, and its score. PDIF is skipped."""
    plan = make_plan(recording, conditions="all", chance=False, n_jobs=1)

    def no_flows(kept: np.ndarray) -> list:
        return [SimpleNamespace(by_delay=np.zeros((kept.sum(), 1)))]

    found = rule.call_edges(plan, no_flows, None, no_progress).variables
    connected, sign, score = (found[name].values[0] for name in ("connected", "sign", "score"))
    return np.where(connected, sign, 0), score


def _public(name: str, group: str) -> Case:
    truth = weights_of(name) != 0 if group == "wiring" else None
    return Case(name, group, recording_of(name), truth)


def _hybrid(name: str) -> Case:
    hybrid = _hybrids.hybrid_of(name, True, 0)
    return Case(f"hybrid of {name}", "hybrids", hybrid.recording, hybrid.weights != 0)


def _scenario(name: str) -> Case:
    rng = np.random.default_rng(0)
    scenario = (_scenarios.UNCONNECTED | _scenarios.FAST).get(
        name, _scenarios.Scenario(_scenarios.steady)
    )
    trains, events = _scenarios.draw_trains(scenario, N_UNITS, DURATION, rng), {}
    if name in STIMULI:
        onsets, moments = _stimulus.draw_onsets(_stimulus.STIMULI[name], DURATION, rng)
        trains, _ = _stimulus.respond(trains, _stimulus.STIMULI[name], moments, rng)
        events = {"events": onsets, "event_labels": np.zeros(len(onsets), dtype=np.int64)}
    planted = _scenarios.plant_edges(trains, N_UNITS, rng)
    recording = replace(_scenarios.as_recording(planted.trains, DURATION), **events)
    return Case(name, "scenarios", recording, planted.latency > 0)


def _partial_holes() -> Case:
    """Five pairs of fast units, in which the sorter loses half of the spikes that overlap."""
    rng, duration, trains = np.random.default_rng(0), 1500.0, []
    for first, second in np.sort(rng.uniform(0, duration, (5, 2, 45_000))):
        trains += [first, _scenarios.partly_hide(first, second, 0.5, 1.5e-3, rng)]
    recording = _scenarios.as_recording(trains, duration)
    return Case("partial holes", "scenarios", recording, np.zeros((10, 10), dtype=bool))


def cases(quick: bool) -> Iterator[Case]:
    """Yield the cases whose data are here."""
    shared = [*_scenarios.UNCONNECTED, *_scenarios.FAST, *STIMULI]
    makers: list[Callable[[], Case]] = [
        *(partial(_public, name, "wiring") for name in _wiring.FLOORS),
        *(partial(_public, name, "real") for name in REAL),
        *(partial(_hybrid, name) for name in _hybrids.RECORDINGS),
        _partial_holes,
        # No part can tell unrecorded common input from a synapse.
        *(partial(_scenario, name) for name in shared if name != "unrecorded common input"),
    ]
    for make in makers[-1:] if quick else makers:
        with suppress(NotRunError):
            yield make()


def figures(case: Case, calls: np.ndarray, whole: np.ndarray) -> dict[str, float]:
    """Return what one case adds to a row."""
    found = {"calls changed": np.sum(calls != whole)}
    if case.truth is None:
        against = np.minimum((calls > 0).sum(axis=1), (calls < 0).sum(axis=1)).sum()
        return found | {"real: edges": np.count_nonzero(calls), "real: against sign": against}
    pairs = ~np.eye(len(calls), dtype=bool)
    scores = call_scores(calls[pairs] != 0, case.truth[pairs])
    if case.group == "wiring":
        return found | {"wiring: mean MCC": scores["mcc"] / len(_wiring.FLOORS)}
    return found | {
        f"{case.group}: found": scores["true_positives"],
        f"{case.group}: false": scores["false_positives"],
    }


def changes(each: pd.DataFrame) -> pd.DataFrame:
    """Sum over the cases. Below the whole test's row, give each part's difference from it."""
    sums = each.drop(columns="case").groupby("switched off", sort=False).sum()
    table = pd.DataFrame(index=sums.index)
    for name in sorted(sums.columns, key=lambda name: GROUPS.index(name.split(":")[0])):
        digits, (whole, *others) = 3 * name.endswith("MCC"), sums[name]
        differences = np.round(np.subtract(others, whole), digits)
        sign = "+" * (name != GROUPS[0])
        table[name] = [f"{whole:.{digits}f}"] + [
            f"{each:{sign}.{digits}f}" if each else "0" for each in differences
        ]
    return table.reset_index()


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="*", help=", ".join(SWITCHES))
    arguments.add_argument("--markdown", action="store_true", help="print the table as Markdown")
    options = arguments.parse_args()
    if unknown := set(options.parts) - set(SWITCHES):
        raise SystemExit(f"no part is called {unknown.pop()}; choose from {list(SWITCHES)}")
    parts = options.parts or list(SWITCHES)[-2 if options.quick else 0 :]
    switches = {WHOLE: nullcontext} | {name: SWITCHES[name] for name in parts}
    warnings.simplefilter("ignore", pn.PdifWarning)
    # A model is slow to build, and cases on the same clock share it.
    chosen = sorted(cases(options.quick), key=lambda case: clock_step(case.recording))
    rows, calls = [], {}
    for name, switch in switches.items():
        with switch():
            calls[name] = [calls_and_scores(case.recording)[0] for case in chosen]
        print(f"Switched off {name}.", flush=True)
        for case, own, whole in zip(chosen, calls[name], calls[WHOLE], strict=True):
            rows.append({"switched off": name, "case": case.name, **figures(case, own, whole)})
    each = pd.DataFrame(rows)
    write_table(changes(each), options.out, "accuracy_ablation", markdown=options.markdown)
    each.to_csv(options.out / "accuracy_ablation_by_case.csv", index=False)


if __name__ == "__main__":
    main()
