"""The last stage of an analysis: the result gains its findings and all its warnings."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from pdif_neuro.base.errors import warn
from pdif_neuro.base.types import UnitId
from pdif_neuro.core.coverage import partly_present
from pdif_neuro.inference.quality.examination import Examination
from pdif_neuro.inference.quality.faults import describe
from pdif_neuro.inference.quality.response_latencies import explained_by_responses
from pdif_neuro.recording import Recording
from pdif_neuro.results.concerns import concerns
from pdif_neuro.results.findings import HIGH, Finding, finding_lines, finding_table, store_findings
from pdif_neuro.results.network import all_networks

_WARNED_OF = ("gap", "artefact", "stimulus")  # their false edges get no verdict of their own


def annotate(result: xr.Dataset, recording: Recording, examined: Examination) -> xr.Dataset:
    """Store the findings about the recording, and warn of those that give false edges."""
    partial = {} if len(examined.gaps) else _partly_present(result)
    table = finding_table(
        [*_about_stimulus(result, recording), *describe(recording, examined, partial)]
    )
    grave = table["kind"].isin(_WARNED_OF) | (
        (table["kind"] == "clock") & (table["severity"] == HIGH)
    )
    for message in table["message"][grave]:
        warn(message)
    lines = finding_lines(table[~grave])
    if partial:  # the coverage's own warning has said it
        del lines["presence"]
    result = store_findings(result, table)
    said = [*recording.warnings, *table["message"][grave], *lines.values(), *concerns(result)]
    return with_warnings(result, said)


def with_warnings(result: xr.Dataset, messages: Iterable[str]) -> xr.Dataset:
    """Return the result with more lines in ``attrs["warnings"]``, each of them once."""
    lines = [*result.attrs.get("warnings", "").splitlines()]
    lines += [" ".join(message.splitlines()) for message in messages]
    return result.assign_attrs(warnings="\n".join(dict.fromkeys(lines)))


def _partly_present(result: xr.Dataset) -> dict[UnitId, tuple[str, float]]:
    """Return, for the units present in part of a condition, the worst condition and its share."""
    presence, active, ids, names = (
        result.variables[name].values for name in ("presence", "active_bins", "unit", "condition")
    )
    shares = np.where(partly_present(presence, active), presence, np.inf)
    worst = zip(ids.tolist(), shares.argmin(axis=0), shares.min(axis=0), strict=True)
    return {unit: (str(names[row]), share) for unit, row, share in worst if share < np.inf}


def _about_stimulus(result: xr.Dataset, recording: Recording) -> Iterator[Finding]:
    if recording.events is not None or "latency" not in result:
        return
    # All conditions together show the pattern best, unless only one of them has the stimulus.
    sources, targets = (
        recording.units.index.get_indexer(result.indexes[end]) for end in ("source", "target")
    )
    for network in all_networks(result):
        latency = network.values["latency"]
        rows, columns = np.nonzero(network.connected & (network.values["sign"] > 0))
        fits = explained_by_responses(sources[rows], targets[columns], latency[rows, columns])
        if fits.any():
            units = recording.unit_ids[np.union1d(sources[rows[fits]], targets[columns[fits]])]
            yield Finding(
                "stimulus",
                tuple(units.tolist()),
                f"{fits.sum():,} edges among {len(units):,} units may be responses to a stimulus. "
                "Their latencies are mere differences of one latency for each unit. Give the "
                "stimulus onsets with events= (--events), and the test allows for them",
                0.0,
            )
            return
