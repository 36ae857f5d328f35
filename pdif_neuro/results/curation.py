"""Calls that a person changed: by recorded decisions, or by editing ``connected``.

The rules are those of :func:`curate`. The report's page follows them too, and both are tested
against the cases in ``tests/results/curation_cases.py``.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.wording import counted
from pdif_neuro.results.decisions import (
    ACCEPT,
    DECISIONS,
    REJECT,
    UNDECIDED,
    Decision,
    read_decisions,
)
from pdif_neuro.results.layout import as_result
from pdif_neuro.results.network import (
    EFFECT,
    Network,
    analysed_conditions,
    conditions,
    network,
    pools_several,
    stored_names,
    stored_networks,
    with_values,
)

_ATTRIBUTE = "decisions"
# The rule's estimates of the accepted pairs that were given others, for when that is undone.
_REPLACED = "replaced_estimates"
_ACCEPTED, _REJECTED = DECISIONS.index(ACCEPT), DECISIONS.index(REJECT)


def apply_decisions(
    result: xr.Dataset, decisions: pd.DataFrame, condition: str | None, pooled: bool
) -> xr.Dataset:
    """Return the result with a table of decisions applied; see :func:`pdif_neuro.curate`."""
    result = as_result(result)
    given = read_decisions(decisions, result)
    if pooled or condition is not None:
        given = _for_network(given, network(result, condition, pooled))
    rows = _merged(stored_decisions(result), given)
    result = _with_rule_estimates(result)
    codes = _decision_codes(stored_networks(result), rows, check=True)
    calls = {
        one: {
            "connected": _follow(own, undecided_calls(one)),
            "connected_rule": one.rule_calls,
            "decision": own,
        }
        for one, own in codes.items()
    }
    return _with_fitted_effects(with_values(result, calls)).assign_attrs(
        {_ATTRIBUTE: json.dumps(rows)}
    )


def _for_network(rows: list[Decision], meant: Network) -> list[Decision]:
    name = meant.condition or ""
    if others := sorted({row.condition for row in rows} - {"", name}):
        raise PdifValueError(
            f"the decisions name the condition {listing(map(repr, others))}; remove those rows, "
            f"or leave out {'pooled' if meant.is_pooled else 'condition'}="
        )
    # A row of the condition's own comes last, and so replaces one for all conditions.
    return [row._replace(condition=name) for row in sorted(rows, key=lambda row: row.condition)]


def _with_fitted_effects(result: xr.Dataset) -> xr.Dataset:
    """Store the effects that the networks give to added edges, and note what they replace."""
    names = [name for name in EFFECT if name in result]
    if not names:
        return result
    effects = {one: {name: one.values[name] for name in names} for one in stored_networks(result)}
    mended, replaced = with_values(result, effects), {}
    for name in stored_names(result, names):
        before = result[name]
        cells = np.nonzero((before.values != mended[name].values) & before.notnull().values)
        if len(cells[0]):
            places = zip(before.dims, cells, strict=True)
            labels = [list(map(str, before[dim].values[at])) for dim, at in places]
            replaced[name] = [*labels, before.values[cells].tolist()]
    return mended.assign_attrs({_REPLACED: json.dumps(replaced)})


def _with_rule_estimates(result: xr.Dataset) -> xr.Dataset:
    """Undo :func:`_with_fitted_effects`, for the pairs that are still in the result."""
    for name, (*labels, values) in json.loads(result.attrs.get(_REPLACED, "{}")).items():
        if name in result:
            restored = result.variables[name].copy(deep=True)
            at = np.array([
                result.indexes[dim].astype(str).get_indexer(own)
                for dim, own in zip(restored.dims, labels, strict=True)
            ])  # fmt: skip
            present = (at >= 0).all(axis=0)
            restored.values[tuple(at[:, present])] = np.array(values)[present]
            result = result.assign({name: restored})
    return result


def stored_decisions(result: xr.Dataset) -> list[Decision]:
    """Return a result's decisions, less those on units that were selected away.

    Those on conditions that were selected away stay, since they count for the pooled network.
    """
    rows = [Decision(*row) for row in json.loads(result.attrs.get(_ATTRIBUTE, "[]"))]
    if "decision" not in result:
        return []
    sources, targets = (_positions(result, end) for end in ("source", "target"))
    known = {"", *conditions(result), *analysed_conditions(result)}
    rows = [r for r in rows if r.source in sources and r.target in targets and r.condition in known]
    return _as_applied(rows, stored_networks(result))


def _as_applied(rows: list[Decision], stored: list[Network]) -> list[Decision]:
    """Restate the rows of each pair for which they do not give the variable ``decision``.

    Joining keeps only the first result's rows, and masking a pair takes its decision away.
    """
    codes = _decision_codes(stored, rows, check=False)
    differs = np.any([own != one.values.get("decision", 0) for one, own in codes.items()], axis=0)
    sources, targets = (list(_positions(stored[0].result, end)) for end in ("source", "target"))
    cells = {(sources[row], targets[column]): (row, column) for row, column in np.argwhere(differs)}
    applied = []
    for pair, cell in cells.items():
        held = {one: one.values.get("decision", codes[one])[cell] for one in stored}
        # A row for the pooled network would also reach the conditions that have no decision.
        spreads = any(one.tested[cell] and not code for one, code in held.items())
        applied += [
            Decision(*pair, one.condition or "", DECISIONS[code], "")
            for one, code in held.items()
            if code and not (one.is_pooled and spreads)
        ]
    notes = {row[:3]: row.note for row in rows}
    kept = [row._replace(decision=UNDECIDED) if row[:2] in cells else row for row in rows]
    return _merged(kept, [row._replace(note=notes.get(row[:3], "")) for row in applied])


def edited_by_hand(network: Network) -> np.ndarray:
    """Mark the calls that neither the rule nor a decision accounts for."""
    return network.connected != _follow(_codes(network), network.rule_calls)


def undecided_calls(network: Network) -> np.ndarray:
    """Return the calls that hold where there is no decision: the rule's, or an edit by hand."""
    return network.rule_calls ^ edited_by_hand(network)


@dataclass(frozen=True)
class Changes:
    """What a person changed. A pair counts once, in however many conditions it occurs.

    ``added`` and ``removed`` are of the pooled network, if there is one.
    """

    decided: int
    added: int
    removed: int
    by_hand: int
    in_conditions: int  # changed calls, summed over the conditions if there are several

    def describe(self) -> str:
        """Say it in full sentences; "" if nobody did anything."""
        sentences = []
        if self.decided:
            outcome = "no call was changed"
            if self.added or self.removed or self.in_conditions:
                outcome = (
                    f"{counted(self.removed, 'edge')} that the rule had called "
                    f"{'was' if self.removed == 1 else 'were'} removed, and "
                    f"{self.added:,} that it had not {'was' if self.added == 1 else 'were'} added"
                )
            if self.in_conditions:
                outcome += f"; in single conditions, {counted(self.in_conditions, 'call')} changed"
            sentences.append(f"After inspection of {counted(self.decided, 'pair')}, {outcome}.")
        if self.by_hand:
            sentences.append(
                f"The calls were edited by hand for {counted(self.by_hand, 'pair')}, with no "
                "record of the decisions, so no error rate is claimed for these edges."
            )
        return " ".join(sentences)


def changes(result: xr.Dataset) -> Changes:
    """Count what was curated or edited, in any condition or in the pooled network."""
    stored = stored_networks(result)
    pairs, in_conditions = np.zeros((4, *stored[0].connected.shape), dtype=bool), 0
    for one in stored:
        own, codes = one.rule_calls, _codes(one)
        added, removed = (codes == _ACCEPTED) & ~own, (codes == _REJECTED) & own
        pairs |= np.stack([codes > 0, added, removed, edited_by_hand(one)])
        in_conditions += 0 if one.is_pooled else int(added.sum() + removed.sum())
    if pools_several(stored[0].result):  # the counts must add up to the pooled network's
        own, codes = stored[-1].rule_calls, _codes(stored[-1])
        pairs[1] &= ~own
        if stored[0].result.sizes["condition"] > 1:  # of one selected condition, its own count
            pairs[1:3] = (codes == _ACCEPTED) & ~own, (codes == _REJECTED) & own
    elif stored[0].result.sizes["condition"] == 1:
        in_conditions = 0
    decided, n_added, n_removed, by_hand = pairs.sum(axis=(1, 2)).tolist()
    return Changes(decided, n_added, n_removed, by_hand, in_conditions)


def with_curation(table: pd.DataFrame, listed: Mapping[Network, np.ndarray]) -> pd.DataFrame:
    """Give an edge table its notes, and name in ``rule`` the calls that a person changed.

    ``listed`` has the flat positions of each network's rows.
    """
    result = next(iter(listed)).result
    edited = np.concatenate([edited_by_hand(one).flat[at] for one, at in listed.items()])
    changed = np.concatenate([(n.connected != n.rule_calls).flat[at] for n, at in listed.items()])
    table = table.assign(rule=table["rule"].mask(changed, "curated").mask(edited, "edited by hand"))
    if "decision" not in result:
        return table
    notes = {row[:3]: row.note for row in stored_decisions(result) if row.note}
    # The only condition's notes are those of the pooled network too.
    pool = "" if pools_several(result) else conditions(result)[0]
    places = table.get("condition", [pool] * len(table))
    ends = (table[end].astype(str) for end in ("source", "target"))
    texts = [
        notes.get((source, target, condition)) or notes.get((source, target, ""), "")
        for source, target, condition in zip(*ends, places, strict=True)
    ]
    return table.assign(note=np.array(texts, dtype=object))


def _codes(network: Network) -> np.ndarray:
    return network.values.get("decision", np.zeros(network.connected.shape, dtype=np.int8))


def _follow(codes: np.ndarray, undecided: np.ndarray) -> np.ndarray:
    return np.where(codes > 0, codes == _ACCEPTED, undecided)


def _positions(result: xr.Dataset, dim: str) -> dict[str, int]:
    return {str(label): position for position, label in enumerate(result[dim].values)}


def _merged(earlier: list[Decision], later: list[Decision]) -> list[Decision]:
    """Let later rows replace earlier ones; a decision for all conditions replaces those for one."""
    everywhere = {row[:2] for row in later if not row.condition and row.decision != UNDECIDED}
    kept = [row._replace(decision=UNDECIDED) if row[:2] in everywhere else row for row in earlier]
    rows = {row[:3]: row for row in (*kept, *later)}
    return [row for row in rows.values() if row.decision != UNDECIDED or row.note]


def _decision_codes(
    stored: list[Network], rows: list[Decision], *, check: bool
) -> dict[Network, np.ndarray]:
    """Return the ``(source, target)`` decisions that hold in each network."""
    result = stored[0].result
    sources, targets = (_positions(result, end) for end in ("source", "target"))
    tested = {one.condition: one.tested for one in stored if not one.is_pooled}
    tested[""] = np.any([one.tested for one in stored], axis=0)
    shape = tested[""].shape
    given = {name: np.zeros(shape, np.int8) for name in (*tested, *analysed_conditions(result))}
    for row in rows:
        cell = sources[row.source], targets[row.target]
        if check and row.decision == ACCEPT and not tested.get(row.condition, tested[""])[cell]:
            where = f" in condition '{row.condition}'" if row.condition else ""
            raise PdifValueError(
                f"cannot accept {row.source} → {row.target}{where}: the pair has no estimate, "
                "because a unit is silent or the pair was not tested; remove that row"
            )
        given[row.condition][cell] = DECISIONS.index(row.decision)
    own = np.array([given[name] for name in analysed_conditions(result)])
    unanimous = np.where((own == own[0]).all(axis=0), own[0], np.int8(0))
    codes = {}
    for one in stored:
        first = unanimous if one.is_pooled else given[one.name]
        codes[one] = np.where(first > 0, first, given[""])
        codes[one][(codes[one] == _ACCEPTED) & ~one.tested] = 0
    return codes
