"""Motifs and covariates in networks of known structure: false alarms, power, bias and time."""

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import pdif_neuro as pn
from pdif_neuro.base.false_discovery import q_values
from pdif_neuro.results.summaries.motifs import MOTIFS, count_motifs
from sim.harness import data_folder, parser, write_table

DENSITY, MEDIAN_RATE, RATE_SPREAD = 0.06, 4.0, 1.0  # the last is the deviation of log rate
LATENCY, JITTER = (1.5e-3, 3e-3), 0.3e-3  # s
SUPPRESSION, SUPPRESSED_LAGS = 0.3, (1.5e-3, 5.5e-3)  # the share of spikes removed, and when
N_SHUFFLES = 399
RECALLED = {"no weights": "p_value", "nor paths": "pairwise_p_value"}


class Wiring(NamedTuple):
    """How the units are connected."""

    efficacy: float = 0.003
    preference: float = 0.0  # log odds of an edge per unit of similarity
    returned: float = 0.0  # the share of the edges whose opposite exists too
    inhibitory: float = 0.0  # the share of the units that inhibit


CASES = {
    "random": Wiring(),
    "random, strong": Wiring(efficacy=0.012),
    "random, both signs": Wiring(inhibitory=0.2),
    "similar tuning": Wiring(preference=1.0),
    "40% returned": Wiring(efficacy=0.012, returned=0.4),
}


def simulate(
    wiring: Wiring, seed: int, n_units: int, duration: float
) -> tuple[pn.Recording, np.ndarray]:
    """Return Poisson units that pass spikes on, and the similarity of their tuning (-1 to 1)."""
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(np.log(MEDIAN_RATE), RATE_SPREAD, n_units)
    angles = rng.uniform(0, 2 * np.pi, n_units)
    similarity = np.cos(angles[:, None] - angles)
    chance = np.exp(wiring.preference * similarity)
    wired = rng.random(chance.shape) < DENSITY * chance / chance.mean()
    if wiring.returned:
        both = np.triu(rng.random(chance.shape) < DENSITY * wiring.returned)
        wired = (wired & (rng.random(chance.shape) > wiring.returned)) | both | both.T
    np.fill_diagonal(wired, False)
    own = [np.sort(rng.uniform(0, duration, rng.poisson(rate * duration))) for rate in rates]
    trains = [[train] for train in own]
    inhibits = (np.arange(n_units) < wiring.inhibitory * n_units)[:, None]
    for source, target in np.argwhere(wired & inhibits):
        times = trains[target][0]
        before = np.searchsorted(own[source], times[:, None] - SUPPRESSED_LAGS)
        is_removed = (before[:, 0] > before[:, 1]) & (rng.random(len(times)) < SUPPRESSION)
        trains[target][0] = times[~is_removed]
    for source, target in np.argwhere(wired & ~inhibits):
        causes = own[source][rng.random(len(own[source])) < wiring.efficacy]
        trains[target].append(causes + rng.normal(rng.uniform(*LATENCY), JITTER, len(causes)))
    joined = [np.concatenate(parts) for parts in trains]
    ids = np.repeat(np.arange(n_units), list(map(len, joined)))
    return pn.Recording.from_arrays(np.concatenate(joined), ids), similarity


def analyse(recording: pn.Recording) -> xr.Dataset:
    return pn.reconstruct(recording, chance=False, delay=0.0, n_jobs=1)


def shuffled_p_values(connected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the motifs' two-sided p-values against as many edges placed anywhere."""
    n_units = len(connected)
    places = np.argwhere(~np.eye(n_units, dtype=bool))
    observed = count_motifs(*np.nonzero(connected), n_units)
    draws = (rng.choice(places, connected.sum(), replace=False) for _ in range(N_SHUFFLES))
    counts = np.array([count_motifs(*edges.T, n_units) for edges in draws])
    tail = np.minimum((counts >= observed).sum(axis=0), (counts <= observed).sum(axis=0))
    return np.minimum(2 * (tail + 1) / (N_SHUFFLES + 1), 1)


def recalled(result: xr.Dataset, p_value: str) -> xr.Dataset:
    """Call the edges again from these p-values, without the weights for signs and hubs."""
    values = result[p_value].values
    tested, called = ~np.isnan(values), np.zeros(values.shape, dtype=bool)
    called[tested] = q_values(values[tested]) <= result.attrs["fdr"]
    return result.assign(connected=result["connected"].copy(data=called))


def measure(result: xr.Dataset, similarity: np.ndarray, seed: int) -> Iterator[dict]:
    rng, connected = np.random.default_rng(seed), result["connected"].values[0]
    table = pn.network_summary(result)
    others = {
        "shuffle": shuffled_p_values(connected, rng),
        **{
            f"{count} {name}": column
            for name, p_value in RECALLED.items()
            for count, column in pn.network_summary(recalled(result, p_value)).iloc[:, :2].items()
        },
    }
    yield from table.assign(**others, measure=MOTIFS).to_dict("records")
    rate = result["unit_rate"].values
    follower = rate * rng.lognormal(0, 0.3, len(rate))
    covariates = {"similarity": similarity, "source's rate": rate, "noisy source's rate": follower}
    pairs = ~np.eye(len(rate), dtype=bool)
    for name, values in covariates.items():
        values = np.broadcast_to(values.reshape(len(rate), -1), pairs.shape)
        # The limit of shuffling the edges over the pairs.
        plain = stats.pearsonr(values[pairs], 1.0 * connected[pairs])[1]
        yield {"measure": name, "shuffle": plain, **pn.covariate_summary(result, values).iloc[0]}


def structure_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Sum the seeds up. The last three columns are observed over expected counts."""
    groups = rows.groupby(["wiring", "measure"], sort=False)
    columns = {
        "seeds": groups.size(),
        "edges": groups["n_connected"].mean(),
        "p < 0.05": groups["p_value"].agg(lambda p: (p < 0.05).sum()),
        "p < 0.01": groups["p_value"].agg(lambda p: (p < 0.01).sum()),
        "largest p": groups["p_value"].max(),
        "shuffle p < 0.05": groups["shuffle"].agg(lambda p: (p < 0.05).sum()),
    }
    for name in "", *RECALLED:
        observed, expected = (groups[f"{c} {name}".strip()].sum() for c in ("observed", "expected"))
        columns[name or "as called"] = observed / expected
    return pd.DataFrame(columns).reset_index()


def time_table(n_units: int, duration: float) -> pd.DataFrame:
    """Time the default analysis and each summary, on one thread, with areas and positions."""
    model = pn.sim.point_process(n_units=n_units, duration=duration, conditions=(), random_state=0)
    start = time.process_time()
    result = pn.reconstruct(model.recording, n_jobs=1)
    seconds = {"reconstruct": time.process_time() - start}
    depth = np.linspace(0, 3840, n_units)
    result = result.assign(unit_x=("unit", 0 * depth), unit_y=("unit", depth))
    similarity = np.random.default_rng(0).random((n_units, n_units))
    for summary, *more in (pn.network_summary,), (pn.covariate_summary, similarity):
        start = time.process_time()
        summary(result, *more)
        seconds[summary.__name__] = time.process_time() - start
    table = pd.DataFrame(seconds.items(), columns=["step", "CPU seconds"])
    return table.assign(share=table["CPU seconds"] / seconds["reconstruct"])


def allen_tables(path: Path) -> dict[str, pd.DataFrame]:
    """Test real units for motifs, and for an effect of similar direction tuning."""
    from pynwb import NWBHDF5IO

    recording = pn.read(path)
    result = pn.reconstruct(recording, chance=False, n_jobs=1)
    with NWBHDF5IO(path) as file:
        trials = file.read().trials.to_dataframe()
    bounds = trials[["start_time", "stop_time"]].to_numpy()
    counts = {
        unit: np.diff(recording.spike_times(unit).searchsorted(bounds))[:, 0]
        for unit in recording.unit_ids
    }
    similarity = pd.DataFrame(counts, trials.index).groupby(trials["orientation"]).mean().corr()
    by_sign = [pn.covariate_summary(result, similarity, sign=sign) for sign in (None, 1, -1)]
    return {
        "structure_allen_motifs": pn.network_summary(result).reset_index(),
        "structure_allen_tuning": pd.concat(by_sign).assign(sign=["any", "+1", "-1"]),
    }


def main() -> None:
    options = parser(__doc__).parse_args()
    warnings.simplefilter("ignore", pn.PdifWarning)
    n_seeds, size = (1, (20, 100.0)) if options.quick else (20, (110, 900.0))
    rows = []
    for name, wiring in list(CASES.items())[-1 if options.quick else 0 :]:
        for seed in range(n_seeds):
            recording, similarity = simulate(wiring, seed, *size)
            rows += [
                {"wiring": name} | row for row in measure(analyse(recording), similarity, seed)
            ]
    write_table(structure_table(pd.DataFrame(rows)), options.out, "structure")
    timed = time_table(*size) if options.quick else time_table(1000, 900.0)
    write_table(timed, options.out, "structure_time")
    if not options.quick and (folder := data_folder()):
        for name, table in allen_tables(folder / "real" / "allen_visp.nwb").items():
            write_table(table, options.out, name)


if __name__ == "__main__":
    main()
