"""Which time each pair of units is analysed in."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdif_neuro.base import intervals as iv
from pdif_neuro.core.binning import BinnedTrains, bin_trains, make_grid
from pdif_neuro.recording import Recording, trains_of


@dataclass(frozen=True, eq=False)
class PairBlock:
    """Sources and targets that were all observed in the same intervals, binned on one grid.

    ``matrix[block.cells]`` is the block's place in the ``(source, target)`` matrix, and
    ``same_unit`` marks its pairs of a unit with itself.
    """

    rows: np.ndarray
    columns: np.ndarray
    sources: BinnedTrains
    targets: BinnedTrains
    same_unit: np.ndarray

    @property
    def cells(self) -> tuple[np.ndarray, ...]:
        """The index of this block in the whole matrix."""
        return np.ix_(self.rows, self.columns)

    @property
    def estimable(self) -> np.ndarray:
        """``(source, target)``: two different units that both fire in the intervals."""
        return np.outer(self.sources.n_occupied > 0, self.targets.n_occupied > 0) & ~self.same_unit


def pair_blocks(
    recording: Recording,
    condition: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    bin_size: float,
    gap: int,
) -> Iterator[PairBlock]:
    """Bin a condition for the units at the positions ``sources`` and ``targets``.

    Most recordings give one block. Where units were observed at different times, each pair of
    groups gives its own; pairs that share no whole bin are in no block.
    """
    trains = trains_of(recording)
    recorded = iv.intersect(condition, recording.segments)
    target_groups = observation_groups(recording, targets, recorded)
    for rows, source_intervals in observation_groups(recording, sources, recorded):
        for columns, target_intervals in target_groups:
            grid = make_grid(iv.intersect(source_intervals, target_intervals), bin_size, gap)
            if grid.n_bins == 0:
                continue
            binned_sources = binned_targets = bin_trains([trains[u] for u in sources[rows]], grid)
            if not np.array_equal(sources[rows], targets[columns]):
                binned_targets = bin_trains([trains[u] for u in targets[columns]], grid)
            same_unit = sources[rows][:, None] == targets[columns]
            yield PairBlock(rows, columns, binned_sources, binned_targets, same_unit)


def observation_groups(
    recording: Recording, units: np.ndarray, recorded: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group positions in ``units`` by the part of ``recorded`` in which they were observed."""
    if not recording.observed:
        return [(np.arange(len(units)), recorded)]
    members = defaultdict(list)
    for position, unit_id in enumerate(recording.unit_ids[units]):
        observed = recording.observed.get(unit_id)
        when = recorded if observed is None else iv.intersect(recorded, observed)
        members[when.tobytes()].append(position)
    return [(np.array(rows), np.frombuffer(key).reshape(-1, 2)) for key, rows in members.items()]
