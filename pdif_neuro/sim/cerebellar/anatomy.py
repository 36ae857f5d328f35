"""Draws a circuit from the tables: its cells, and the place and weight of each synapse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdif_neuro.sim.cerebellar.tables import (
    E_INHIBITORY,
    N_DENDRITES,
    POISSON,
    POPULATIONS,
    PROJECTIONS,
    SOMA,
    Population,
    Projection,
)


@dataclass(frozen=True, eq=False)
class Contacts:
    """The synapses of one projection, with an entry for each in every array."""

    projection: Projection
    source: np.ndarray
    target: np.ndarray
    compartment: np.ndarray  # 0 is the soma
    weight: np.ndarray  # peak conductance


@dataclass(frozen=True, eq=False)
class Circuit:
    """Populations, numbered in their order with the Poisson ones last, and their synapses."""

    populations: Sequence[Population]
    contacts: Sequence[Contacts]

    def units(self) -> pd.DataFrame:
        """Return each unit's population, constants and own bias."""
        rows = pd.DataFrame(self.populations).rename(columns={"name": "population"})
        units = rows.loc[rows.index.repeat(rows["size"])].reset_index(drop=True)
        # Even steps, not random draws, so that a small population keeps its mean rate.
        rank = units.groupby("population").cumcount()
        units["bias"] += units["spread"] * ((2 * rank + 1) / units["size"] - 1)
        return units

    @property
    def n_units(self) -> int:
        """The number of cells and Poisson generators."""
        return sum(population.size for population in self.populations)

    @property
    def n_cells(self) -> int:
        """The number of units that have a membrane."""
        return sum(p.size for p in self.populations if p.kind != POISSON)

    def weights(self) -> np.ndarray:
        """Return each connection's summed peak conductance, negative for inhibition."""
        matrix = np.zeros((self.n_units, self.n_units))
        for found in self.contacts:
            sign = -1 if found.projection.reversal == E_INHIBITORY else 1
            np.add.at(matrix, (found.source, found.target), sign * found.weight)
        return matrix


def unit_ranges(populations: Sequence[Population]) -> dict[str, range]:
    """Return the unit ids of each population."""
    stops = np.cumsum([population.size for population in populations])
    return {p.name: range(stop - p.size, stop) for p, stop in zip(populations, stops, strict=True)}


def scaled_tables(scale: float) -> tuple[list[Population], list[Projection]]:
    """Return the tables for populations ``scale`` times as large.

    A cell hears at most half of a population, so that unconnected pairs remain. Where that cuts
    an in-degree, the weights grow to keep the mean conductance.
    """
    populations = [p._replace(size=max(2, round(scale * p.size))) for p in POPULATIONS]
    sizes = {population.name: population.size for population in populations}
    projections = []
    for projection in PROJECTIONS:
        in_degree = min(projection.in_degree, math.ceil(sizes[projection.source] / 2))
        near, far = (weight * (projection.in_degree / in_degree) for weight in projection.weight)
        projections.append(projection._replace(in_degree=in_degree, weight=(near, far)))
    return populations, projections


def place_contacts(
    projection: Projection, source: np.ndarray, target: np.ndarray, along: np.ndarray
) -> Contacts:
    """Put synapses ``along`` the projection's sites: 0 is their near end and 1 their far end."""
    path = np.interp(along, (0, 1), projection.sites)
    # A stretch that ends on a border between compartments does not reach into the next.
    near, far = (N_DENDRITES * end for end in projection.sites)
    dendrite = np.clip(np.ceil(N_DENDRITES * path), math.floor(near) + 1, math.ceil(far))
    compartment = np.where(projection.sites == SOMA, 0, dendrite).astype(np.int64)
    weight = np.interp(along, (0, 1), projection.weight)
    return Contacts(projection, source, target, compartment, weight)


def draw_circuit(
    populations: Sequence[Population], projections: Sequence[Projection], rng: np.random.Generator
) -> Circuit:
    """Give each cell its in-degree of distinct random sources, with synapses at random sites."""
    ids = unit_ranges(populations)
    contacts = []
    for projection in projections:
        sources, targets = ids[projection.source], ids[projection.target]
        chosen = [rng.choice(len(sources), projection.in_degree, replace=False) for _ in targets]
        source = np.repeat(sources.start + np.concatenate(chosen), projection.contacts)
        target = np.repeat(targets, projection.in_degree * projection.contacts)
        contacts.append(place_contacts(projection, source, target, rng.random(len(source))))
    return Circuit(populations, contacts)
