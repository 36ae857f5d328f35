"""The last stage of an analysis: the result gains its findings and all its warnings."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import warn
from pdif_neuro.base.types import UnitId
from pdif_neuro.core.coverage import partly_present
from pdif_neuro.inference.quality import faults
from pdif_neuro.inference.quality.artefacts import find_artefacts, may_have_artefacts
from pdif_neuro.inference.quality.response_latencies import explained_by_responses
from pdif_neuro.inference.quality.sorting_errors import classify_pairs
from pdif_neuro.recording import Recording
from pdif_neuro.results.concerns import concerns
from pdif_neuro.results.findings import Finding, finding_lines, finding_table, store_findings

# The two units' positions, the kind and the doubt, as `classify_pairs` takes and gives them.
Verdicts = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def annotate(
    result: xr.Dataset, recording: Recording, intervals: np.ndarray, verdicts: Verdicts | None
) -> xr.Dataset:
    """Check the recording within the analysed intervals, and warn of what gives false edges."""
    intervals = iv.intersect(intervals, iv.merge(recording.segments))
    grave = list(_about_stimulus(result, recording))
    artefacts = np.empty((0, 2))
    if may_have_artefacts(recording):
        artefacts = iv.intersect(find_artefacts(recording), intervals)
        grave += faults.about_artefacts(recording, artefacts)
    for finding in grave:
        warn(finding.message)
    if verdicts and len(artefacts):
        # An artefact makes all the units that it reaches look like duplicates.
        first, second = (units[verdicts[2] > 0] for units in verdicts[:2])
        clean = iv.subtract(intervals, artefacts)
        verdicts = (first, second, *classify_pairs(recording, clean, first, second))
    partial = _partly_present(result)
    milder = [
        *(faults.about_pairs(recording, *verdicts) if verdicts else ()),
        *faults.about_refractory_periods(recording, intervals),
        *faults.about_presence(recording, intervals, partial),
        *faults.about_clock(recording),
    ]
    lines = finding_lines(finding_table(milder))
    if partial:  # the coverage's own warning has said it
        del lines["presence"]
    said = [*recording.warnings, *(each.message for each in grave), *lines.values()]
    result = store_findings(result, finding_table(grave + milder))
    return with_warnings(result, [*said, *concerns(result)])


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
    names = ("connected", "sign", "latency")
    networks = list(zip(*(result.variables[name].values for name in names), strict=True))
    if "pooled_connected" in result and len(networks) > 1:
        networks.insert(0, tuple(result[f"pooled_{name}"].values for name in names))
    sources, targets = (
        recording.units.index.get_indexer(result.indexes[end]) for end in ("source", "target")
    )
    for connected, sign, latency in networks:
        rows, columns = np.nonzero(connected & (sign > 0))
        fits = explained_by_responses(sources[rows], targets[columns], latency[rows, columns])
        if fits.any():
            units = recording.unit_ids[np.union1d(sources[rows[fits]], targets[columns[fits]])]
            yield Finding(
                "stimulus",
                tuple(units.tolist()),
                f"{fits.sum():,} edges among {len(units):,} units may be responses to a stimulus. "
                "Their latencies are mere differences of one latency for each unit. Give the "
                "stimulus onsets with events= (--events), and the test allows for them",
            )
            return
