"""The sessions that are timed, cached as files, and the process that times one."""

import hashlib
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.recording import trains_of
from sim.harness import ROOT, cache_folder, load_truth

INHIBITORY_SHARE = 0.05  # gives a mean rate of 7 Hz
# Seconds between onsets and distinct stimuli, like the Allen Institute's drifting gratings,
# static gratings, natural scenes and movie.
STIMULI = ((3.0, 41), (0.25, 121), (0.25, 119), (30.0, 1))
N_OWN_GAPS = 3


@dataclass(frozen=True)
class Session:
    """A network of ``pn.sim.point_process``, or the spikes in a ``file`` of the test data."""

    n_units: int = 100
    duration: float = 3600.0
    n_conditions: int = 1
    observed: str = "always"  # or with gaps that are "shared", or each unit's "own"
    file: Path | None = None

    def path(self) -> Path:
        """Return the session's file, and write it the first time."""
        key = hashlib.sha256(repr(self).encode() + Path(__file__).read_bytes()).hexdigest()[:16]
        path = cache_folder() / f"speed-{key}.npz"
        if not path.exists():
            with atomic_output(path, overwrite=True) as partial:
                np.savez(partial, **self._arrays())
        return path

    def _arrays(self) -> dict[str, Any]:
        if self.file is not None:
            recording = (
                pn.read(self.file) if self.file.suffix == ".nwb" else load_truth(self.file)[0]
            )
        else:
            recording = pn.sim.point_process(
                n_units=self.n_units,
                duration=self.duration,
                inhibitory_share=INHIBITORY_SHARE,
                conditions=(),
                random_state=0,
            ).recording
        rng, trains, t_stop = np.random.default_rng(0), trains_of(recording), recording.t_stop
        bounds = np.linspace(0, t_stop, self.n_conditions + 1)
        conditions = np.column_stack([bounds[:-1], bounds[1:]])
        shown = [
            (np.arange(*when, interval), number * 1000, n_kinds)
            for number, (when, (interval, n_kinds)) in enumerate(
                zip(conditions, STIMULI, strict=False)
            )
        ]
        return {
            **{f"unit{unit}": train for unit, train in enumerate(trains)},
            "n_units": len(trains),
            "t_stop": t_stop,
            "conditions": conditions,
            "observed": self._observed(len(trains), t_stop, rng),
            "events": np.concatenate([onsets for onsets, *_ in shown]),
            "labels": np.concatenate(
                [first + rng.integers(n, size=len(t)) for t, first, n in shown]
            ),
        }

    def _observed(self, n_units: int, t_stop: float, rng: np.random.Generator) -> np.ndarray:
        """Return ``(unit, interval, 2)``: a late start, a few short gaps and an early end."""
        if self.observed == "always":
            return np.empty((0, 1, 2))
        bounds = np.linspace(0, t_stop, N_OWN_GAPS + 2)
        margins = rng.uniform(0, 0.02 * t_stop, (n_units, N_OWN_GAPS + 1, 2)) * [1, -1]
        intervals = np.column_stack([bounds[:-1], bounds[1:]]) + margins
        return intervals if self.observed == "own" else intervals[[0] * n_units]


@dataclass(frozen=True)
class Timer:
    """Runs measurements under one checkout. ``quick`` asks for small sizes and one repeat."""

    checkout: Path = ROOT
    quick: bool = False
    _best: dict[str, dict[str, float]] = field(default_factory=dict)

    def __call__(
        self,
        task: str,
        session: Session,
        repeats: int,
        *,
        then: tuple[str, ...] = (),
        events: bool = False,
        **options: Any,
    ) -> dict[str, float]:
        """Return a task's best ``seconds`` and ``peak_gb``, and the seconds of ``then``."""
        request = {
            "task": task,
            "session": str(session.path()),
            "warm_up": str(Session(12, 120.0, 2, session.observed).path()),
            "repeats": 1 if self.quick else repeats,
            "then": then,
            "events": events,
            "options": options,
        }
        worker = Path(__file__).with_name("_worker.py")
        printed = self.python(worker, json.dumps(request))
        return self._best_of(json.dumps(request), json.loads(printed.splitlines()[-1]))

    def command(self, name: str, *arguments: object, **variables: str) -> float:
        """Run ``pdif``, and return the best seconds so far of the runs with this name."""
        start = time.perf_counter()
        self.python("-m", "pdif_neuro", *arguments, "--no-progress", **variables)
        return self._best_of(name, {"seconds": time.perf_counter() - start})["seconds"]

    def _best_of(self, task: str, found: dict[str, float]) -> dict[str, float]:
        earlier = self._best.get(task, found)
        self._best[task] = {name: min(value, earlier[name]) for name, value in found.items()}
        return self._best[task]

    def python(self, *arguments: object, **variables: str) -> str:
        """Run Python with this checkout's package, and return what it printed."""
        # An installed package has its bytecode.
        variables |= {"PYTHONPATH": str(self.checkout), "PYTHONDONTWRITEBYTECODE": ""}
        return subprocess.check_output(
            [sys.executable, "-P", *map(str, arguments)],
            env=os.environ | variables,
            text=True,
        )
