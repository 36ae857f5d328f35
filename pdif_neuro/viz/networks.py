"""A result as its networks, the pooled one first, and the pairs of each that deserve a look."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from pdif_neuro.results.curation import rule_calls
from pdif_neuro.results.evidence import stored_evidence
from pdif_neuro.results.schema import PAIR_DIMS, POOLED, SCHEMA

# The last is no verdict of the test: it stands for the flag `artefact` of format 1.
VERDICTS = (*SCHEMA["verdict"].flags, "zero_lag")
# The lists in which pairs are shown, and the verdicts that each holds.
LISTS = {
    "edges": ("edge",),
    "near_misses": ("no_effect",),
    "sorting_errors": ("duplicate", "split_unit", "dead_time", "zero_lag"),
    "other_causes": ("synchrony", "indirect", "stimulus"),
}
NEAR_MISS_P_VALUE = 0.01


@dataclass(frozen=True, eq=False)
class Network:
    """The ``(source, target)`` arrays of one condition, or pooled ones if that is ``None``."""

    condition: str | None
    values: dict[str, np.ndarray]
    slots: dict[int, int]  # for a flat position, the pair's place in the stored evidence

    @cached_property
    def strength(self) -> np.ndarray:
        """What ranks the pairs."""
        return self.values["score" if "score" in self.values else "pdif"]

    @cached_property
    def tested(self) -> np.ndarray:
        """The mask of pairs that could be called."""
        return ~np.isnan(self.values["p_value" if "p_value" in self.values else "pdif"])

    def listed(self, name: str) -> np.ndarray:
        """Return the flat positions of a list's pairs by the rule's verdict, strongest first."""
        values = self.values
        mask = np.isin(values["verdict"], [VERDICTS.index(word) for word in LISTS[name]])
        if name == "near_misses":
            mask &= values.get("p_value", np.nan) < NEAR_MISS_P_VALUE
        positions = self.ranked(mask)
        if name == "edges":
            return positions
        # The score says little of a pair that was ruled out; the clearest have their curves kept.
        slots = self.slots_of(positions)
        return positions[np.argsort(np.where(slots < 0, np.inf, slots), kind="stable")]

    def slots_of(self, positions: np.ndarray) -> np.ndarray:
        """Return each pair's place in :func:`stored_evidence`, or -1."""
        return np.array([self.slots.get(position, -1) for position in positions.tolist()], int)

    def ranked(self, mask: np.ndarray) -> np.ndarray:
        """Return the flat positions of a mask's pairs, the strongest first."""
        found = np.flatnonzero(mask)
        return found[np.argsort(-self.strength.ravel()[found], kind="stable")]


def networks(result: xr.Dataset) -> list[Network]:
    """Return each condition's network, after the pooled one if there are several to pool."""
    arrays, slots = _arrays(result, "", PAIR_DIMS), _slots(result)
    found = [
        Network(name, {key: values[index] for key, values in arrays.items()}, slots[name])
        for index, name in enumerate(map(str, result["condition"].values))
    ]
    if f"{POOLED}connected" in result and len(found) > 1:
        found.insert(0, Network(None, _arrays(result, POOLED, PAIR_DIMS[1:]), slots[""]))
    return found


def _slots(result: xr.Dataset) -> dict[str, dict[int, int]]:
    stored = stored_evidence(result)
    rows, columns = (result.indexes[end].get_indexer(stored[end].values) for end in PAIR_DIMS[1:])
    positions = (rows * result.sizes["target"] + columns).tolist()
    slots: dict[str, dict[int, int]] = defaultdict(dict)
    for slot, condition in enumerate(stored["condition"].values):
        slots[str(condition)][positions[slot]] = slot
    return slots


def analysed_conditions(result: xr.Dataset) -> list[str]:
    """Return the conditions of the analysis, of which a selection may have kept only some."""
    names = [*np.ravel(result.get("interval_condition", [])), *result["condition"].values]
    return list(dict.fromkeys(map(str, names)))


def _arrays(result: xr.Dataset, prefix: str, dims: tuple[str, ...]) -> dict[str, np.ndarray]:
    arrays = {
        str(name).removeprefix(prefix): variable.values
        for name, variable in result.variables.items()
        if variable.dims == dims and str(name).startswith(prefix)
    }
    if "verdict" not in arrays:
        arrays["verdict"] = _implied_verdicts(arrays, rule_calls(result, prefix))
    return arrays


def _implied_verdicts(arrays: dict[str, np.ndarray], called: np.ndarray) -> np.ndarray:
    """Give verdicts to the mixture rule's pairs, and to those of format 1, which has only flags."""
    causes = {
        "edge": called,
        "untested": np.isnan(arrays.get("p_value", arrays["pdif"])),
        "zero_lag": arrays.get("artefact", False),
        "indirect": arrays.get("indirect", False),
    }
    codes = [np.int8(VERDICTS.index(word)) for word in causes]
    return np.select(list(causes.values()), codes, np.int8(VERDICTS.index("no_effect")))
