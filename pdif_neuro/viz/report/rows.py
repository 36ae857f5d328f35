"""The pairs that the report lists, and their figures."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pdif_neuro.results.curation import undecided_calls
from pdif_neuro.results.geometry import COLUMNS, geometry
from pdif_neuro.results.layout import unit_table
from pdif_neuro.results.network import EFFECT, Z_95, Network
from pdif_neuro.viz import lists as pair_lists
from pdif_neuro.viz.lists import LISTS
from pdif_neuro.viz.report import limits
from pdif_neuro.viz.report.limits import rounded, share, share_among_networks

_FIGURES = (
    "sign", "latency", "efficacy", "efficacy_low", "efficacy_high", "q_value",
    "artefact", "indirect", "pdif", "connected_gmm",
)  # fmt: skip
_MAX_UNCALLED = 2000  # in each list but that of the edges


class Rows(NamedTuple):
    """One network's listed pairs: flat positions, and each one's place in ``LISTS`` (or -1)."""

    positions: np.ndarray
    lists: np.ndarray
    cut: dict[str, tuple[int, int]]  # for each list that was cut: the numbers kept and found


def choose_rows(networks: list[Network]) -> list[Rows]:
    """Choose the strongest pairs of each list, and all that a person has decided on or edited."""
    found = [[pair_lists.listed(network, name) for name in LISTS] for network in networks]
    # Edges come first, and the other lists share what they leave.
    n_edges = share_among_networks(limits.MAX_ROWS * 4 // 5, [len(lists[0]) for lists in found])
    wanted = [[min(len(pairs), _MAX_UNCALLED) for pairs in lists[1:]] for lists in found]
    n_others = share_among_networks(limits.MAX_ROWS - sum(n_edges), list(map(sum, wanted)))
    return [
        _rows(network, found[i], [n_edges[i], *share(n_others[i], wanted[i])])
        for i, network in enumerate(networks)
    ]


def _rows(network: Network, lists: list[np.ndarray], n_kept: list[int]) -> Rows:
    belongs = np.full(network.tested.size, -1)
    for number, pairs in enumerate(lists):
        belongs[pairs] = number
    added = network.values["connected"].ravel() & (belongs != 0)
    decided = np.ravel(network.values.get("decision", 0)) > 0
    changed = network.ranked(added | decided)[: limits.MAX_ROWS // 20]
    strongest = np.concatenate([pairs[:n] for pairs, n in zip(lists, n_kept, strict=True)])
    positions = np.concatenate([strongest, changed[~np.isin(changed, strongest)]])
    kept = np.bincount(belongs[positions] + 1, minlength=len(LISTS) + 1)[1:].tolist()
    cut = {name: (n, len(pairs)) for name, n, pairs in zip(LISTS, kept, lists, strict=True)}
    return Rows(positions, belongs[positions], {k: n for k, n in cut.items() if n[0] < n[1]})


def pair_columns(
    result: xr.Dataset, networks: list[Network], rows: list[Rows]
) -> list[dict[str, list]]:
    """Return the columns of each network's table."""
    units = unit_table(result)
    sources, targets = unit_rows(result, np.concatenate([listed.positions for listed in rows]))
    shared = {"source": sources, "target": targets}
    places = units.filter(COLUMNS)
    shared |= geometry(places.iloc[sources], places.iloc[targets])
    n_calling = result["connected"].values.sum(axis=0)
    names = _FIGURES if result.attrs["rule"] == "test" else ("pdif", "best_delay")
    tables, start = [], 0
    for network, listed in zip(networks, rows, strict=True):
        matrices = {name: network.values[name] for name in names if name in network.values}
        matrices |= {
            "verdict": network.verdicts,
            "called": undecided_calls(network),
            "saved": network.connected,
            "n_conditions": n_calling,
        }
        columns = {name: matrix.ravel()[listed.positions] for name, matrix in matrices.items()}
        is_noise = ~(network.fitted | network.connected).ravel()[listed.positions]
        columns |= {n: np.where(is_noise, np.nan, columns[n]) for n in EFFECT if n in columns}
        stop = start + len(listed.positions)
        columns |= {name: values[start:stop] for name, values in shared.items()}
        columns["list"] = listed.lists
        tables.append({name: rounded(values) for name, values in columns.items()})
        start = stop
    return tables


def efficacies(result: xr.Dataset, rows: list[Rows]) -> dict[str, dict[str, Any]]:
    """Return the efficacy in each condition for the strongest listed pairs, by "source,target"."""
    n_conditions = result.sizes["condition"]
    if n_conditions == 1 or "efficacy_se" not in result:
        return {}
    positions = np.concatenate([listed.positions for listed in rows])
    ranks = np.concatenate([np.arange(len(listed.positions)) for listed in rows])
    wanted = list(dict.fromkeys(positions[np.argsort(ranks, kind="stable")].tolist()))
    chosen = np.array(wanted[: limits.MAX_EFFICACIES // (n_conditions + 6)], dtype=int)

    def of_chosen(name: str) -> np.ndarray:
        if name not in result:
            return np.full((len(chosen), n_conditions), np.nan)
        return result[name].values.reshape(n_conditions, -1)[:, chosen].T

    fixed = np.isfinite(of_chosen("shared_efficacy")).any(axis=1)
    shared, reach = of_chosen("shared_efficacy"), Z_95 * of_chosen("shared_efficacy_se")
    estimates = {
        name: np.where(fixed[:, None], with_fixed_shape, of_chosen(name))
        for name, with_fixed_shape in (
            ("efficacy", shared),
            ("efficacy_low", shared - reach),
            ("efficacy_high", shared + reach),
        )
    }
    return {
        f"{source},{target}": {name: rounded(values[i], 3) for name, values in estimates.items()}
        | {"fixed_shape": bool(fixed[i])}
        for i, (source, target) in enumerate(zip(*unit_rows(result, chosen), strict=True))
    }


def unit_rows(result: xr.Dataset, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn flat positions into the source's and the target's rows of the unit table."""
    rows, columns = np.divmod(positions, result.sizes["target"])
    find = result.indexes["unit"].get_indexer
    return find(result["source"].values)[rows], find(result["target"].values)[columns]
