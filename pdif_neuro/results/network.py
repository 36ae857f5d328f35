"""One network of a result: a condition's, or that of all conditions pooled.

A result stores a condition's network along ``condition``, and the pooled one under the prefix
``pooled_``. Whatever shows, counts or exports edges reads them through this module, which gives
both one form, under either rule and for every format.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifValueError, unknown_name
from pdif_neuro.results.evidence import evidence_pairs
from pdif_neuro.results.layout import as_result, different_units, unit_table
from pdif_neuro.results.schema import PAIR_DIMS, POOLED, SCHEMA, Verdict, variable

POOLED_NAME = "pooled"  # stands for the condition in tables and titles
# The last is no verdict of the test: it stands for the flag `artefact` of format 1.
VERDICTS = (*SCHEMA["verdict"].flags, "zero_lag")
# What describes a pair's effect, as opposed to the evidence for it.
EFFECT = ("sign", "latency", "efficacy", "efficacy_se", "efficacy_low", "efficacy_high")
Z_95 = 1.96
_PAIR = PAIR_DIMS[1:]


@dataclass(frozen=True, eq=False)
class Network:
    """The ``(source, target)`` arrays of one condition, or the pooled ones if that is ``None``.

    ``values`` are named without a prefix. They are mostly views of ``result``: never change them.
    """

    result: xr.Dataset
    condition: str | None
    values: Mapping[str, np.ndarray]

    @property
    def is_pooled(self) -> bool:
        """Whether it is of all conditions together."""
        return self.condition is None

    @property
    def name(self) -> str:
        """The condition's name, or "pooled"."""
        return POOLED_NAME if self.condition is None else self.condition

    @property
    def connected(self) -> np.ndarray:
        """The mask of the edges, after any curation."""
        return self.values["connected"]

    @property
    def strength(self) -> np.ndarray:
        """What ranks the pairs: the test's score, or else PDIF."""
        return self.values["score" if "score" in self.values else "pdif"]

    @cached_property
    def tested(self) -> np.ndarray:
        """The mask of the pairs that could be called. The mixture judges all that have a PDIF."""
        return ~np.isnan(self.values["p_value" if "p_value" in self.values else "pdif"])

    @cached_property
    def fitted(self) -> np.ndarray:
        """The mask of the pairs with a fitted effect. The sign and latency of others are noise."""
        p_value = self.values.get("p_value", np.ones(self.connected.shape))
        return (p_value < 1) | (self.values.get("pairwise_p_value", 1) < 1)

    @cached_property
    def rule_calls(self) -> np.ndarray:
        """The rule's own calls, worked out from what it left in the result."""
        values, attrs = self.values, self.result.attrs
        if "verdict" in values:
            return values["verdict"] == Verdict.EDGE
        if "q_value" in values and "fdr" in attrs:
            return values["q_value"] <= attrs["fdr"]
        if attrs.get("rule") == "mixture" and "connected_gmm" in values:
            return values["connected_gmm"]
        return values.get("connected_rule", self.connected)

    @cached_property
    def verdicts(self) -> np.ndarray:
        """Each pair's place in ``VERDICTS``; implied, for the mixture rule and for format 1."""
        if "verdict" in self.values:
            return self.values["verdict"]
        causes = {
            "edge": self.rule_calls,
            "untested": ~self.tested,
            "zero_lag": self.values.get("artefact", False),
            "indirect": self.values.get("indirect", False),
        }
        codes = [np.int8(VERDICTS.index(word)) for word in causes]
        return np.select(list(causes.values()), codes, np.int8(Verdict.NO_EFFECT))

    @cached_property
    def units(self) -> pd.DataFrame:
        """The unit table of the sources and the targets."""
        result = self.result
        ids = result.indexes["source"].union(result.indexes["target"]).rename("unit_id")
        if "unit" not in result.dims:
            return pd.DataFrame(index=ids)
        units = unit_table(result)
        # The result may have been cut along `unit`.
        return units[units.index.isin(ids)] if ids.isin(units.index).all() else units.reindex(ids)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each tested pair.

        The columns are ``source`` and ``target`` (rows of ``units``), ``connected``, and whichever
        of ``sign``, ``latency`` and ``pdif`` the network has.
        """
        cells = np.nonzero((self.tested | self.connected) & different_units(self.result))
        columns = {
            end: self.units.index.get_indexer(self.result.indexes[end])[at]
            for end, at in zip(_PAIR, cells, strict=True)
        }
        names = [name for name in ("connected", "sign", "latency", "pdif") if name in self.values]
        return pd.DataFrame(columns | {name: self.values[name][cells] for name in names})

    def ranked(self, mask: np.ndarray) -> np.ndarray:
        """Return the flat positions of a mask's pairs, the strongest first."""
        found = np.flatnonzero(mask)
        return found[np.argsort(-self.strength.ravel()[found], kind="stable")]

    def slots_of(self, positions: np.ndarray) -> np.ndarray:
        """Return, for flat positions, each pair's place in :func:`stored_evidence`, or -1."""
        return np.array([self._slots.get(position, -1) for position in positions.tolist()], int)

    @cached_property
    def _slots(self) -> dict[int, int]:
        stored, result = evidence_pairs(self.result), self.result
        name = self.condition or ""
        if self.is_pooled and not _stores_pooled(result):
            name = conditions(result)[0]
        own = np.flatnonzero(stored["condition"] == name)
        rows, columns = (result.indexes[end].get_indexer(stored[end][own]) for end in _PAIR)
        positions = rows * result.sizes["target"] + columns
        return dict(zip(positions.tolist(), own.tolist(), strict=True))

    def matrix(self, name: str) -> xr.DataArray:
        """Return a variable labelled by unit id, with its description."""
        if name not in self.values:
            raise unknown_name("variable", name, self.values)
        stored = self.result.variables
        described = stored.get(POOLED * self.is_pooled + name, stored.get(name))
        coords = {end: self.result[end].values for end in _PAIR}
        return xr.DataArray(self.values[name], coords, _PAIR, name, getattr(described, "attrs", {}))


def networks(
    result: xr.Dataset, condition: str | None = None, pooled: bool | None = None
) -> list[Network]:
    """Return the networks that a user's ``condition=`` and ``pooled=`` ask for.

    Without a condition, ``pooled=False`` means each condition's. ``None`` means those to start
    from: the pooled network if the result holds several conditions, and else each condition's.
    """
    result = as_result(result)
    names = conditions(result)
    check_choice(condition, pooled)
    if condition is not None and str(condition) not in names:
        raise unknown_name("condition", condition, names)
    if pooled or (pooled is None and condition is None and pools_several(result) and names[1:]):
        return [_pooled_network(result)]
    wanted = range(len(names)) if condition is None else [names.index(str(condition))]
    return [_condition_network(result, index) for index in wanted]


def network(
    result: xr.Dataset, condition: str | None = None, pooled: bool | None = None
) -> Network:
    """Return the first of :func:`networks`."""
    return networks(result, condition, pooled)[0]


def all_networks(result: xr.Dataset, pooled: bool | None = None) -> list[Network]:
    """Return each condition's network, after the pooled one if :func:`networks` gives that."""
    first, each = network(result, pooled=pooled), networks(result, pooled=False)
    return [first, *each] if first.is_pooled and pools_several(first.result) else each


def stored_networks(result: xr.Dataset) -> list[Network]:
    """Return all that a result stores: each condition's network, and then any pooled one."""
    each = networks(result, pooled=False)
    return [*each, _pooled_network(each[0].result)] if _stores_pooled(each[0].result) else each


def stored_names(result: xr.Dataset, names: Iterable[str]) -> list[str]:
    """Return the variables under which a result stores these values of its networks."""
    return [prefix + name for name in names for prefix in ("", POOLED) if prefix + name in result]


def with_values(
    result: xr.Dataset, changed: Mapping[Network, Mapping[str, np.ndarray]]
) -> xr.Dataset:
    """Return the result with other variables for all of its :func:`stored_networks`."""
    each = [values for one, values in changed.items() if not one.is_pooled]
    arrays = {name: np.stack([values[name] for values in each]) for name in each[0]}
    for one, values in changed.items():
        if one.is_pooled:
            arrays |= {POOLED + name: np.array(matrix) for name, matrix in values.items()}
    return result.assign({name: variable(name, values) for name, values in arrays.items()})


def named_matrix(
    result: xr.Dataset, name: str, condition: str | None, pooled: bool
) -> tuple[Network, xr.DataArray]:
    """Return a variable and its network. A stored name like ``pooled_sign`` says which that is."""
    one = network(result, condition, pooled)
    stored = one.result.variables.get(name)
    if stored is not None and stored.dims == _PAIR and _stores_pooled(one.result):
        one, name = _pooled_network(one.result), name.removeprefix(POOLED)
    elif stored is not None and stored.dims == _PAIR:  # the user's own
        return one, one.result[name]
    return one, one.matrix(name)


def check_choice(condition: str | None, pooled: bool | None) -> None:
    """Refuse a condition together with ``pooled=True``."""
    if pooled and condition is not None:
        raise PdifValueError(
            "the pooled network is of all conditions; leave out condition= or pooled="
        )


def conditions(result: xr.Dataset) -> list[str]:
    """Return the names of the conditions that a result holds."""
    return [str(name) for name in result.indexes["condition"]]


def analysed_conditions(result: xr.Dataset) -> list[str]:
    """Return the conditions of the analysis, of which a selection may have kept only some."""
    owners = result.variables.get("interval_condition")
    analysed = [] if owners is None else list(map(str, pd.unique(owners.values)))
    # If none is missing, the result's own names count, since they may have been changed.
    return analysed if len(analysed) > result.sizes["condition"] else conditions(result)


def has_pooled(result: xr.Dataset) -> bool:
    """Tell whether ``pooled=True`` gives a network. An only condition is its own pool."""
    return _stores_pooled(result) or len(analysed_conditions(result)) == 1


def pools_several(result: xr.Dataset) -> bool:
    """Tell whether there is a pooled network that is more than one condition's."""
    return _stores_pooled(result) and len(analysed_conditions(result)) > 1


def with_pooled_pdif(result: xr.Dataset) -> xr.Dataset:
    """Store the pooled PDIF in a new result, where it outlasts a selection of conditions."""
    if not pools_several(result):
        return result
    return result.assign({f"{POOLED}pdif": variable(f"{POOLED}pdif", _mean_pdif(result))})


def mean_over_time(pdif: Sequence[np.ndarray], durations: Iterable[float]) -> np.ndarray:
    """Average PDIF over the conditions that have an estimate, weighted by their time.

    PDIF is a rate, so this is the flow per bin of all their time, given the condition.
    """
    if len(pdif) == 1:
        return pdif[0]
    total, time = np.zeros((2, *pdif[0].shape))
    for own, duration in zip(pdif, durations, strict=True):
        total += duration * np.nan_to_num(own)
        time += duration * ~np.isnan(own)
    return total / np.where(time > 0, time, np.nan)


def _mean_pdif(result: xr.Dataset) -> np.ndarray:
    pdif = result.variables["pdif"].values
    if len(analysed_conditions(result)) == 1:
        return pdif[0]
    if len(analysed_conditions(result)) == len(pdif) and "duration" in result:
        return mean_over_time(list(pdif), result.variables["duration"].values)
    return np.full(pdif.shape[1:], np.nan)


def _stores_pooled(result: xr.Dataset) -> bool:
    return f"{POOLED}connected" in result.variables


def _arrays(result: xr.Dataset, dims: tuple[str, ...]) -> dict[str, np.ndarray]:
    return {str(name): v.values for name, v in result.variables.items() if v.dims == dims}


def _pooled_values(result: xr.Dataset) -> dict[str, np.ndarray]:
    return {name.removeprefix(POOLED): values for name, values in _arrays(result, _PAIR).items()}


def _pooled_network(result: xr.Dataset) -> Network:
    if not has_pooled(result):
        raise PdifValueError(f"the result has no pooled network, as {_why_not_pooled(result)}")
    if not _stores_pooled(result):
        return Network(result, None, _condition_network(result, 0).values)
    values = _pooled_values(result)
    if "pdif" not in values:
        values["pdif"] = _mean_pdif(result)
    return _as_curated(Network(result, None, values))


def _why_not_pooled(result: xr.Dataset) -> str:
    if "verdict" in result:
        return (
            "its conditions were analysed or curated apart and then joined; analyse them in one "
            "call, and curate that result"
        )
    mixture = result.attrs.get("rule") == "mixture"
    cause = "rule='mixture'" if mixture else "an earlier release (format 1)"
    return (
        f"it was made with {cause}; run the analysis again with rule='test', or with "
        "conditions='all'"
    )


def _condition_network(result: xr.Dataset, index: int) -> Network:
    values = {name: each[index] for name, each in _arrays(result, PAIR_DIMS).items()}
    return _as_curated(Network(result, str(result.indexes["condition"][index]), values))


def _as_curated(stored: Network) -> Network:
    """Give each edge that a person added an effect that was fitted, or none.

    A condition in which a pooled edge is too weak to show has only its largest fluctuation, of
    either sign. It takes the pooled sign and latency, and its own efficacy at the pooled lags.
    """
    values, result = dict(stored.values), stored.result
    if "connected_rule" in values:  # which joining leaves empty for a result that was not curated
        values["connected_rule"] = stored.rule_calls
    added = stored.connected & ~stored.rule_calls
    if "sign" in values and added.any():
        unsound, instead = added & ~stored.fitted, {}
        if not stored.is_pooled and pools_several(result):
            pool = Network(result, None, _pooled_values(result))
            lends = pool.connected & pool.fitted
            unsound |= added & lends & (values["sign"] != pool.values["sign"])
            instead = {
                name: np.where(lends, each, np.nan) for name, each in _lent(stored, pool).items()
            }
        for name in values.keys() & set(EFFECT):
            mended = np.where(unsound, instead.get(name, np.nan), values[name])
            values[name] = mended.astype(values[name].dtype)
    return Network(result, stored.condition, values)


def _lent(own: Network, pool: Network) -> dict[str, np.ndarray | float]:
    efficacy, error = (own.values.get(f"shared_efficacy{end}", np.nan) for end in ("", "_se"))
    interval = efficacy - Z_95 * error, efficacy + Z_95 * error
    effect = pool.values["sign"], pool.values["latency"], efficacy, error, *interval
    return dict(zip(EFFECT, effect, strict=True))
