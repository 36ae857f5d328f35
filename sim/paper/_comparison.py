"""The networks, settings and cached runs behind the comparison_*.py scripts.

Every simulation and every score matrix is a file under the cache folder, named by a hash of what
made it, so an interrupted run resumes. Delete the folder after changing a model or a method.
"""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output
from pdif_neuro.baselines.judging import judge
from pdif_neuro.baselines.methods import METHODS, run_method, strength
from pdif_neuro.results.evaluation import ranking_scores
from sim import harness

N_NODES = 10
MS = 1e-3
# Networks that choose the baselines' settings are never scored.
SCORED_SEED, PILOT_SEED = 0, 1
PILOT_NOISE = (0.0, 0.3)
SMALL_PILOT_CCM_SAMPLES = 20_000


@dataclass(frozen=True)
class System:
    """A kind of network and how it is measured. Times are in ms, the models' unit.

    The threshold and the refractory time binarise the noisy traces of the large network.
    """

    name: str
    model: str
    sampling_period: float
    threshold: float
    refractory: float
    ste_stride: int
    ccm_stride: int
    small_length: float
    large_length: float
    coupling: str = ""
    inhibitory_share: float = 0.0


SYSTEMS = (
    System("HHEE", "hodgkin_huxley", 0.2, -50, 3, 3, 10, 1e7, 2e6, "pulse"),
    System("HHEI", "hodgkin_huxley", 0.2, -50, 3, 3, 10, 1e7, 2e6, "pulse", 0.5),
    System("HHconEE", "hodgkin_huxley", 0.2, -50, 3, 3, 8, 1e7, 2e6, "continuous"),
    System("HHconEI", "hodgkin_huxley", 0.2, -50, 3, 3, 8, 1e7, 2e6, "continuous", 0.5),
    System("Lorenz", "lorenz", 0.01, 10, 0.5, 2, 10, 1e5, 1e5),
    System("logistic", "logistic", 1, 0.9, 0, 1, 1, 1e7, 3e6),
    System("Rössler", "rossler", 0.5, 10, 5, 6, 2, 1e7, 4e6),
    System("RNN", "rnn", 1, 0.2, 3, 5, 2, 3e7, 1e7),
)


@dataclass(frozen=True)
class Study:
    """The size of a run, and where it keeps its files."""

    folder: Path
    systems: tuple[System, ...] = SYSTEMS
    n_subnetworks: int = 10
    noise_levels: tuple[float, ...] = (0.0, 0.1, 0.2, 0.3, 0.4)
    timed_noise_levels: tuple[float, ...] = (0.0, 0.2, 0.4)
    small_ccm_samples: int = 50_000
    large_ccm_samples: int = 10_000
    tuned: bool = True


@contextmanager
def open_study(quick: bool) -> Iterator[Study]:
    """Yield the full study, or a tiny one that leaves nothing behind."""
    if not quick:
        yield Study(harness.cache_folder() / "comparison")
        return
    systems = tuple(replace(SYSTEMS[n], small_length=1e5, large_length=5e4) for n in (5, 7))
    with tempfile.TemporaryDirectory() as folder:
        yield Study(Path(folder), systems, 2, (0.0, 0.3), (0.0, 0.3), 500, 500, tuned=False)


@dataclass(frozen=True)
class Network:
    """One simulation, cut at random into ``n_parts`` disjoint groups of ten observed nodes."""

    folder: Path
    system: System
    n_nodes: int
    length: float
    seed: int
    n_parts: int = 1

    def path(self, *what: Any, suffix: str) -> Path:
        """Return the cache file of something that was computed from this network."""
        system = self.system
        identity = [system.sampling_period, self.n_nodes, self.length, self.seed, *what]
        key = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]
        return self.folder / system.name / f"{what[0]}-{key}{suffix}"

    @cached_property
    def facts(self) -> dict[str, Any]:
        """The true weights, the paper's settings of PDIF, and the attributes of the traces."""
        if not self.path("facts", suffix=".json").exists():
            self._simulate()
        return json.loads(self.path("facts", suffix=".json").read_text())

    def binarization(self, noise: float) -> dict[str, float]:
        """The options of ``binarize``: the model's own only for ten nodes without noise."""
        options = {key: self.facts[key] for key in ("sampling_period", "threshold", "refractory")}
        if noise or self.n_nodes > N_NODES:
            options.update(threshold=self.system.threshold, refractory=self.system.refractory * MS)
        return options

    def nodes(self, part: int) -> np.ndarray:
        """Return the nodes of one group."""
        order = np.random.default_rng(self.seed).permutation(self.n_nodes)
        return np.sort(order[part * N_NODES : (part + 1) * N_NODES])

    def weights(self, part: int) -> np.ndarray:
        """Return the true ``(source, target)`` weights within a group."""
        return np.array(self.facts["weights"])[np.ix_(self.nodes(part), self.nodes(part))]

    def traces(self, part: int) -> np.ndarray:
        """Return a group's clean ``(time, node)`` traces."""
        if not self.path("traces", part, suffix=".npy").exists():
            self._simulate()
        return np.load(self.path("traces", part, suffix=".npy"))

    def drop_traces(self) -> None:
        """Free the gigabytes that are no longer needed once every score is cached."""
        for part in range(self.n_parts):
            self.path("traces", part, suffix=".npy").unlink(missing_ok=True)

    def _simulate(self) -> None:
        system, size = self.system, {"n_nodes": self.n_nodes}
        print(f"simulating {system.name}: {self.n_nodes} nodes, {self.length:g} ms", flush=True)
        if system.coupling:
            n_inh = round(self.n_nodes * system.inhibitory_share)
            size = {"n_exc": self.n_nodes - n_inh, "n_inh": n_inh, "coupling": system.coupling}
        simulation = getattr(pn.sim, system.model)(
            **size,
            duration=self.length * MS,
            sampling_period=system.sampling_period * MS,
            trace_nodes=np.concatenate([self.nodes(part) for part in range(self.n_parts)]),
            random_state=self.seed,
        )
        for part, traces in enumerate(np.hsplit(simulation.traces.values, self.n_parts)):
            with atomic_output(self.path("traces", part, suffix=".npy"), overwrite=True) as partial:
                np.save(partial, np.ascontiguousarray(traces))
        settings = {name: v for name, v in simulation.settings.items() if name != "rule"}
        facts = {"weights": simulation.weights.tolist(), "pdif": settings}
        with atomic_output(self.path("facts", suffix=".json"), overwrite=True) as partial:
            partial.write_text(json.dumps(facts | simulation.traces.attrs))


class Observer:
    """Runs methods on one group of a network. Traces are loaded only for what is not cached."""

    def __init__(self, network: Network, part: int = 0) -> None:
        self.network, self.part = network, part
        self._noisy: tuple[float, np.ndarray] | None = None
        self._spikes: tuple[tuple, pn.Recording] | None = None

    @cached_property
    def _clean(self) -> np.ndarray:
        return self.network.traces(self.part)

    @cached_property
    def _unit_noise(self) -> np.ndarray:
        seed = [self.network.seed, self.part]
        return pn.sim.add_noise(self._clean, 1.0, random_state=seed) - self._clean

    def traces(self, noise: float) -> np.ndarray:
        """Return the measured traces. All levels scale the same draw of noise."""
        if noise == 0:
            return self._clean
        if self._noisy is None or self._noisy[0] != noise:
            self._noisy = noise, self._unit_noise * noise + self._clean
        return self._noisy[1]

    def binarize(self, noise: float, n_samples: int | None = None) -> pn.Recording:
        """Return the threshold crossings of the measured traces, or of their start."""
        return pn.binarize(self.traces(noise)[:n_samples], **self.network.binarization(noise))

    def matrix(
        self, name: str, options: dict[str, Any], noise: float = 0.0, n_samples: int | None = None
    ) -> np.ndarray:
        """Return a method's raw ``(source, target)`` values."""
        spikes = self.network.binarization(noise) if METHODS[name].takes_spikes else None
        path = self.network.path(name, self.part, noise, options, n_samples, spikes, suffix=".npy")
        if not path.exists():
            if spikes is None:
                data = self.traces(noise)[:n_samples]
            else:
                if self._spikes is None or self._spikes[0] != (noise, n_samples):
                    self._spikes = (noise, n_samples), self.binarize(noise, n_samples)
                data = self._spikes[1]
            values = run_method(name, data, options, n_jobs=1).values.to_numpy()
            with atomic_output(path, overwrite=True) as partial:
                np.save(partial, values)
        return np.load(path)

    def auc(
        self, name: str, options: dict[str, Any], noise: float, n_samples: int | None = None
    ) -> float:
        """Return the area under a method's ROC curve."""
        values = strength(name, self.matrix(name, options, noise, n_samples))
        pairs = ~np.eye(N_NODES, dtype=bool)
        return ranking_scores(values[pairs], self.network.weights(self.part)[pairs] != 0)["auc"]

    def judged(self, settings: dict[str, dict], noise: float = 0.0) -> xr.Dataset:
        """Return what ``pn.baselines.compare`` would, from the cache, with the true edges."""
        nodes, weights = np.arange(N_NODES), self.network.weights(self.part)
        values = xr.DataArray(
            [self.matrix(name, options, noise) for name, options in settings.items()],
            coords={"estimator": list(settings), "source": nodes, "target": nodes},
        )
        n_bins = round(self.network.length * MS / settings["pdif"]["bin_size"])
        return judge(values, weights, n_bins).assign(edge=(("source", "target"), weights != 0))


def small_network(study: Study, system: System) -> Network:
    return Network(study.folder, system, N_NODES, system.small_length, SCORED_SEED)


def large_network(study: Study, system: System) -> Network:
    return Network(study.folder, system, 100, system.large_length, SCORED_SEED, study.n_subnetworks)


def pilot_network(study: Study, system: System, n_nodes: int) -> Network:
    return Network(study.folder, system, n_nodes, system.large_length, PILOT_SEED)


def candidates(network: Network, ccm_samples: int) -> dict[str, list[dict[str, Any]]]:
    """List the settings that each method may choose from. The first are the paper's."""
    system, bin_size = network.system, network.facts["pdif"]["bin_size"]
    thinned = {"stride": system.ccm_stride, "max_samples": ccm_samples}
    strides = dict.fromkeys([system.ste_stride, system.ccm_stride])
    return {
        "pdif": [network.facts["pdif"]],
        "ste": [{"order": order, "stride": stride} for stride in strides for order in (5, 3)],
        "glmcc": [
            {"bin_size": MS},
            {"bin_size": bin_size, "measure": "z"},
            {"bin_size": bin_size, "decay": bin_size, "measure": "z"},
        ],
        "ddc": [
            {"difference": "central"},
            {"difference": "forward"},
            {"difference": "forward", "stride": system.ccm_stride},
        ],
        "ccm": [{"dimension": e, "delay": d} | thinned for e, d in [(5, 0), (5, 3), (2, 1)]],
        "fdccm": [{"window": w, "delay": d} | thinned for w, d in [(4, 0), (4, 1), (8, 1)]],
        "sccm": [{"dimension": e, "delay": d} | thinned for e, d in [(5, 0), (5, 2), (3, 1)]],
    }


@cache
def pilot(study: Study, system: System, large: bool) -> pd.DataFrame:
    """Score every candidate on a network of the same kind, with other wiring."""
    n_nodes, levels = (100, PILOT_NOISE) if large else (N_NODES, (0.0,))
    network = pilot_network(study, system, n_nodes)
    observer = Observer(network)
    ccm_samples = study.large_ccm_samples if large else SMALL_PILOT_CCM_SAMPLES
    rows = [
        {"network": system.name, "method": name, "candidate": number, "options": str(options)}
        | {"auc": observer.auc(name, options, noise)}
        for noise in levels
        for name, choices in candidates(network, ccm_samples).items()
        for number, options in enumerate(choices)
    ]
    network.drop_traces()
    keys = ["network", "method", "candidate", "options"]
    return pd.DataFrame(rows).groupby(keys, sort=False, as_index=False).mean()


def chosen_settings(study: Study, network: Network) -> dict[str, dict[str, Any]]:
    """Return each method's best candidate in the pilot; of equals, the first."""
    large = network.n_nodes > N_NODES
    choices = candidates(network, study.large_ccm_samples if large else study.small_ccm_samples)
    if not study.tuned:
        return {name: options[0] for name, options in choices.items()}
    aucs = pilot(study, network.system, large).groupby("method")["auc"]
    return {name: options[aucs.get_group(name).argmax()] for name, options in choices.items()}


def settings_table(chosen: dict[str, dict[str, dict]]) -> pd.DataFrame:
    """List the options of each network and method."""
    rows = [
        (network, name, ", ".join(f"{key}={value}" for key, value in options.items()))
        for network, settings in chosen.items()
        for name, options in settings.items()
    ]
    return pd.DataFrame(rows, columns=["network", "method", "options"])


def by_network(scores: xr.DataArray) -> pd.DataFrame:
    """Lay ``(network, estimator)`` scores out with a column for each method."""
    return scores.transpose("network", "estimator").to_pandas().reset_index()


def mean_and_error(scores: xr.Dataset, dim: str) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the mean along a dimension, and its standard error."""
    return scores.mean(dim), scores.std(dim, ddof=1) / scores.count(dim) ** 0.5
