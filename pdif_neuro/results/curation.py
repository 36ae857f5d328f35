"""Calls that a person changed: by recorded decisions, or by editing ``connected``."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.base.types import FilePath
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
from pdif_neuro.results.schema import PAIR_DIMS, POOLED, Verdict, variable

_ATTRIBUTE = "decisions"
_ACCEPTED, _REJECTED = DECISIONS.index(ACCEPT), DECISIONS.index(REJECT)


def curate(result: xr.Dataset, decisions: pd.DataFrame | FilePath) -> xr.Dataset:
    """Accept and reject pairs after inspection, and keep a record of it.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct` or :func:`load`. It is not changed. If it is curated already, its
        decisions stay unless a new row replaces them.
    decisions : pandas.DataFrame or path
        A table, or the CSV file that the report saves, with these columns:

        - ``source``, ``target``: unit ids.
        - ``decision``: "accept" or "reject". An empty cell leaves the call to the rule.
        - ``condition``, optional: where the decision holds. If empty, it holds in the pooled
          network and in every condition that has no decision of its own.
        - ``note``, optional: any text.

    Returns
    -------
    xarray.Dataset
        A new result, in which ``connected`` and ``pooled_connected`` follow the decisions, and
        with them :func:`edges`, the summaries and the exports. ``connected_rule`` keeps the rule's
        own calls and ``decision`` the decisions, both over (condition, source, target) and also
        with the prefix ``pooled_``. Verdicts, p-values and q-values are unchanged.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> decisions = pn.edges(result).loc[:0, ["source", "target"]]
    >>> curated = pn.curate(result, decisions.assign(decision="reject", note="one cell, split"))
    >>> len(pn.edges(curated)) < len(pn.edges(result))
    True
    >>> curated["connected_rule"].equals(result["connected"])
    True
    """
    result = as_result(result)
    rows = _merged(stored_decisions(result), read_decisions(decisions, result))
    by_condition, pooled = _decision_codes(result, rows)
    curated = result.assign_attrs({_ATTRIBUTE: json.dumps(rows)})
    for prefix, codes in (("", by_condition), (POOLED, pooled)):
        if f"{prefix}connected" not in result:
            continue
        values = {
            "connected": _follow(codes, undecided_calls(result, prefix)),
            "connected_rule": rule_calls(result, prefix),
            "decision": codes,
        }
        curated.update({prefix + name: variable(prefix + name, v) for name, v in values.items()})
    return curated


def stored_decisions(result: xr.Dataset) -> list[Decision]:
    """Return a result's decisions, less those on units or conditions that were selected away."""
    rows = [Decision(*row) for row in json.loads(result.attrs.get(_ATTRIBUTE, "[]"))]
    if not rows:
        return []
    conditions, sources, targets = (_positions(result, dim) for dim in PAIR_DIMS)
    return [
        row
        for row in rows
        if row.source in sources
        and row.target in targets
        and (not row.condition or row.condition in conditions)
    ]


def edited_by_hand(result: xr.Dataset, prefix: str = "") -> np.ndarray:
    """Mark the calls that neither the rule nor a decision accounts for."""
    expected = rule_calls(result, prefix)
    if f"{prefix}decision" in result:
        expected = _follow(result[f"{prefix}decision"].values, expected)
    return result[f"{prefix}connected"].values != expected


def undecided_calls(result: xr.Dataset, prefix: str) -> np.ndarray:
    """Return the calls that hold where there is no decision: the rule's, or an edit by hand."""
    return rule_calls(result, prefix) ^ edited_by_hand(result, prefix)


@dataclass(frozen=True)
class Changes:
    """What a person changed. A pair counts once, in however many conditions it occurs."""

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
    found = _changed(result, "")
    in_conditions = found[1:3].sum() if result.sizes["condition"] > 1 else 0
    pairs = found.any(axis=1)
    if f"{POOLED}connected" in result:
        pairs |= _changed(result, POOLED)
        if in_conditions:  # confirming a pooled edge fills in conditions, but adds no pair
            pairs[1] &= ~rule_calls(result, POOLED)
    decided, added, removed, by_hand = pairs.sum(axis=(1, 2)).tolist()
    return Changes(decided, added, removed, by_hand, int(in_conditions))


def _changed(result: xr.Dataset, prefix: str) -> np.ndarray:
    """Stack the masks of the calls that were decided, added, removed and edited by hand."""
    own = rule_calls(result, prefix)
    codes = np.asarray(result.get(f"{prefix}decision", np.zeros(own.shape, dtype=np.int8)))
    added, removed = (codes == _ACCEPTED) & ~own, (codes == _REJECTED) & own
    return np.stack([codes > 0, added, removed, edited_by_hand(result, prefix)])


def with_curation(table: pd.DataFrame, result: xr.Dataset, prefix: str = "") -> pd.DataFrame:
    """Give an edge table its notes, and name in ``rule`` the calls that a person changed."""
    edited = edited_by_hand(result, prefix)
    if _ATTRIBUTE not in result.attrs and not edited.any():
        return table
    called = result[f"{prefix}connected"]
    where = tuple(result.indexes[dim].get_indexer(table[dim]) for dim in called.dims)
    changed = (called.values != rule_calls(result, prefix))[where]
    rule = table["rule"].mask(changed, "curated").mask(edited[where], "edited by hand")
    table = table.assign(rule=rule)
    if _ATTRIBUTE not in result.attrs:
        return table
    notes = {row[:3]: row.note for row in stored_decisions(result) if row.note}
    names = result["condition"].values
    # The only condition's notes are those of the pooled network too.
    conditions = (
        [names[0] if len(names) == 1 else ""] * len(table) if prefix else table["condition"]
    )
    ends = (table[end].astype(str) for end in ("source", "target"))
    texts = [
        notes.get((source, target, str(condition))) or notes.get((source, target, ""), "")
        for source, target, condition in zip(*ends, conditions, strict=True)
    ]
    return table.assign(note=np.array(texts, dtype=object))


def rule_calls(result: xr.Dataset, prefix: str) -> np.ndarray:
    """Work out the rule's own calls from what it left in the result."""
    if f"{prefix}verdict" in result:
        return result[f"{prefix}verdict"].values == Verdict.EDGE
    if f"{prefix}q_value" in result and "fdr" in result.attrs:
        return result[f"{prefix}q_value"].values <= result.attrs["fdr"]
    if result.attrs.get("rule") == "mixture" and "connected_gmm" in result:
        return result["connected_gmm"].values.copy()
    return result.get(f"{prefix}connected_rule", result[f"{prefix}connected"]).values.copy()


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


def _decision_codes(result: xr.Dataset, rows: list[Decision]) -> tuple[np.ndarray, np.ndarray]:
    """Return the decisions over (condition, source, target), and those for the pooled network."""
    conditions, sources, targets = (_positions(result, dim) for dim in PAIR_DIMS)
    estimated = result["p_value" if "p_value" in result else "pdif"].notnull().values
    in_pool = np.asarray(result.get(f"{POOLED}p_value", np.nan))
    estimated_in_pool = estimated.any(axis=0) | ~np.isnan(in_pool)
    own = np.zeros(estimated.shape, dtype=np.int8)
    general = np.zeros(estimated.shape[1:], dtype=np.int8)
    for row in rows:
        pair = (sources[row.source], targets[row.target])
        cell = (conditions[row.condition], *pair) if row.condition else pair
        codes, known = (own, estimated) if row.condition else (general, estimated_in_pool)
        if row.decision == ACCEPT and not known[cell]:
            where = f" in condition '{row.condition}'" if row.condition else ""
            raise PdifValueError(
                f"cannot accept {row.source} → {row.target}{where}: the pair has no estimate, "
                "because a unit is silent or the pair was not tested; remove that row"
            )
        codes[cell] = DECISIONS.index(row.decision)
    inherited = np.where((general == _ACCEPTED) & ~estimated, np.int8(0), general)
    unanimous = (own == own[0]).all(axis=0) & (own[0] > 0)
    return np.where(own > 0, own, inherited), np.where(unanimous, own[0], general)
