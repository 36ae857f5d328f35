"""A hybrid recording: real trains, planted edges and nuisances, under the input's unit ids."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from pdif_neuro.recording import Recording, with_trains
from pdif_neuro.sim.nuisances import NUISANCES, UNITS_PER_CHANNEL, Sorting
from pdif_neuro.sim.planting import Trains, plant_edges, shift_blocks
from pdif_neuro.sim.simulation import Hybrid

_ORDER_ON_PROBE = ("probe", "shank", "probe_y", "channel")
_SITE_COLUMNS = (*_ORDER_ON_PROBE, "tetrode", "well", "probe_x", "x", "y", "z")


def make_hybrid(
    recording: Recording, edges: pd.DataFrame, nuisances: Collection[str], rng: np.random.Generator
) -> Hybrid:
    """Plant ``edges``, which name units by position, and then the nuisances."""
    trains = Trains.of(recording)
    shift_blocks(trains, rng)
    edges = plant_edges(trains, edges, rng)
    weights = np.zeros((len(trains.times),) * 2)
    weights[edges["source"], edges["target"]] = edges["efficacy"]
    sorting = Sorting(trains, weights, _channels(recording.units))
    for kind, add in NUISANCES.items():
        if kind in nuisances:
            add(sorting, rng)
    recording = replace(recording, units=_with_shared_sites(recording.units, sorting.errors))
    recording = with_trains(
        _with_split_units(recording, sorting.parents),
        trains.times,
        f"a hybrid: the spikes were shifted, and {len(edges)} edges were planted",
    )
    ids = recording.unit_ids
    return Hybrid(
        recording,
        sorting.weights,
        {},
        edges=edges.assign(source=ids[edges["source"]], target=ids[edges["target"]]),
        nuisances=pd.DataFrame(
            [(kind, tuple(ids[list(units)].tolist())) for kind, units in sorting.errors],
            columns=["kind", "units"],
        ),
    )


def _channels(units: pd.DataFrame) -> list[np.ndarray]:
    """Group the units in fours, by their place on the probe where the table gives it."""
    place = [column for column in _ORDER_ON_PROBE if column in units]
    order = units.reset_index(drop=True).sort_values(place, kind="stable").index.to_numpy()
    groups = np.split(order, range(UNITS_PER_CHANNEL, len(order), UNITS_PER_CHANNEL))
    return [group for group in groups if len(group) > 1]


def _with_shared_sites(
    units: pd.DataFrame, errors: list[tuple[str, tuple[int, ...]]]
) -> pd.DataFrame:
    """Move the units of a dead time or a duplicate to one site: distant ones have neither."""
    rows = np.arange(len(units))
    for kind, members in errors:
        if kind in ("dead_time", "duplicate"):
            rows[list(members)] = rows[members[0]]
    columns = [column for column in _SITE_COLUMNS if column in units]
    return units.assign(**{column: units[column].array[rows] for column in columns})


def _with_split_units(recording: Recording, parents: list[int]) -> Recording:
    """Add a unit for each parent, with a new id and the parent's row of the unit table."""
    if not parents:
        return recording
    ids = recording.unit_ids
    if ids.dtype.kind == "i":
        added = list(ids.max() + 1 + np.arange(len(parents)))
    else:
        suffix = "_split"
        while any(unit.endswith(suffix) for unit in ids):
            suffix += "_split"
        added = [ids[parent] + suffix for parent in parents]
    index = pd.Index([*ids, *added], dtype=ids.dtype, name=recording.units.index.name)
    observed = {
        unit: recording.observed[ids[parent]]
        for unit, parent in zip(added, parents, strict=True)
        if ids[parent] in recording.observed
    }
    table = recording.units.iloc[[*range(len(ids)), *parents]].set_axis(index)
    return replace(recording, units=table, observed=recording.observed | observed)
