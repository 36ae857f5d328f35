"""The paper's three-neuron networks, several independent copies to a simulation."""

from typing import Any

import numpy as np

import pdif_neuro as pn
from sim.paper._simulations import simulate

X, Y, Z = range(3)
# Each motif's two connections, and the pair that they link indirectly.
EDGES = {"chain": [(X, Y), (Y, Z)], "confounder": [(X, Y), (X, Z)]}
INDIRECT = {"chain": (X, Z), "confounder": (Y, Z)}
PAPER_STRENGTH = 0.02
N_COPIES = 8
ESTIMATE = {"bin_size": 5e-4, "target_history": 1, "source_history": 1, "delay": 3e-3}
# Neither Z acts on X or Y, so the two motifs can share that pair: four neurons hold both.
_NEURONS = {"chain": np.array([0, 1, 2]), "confounder": np.array([0, 1, 3])}
_COPY_SIZE = 4


def simulate_motifs(
    n_copies: int, duration: float, strength: float = PAPER_STRENGTH, **options: Any
) -> dict[str, list[pn.Recording]]:
    """Return, for each motif, the recordings of its copies."""
    one_copy = np.zeros((_COPY_SIZE, _COPY_SIZE))
    for motif, neurons in _NEURONS.items():
        for source, target in EDGES[motif]:
            one_copy[neurons[source], neurons[target]] = strength
    weights = np.kron(np.eye(n_copies), one_copy)
    seed = round(1e4 * strength)  # so that the noise is independent from one strength to the next
    recording = simulate(
        "hodgkin_huxley", duration, weights=weights, random_state=seed, **options
    ).recording
    return {
        motif: [recording.select(first + neurons) for first in range(0, len(weights), _COPY_SIZE)]
        for motif, neurons in _NEURONS.items()
    }


def pdif_of(copies: list[pn.Recording], **options: Any) -> np.ndarray:
    """Return PDIF as ``(copy, source, target)``, at the paper's settings unless told otherwise."""
    return np.array([pn.pdif(copy, **(ESTIMATE | options)).values for copy in copies])


def direct_to_indirect(pdif: np.ndarray, motif: str) -> np.ndarray:
    """Return PDIF(X→Y) over that of the indirect pair, for each copy."""
    return pdif[:, X, Y] / pdif[:, INDIRECT[motif][0], INDIRECT[motif][1]]
