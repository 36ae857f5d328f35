"""Our test and its peers, behind one interface. The peers' outputs are cached."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.base.intervals import total_length
from pdif_neuro.baselines.judging import mixture_threshold
from pdif_neuro.recording import fingerprint, trains_of
from sim.harness import ROOT, cache_folder

TSPE_MAX_BYTES = 6e9
GLMCC_MAX_PAIRS = 50_000  # unordered; about three CPU minutes
GLMCC_Z = 3.29  # p = 0.001, the level of its paper


class Calls(NamedTuple):
    """A method's ``(source, target)`` matrices; ``condition`` leads if conditions were given."""

    score: np.ndarray
    connected: np.ndarray
    sign: np.ndarray
    latency: np.ndarray | None = None
    artefact: np.ndarray | None = None


class NotRunError(Exception):
    """A method cannot give a figure. The message says why, unless that is plain."""


# From a recording and options of pn.reconstruct to calls.
Method = Callable[..., Calls]


def test(recording: pn.Recording, **options: Any) -> Calls:
    """The default test of this checkout. It is never cached."""
    result = pn.reconstruct(recording, **{"chance": False, "conditions": "all", **options})
    chosen = slice(None) if "conditions" in options else 0
    return Calls(*(result[name].values[chosen] for name in Calls._fields))


def paper(recording: pn.Recording) -> Calls:
    result = pn.reconstruct(recording, preset="paper", conditions="all").isel(condition=0)
    # The preset leaves out slow units.
    result = result.reindex(source=recording.unit_ids, target=recording.unit_ids)
    flow = result["pdif"].values
    return Calls(flow, result["connected"].values == 1, np.full(flow.shape, np.nan))


def tspe(recording: pn.Recording) -> Calls:
    """TSPE has no threshold of its own, so it gets a mixture's, as in pn.baselines.compare."""
    needed = 16 * len(recording.units) * total_length(recording.segments) / 1e-3
    if needed > TSPE_MAX_BYTES:
        raise NotRunError(f"it would need {needed / 1e9:.0f} GB")
    values = pn.baselines.tspe(recording).values
    return Calls(abs(values), abs(values) > mixture_threshold(abs(values)), np.sign(values))


def glmcc(recording: pn.Recording) -> Calls:
    n_pairs = len(recording.units) * (len(recording.units) - 1) // 2
    if n_pairs > GLMCC_MAX_PAIRS:
        raise NotRunError(f"{n_pairs:,} pairs would take over a few CPU minutes")
    z = pn.baselines.glmcc(recording, measure="z").values
    return Calls(abs(z), abs(z) > GLMCC_Z, np.sign(z))


def english(recording: pn.Recording) -> Calls:
    found = pn.baselines.english(recording)
    return Calls(found.values, found.values > found.attrs["threshold"], np.ones(found.shape))


def peer(function: Callable[[pn.Recording], Calls], *sources: str) -> Method:
    """Cache a peer, until one of the package's files that match ``sources`` changes."""

    def method(recording: pn.Recording, **options: Any) -> Calls:
        if options:
            raise NotRunError
        version = _source_digest(ROOT, sources)
        return _cached(function.__name__, version, recording, lambda: function(recording))

    return method


PEERS = {
    "paper": peer(paper, "inference/mixture*.py", "inference/mixture/*.py", "core/spike_rem*.py"),
    "tspe": peer(tspe, "baselines/elephant_tspe.py"),
    "glmcc": peer(glmcc, "baselines/correlogram_glm.py"),
    "english": peer(english, "baselines/convolution_test.py"),
}

_IN_OTHER_CHECKOUT = """
import inspect, json, sys
import numpy as np
import pdif_neuro as pn
options = {"chance": False, **json.loads(sys.argv[1])}
found = {}
if set(options) <= set(inspect.signature(pn.reconstruct).parameters):
    result = pn.reconstruct(pn.Recording.from_arrays(**np.load("spikes.npz")), **options)
    chosen = slice(None) if "conditions" in options else 0
    found = {name: result[name].values[chosen] for name in sys.argv[2:]}
np.savez("calls.npz", **found)
"""


def other_checkout(folder: Path) -> Method:
    """The default test of another version of this repository, run in a process of its own."""

    def run(recording: pn.Recording, options: str) -> Calls:
        trains = trains_of(recording)
        with tempfile.TemporaryDirectory() as scratch:
            np.savez(
                Path(scratch) / "spikes.npz",
                times=np.concatenate(trains),
                ids=np.repeat(np.arange(len(trains)), list(map(len, trains))),
                unit_ids=np.arange(len(trains)),
                t_start=recording.t_start,
                t_stop=recording.t_stop,
            )
            subprocess.run(
                [sys.executable, "-W", "ignore", "-c", _IN_OTHER_CHECKOUT, options, *Calls._fields],
                cwd=scratch,
                env=os.environ | {"PYTHONPATH": str(folder)},
                check=True,
            )
            return _load(Path(scratch) / "calls.npz")

    def method(recording: pn.Recording, **options: Any) -> Calls:
        text = json.dumps(options, default=lambda values: np.asarray(values).tolist())
        version = _source_digest(folder, ("**/*.py",)) + text
        return _cached("other", version, recording, lambda: run(recording, text))

    return method


@cache
def _source_digest(checkout: Path, patterns: tuple[str, ...]) -> str:
    files = sorted(path for pattern in patterns for path in checkout.glob(f"pdif_neuro/{pattern}"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _cached(name: str, version: str, recording: pn.Recording, run: Callable[[], Calls]) -> Calls:
    key = hashlib.sha256((version + fingerprint(recording)).encode()).hexdigest()[:16]
    path = cache_folder() / f"accuracy-{name}-{key}.npz"
    if not path.exists():
        arrays = {field: values for field, values in run()._asdict().items() if values is not None}
        with atomic_output(path, overwrite=True) as partial:
            np.savez_compressed(partial, **arrays)
    return _load(path)


def _load(path: Path) -> Calls:
    with np.load(path) as file:
        if not file.files:
            raise NotRunError
        return Calls(**file)
