"""The last stage of an analysis: the result gains its findings and all its warnings."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from pdif_neuro.base import intervals as iv
from pdif_neuro.base.errors import warn
from pdif_neuro.inference.quality import faults
from pdif_neuro.inference.quality.artefacts import find_artefacts, may_have_artefacts
from pdif_neuro.inference.quality.response_latencies import explained_by_responses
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
    if may_have_artefacts(recording):
        artefacts = iv.intersect(find_artefacts(recording), intervals)
        grave += faults.about_artefacts(recording, artefacts)
    for finding in grave:
        warn(finding.message)
    milder = [
        *(faults.about_pairs(recording, *verdicts) if verdicts else ()),
        *faults.about_units(recording, intervals),
        *faults.about_clock(recording),
    ]
    result = store_findings(result, finding_table(grave + milder))
    lines = [each.message for each in grave] + [*finding_lines(finding_table(milder)).values()]
    return with_warnings(result, [*recording.warnings, *lines, *concerns(result)])


def with_warnings(result: xr.Dataset, messages: Iterable[str]) -> xr.Dataset:
    """Return the result with more lines in ``attrs["warnings"]``, each of them once."""
    lines = [*result.attrs.get("warnings", "").splitlines()]
    lines += [" ".join(message.splitlines()) for message in messages]
    return result.assign_attrs(warnings="\n".join(dict.fromkeys(lines)))


def _about_stimulus(result: xr.Dataset, recording: Recording) -> Iterator[Finding]:
    if recording.events is not None or "latency" not in result:
        return
    # All conditions together show the pattern best, unless only one of them has the stimulus.
    names = ("connected", "sign", "latency")
    networks = list(zip(*(result[name].values for name in names), strict=True))
    if "pooled_connected" in result and len(networks) > 1:
        networks.insert(0, tuple(result[f"pooled_{name}"].values for name in names))
    sources, targets = (
        recording.units.index.get_indexer(result[end].values) for end in ("source", "target")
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
