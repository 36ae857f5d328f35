"""Neuroscope's and Klusters' files: ``.res`` has sample numbers, and ``.clu`` their clusters."""

import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.base.files.text import read_text
from pdif_neuro.io.arrays import clusters
from pdif_neuro.io.recognition import CLU_NAME, files_in, folder_of
from pdif_neuro.io.source import Options, Source, not_read

_LABELS = {0: "noise", 1: "mua"}


def open_neuroscope(path: Path, options: Options) -> Source:
    """Open all groups of a session's folder or ``.xml``, or the one group of a file."""
    session, files = _group_files(path)
    xml = folder_of(path) / f"{session}.xml"
    cause = f"{xml} has no samplingRate" if xml.is_file() else f"{xml} is missing"
    rate, notes = clusters.sampling_rate(options, _stated_rate(xml), xml.name, cause)
    if path.is_file() and path != xml:
        notes += ("only this file's group is read; give its folder to read all groups",)
    else:
        every = files_in(folder_of(path), CLU_NAME.pattern)
        others = set(every) - {file for pair in files.values() for file in pair.values()}
        notes += not_read(others, "they repeat the numbered groups, or are of another session")
    groups = {}
    for group, pair in files.items():
        if "clu" not in pair and len(files) > 1:
            notes += (f"{pair['res'].name} has no .clu file, and is left out",)
            continue
        samples, ids = _spikes(pair)
        samples, restored = clusters.sample_numbers(samples, pair["res"])
        groups[group], notes = (samples / rate, ids), notes + restored
    recording = clusters.grouped_recording(groups, "shank", options)
    labels = [_LABELS.get(cluster, "good") for cluster in recording.units["cluster"]]
    return clusters.clusters_source(
        recording, "Neuroscope", {"group": labels}, origin={"sampling_rate": rate}, notes=notes
    )


def _group_files(path: Path) -> tuple[str, dict[int, dict[str, Path]]]:
    sessions: dict[str, dict[int, dict[str, Path]]] = {}
    for file in sorted(folder_of(path).iterdir()):
        if (name := CLU_NAME.fullmatch(file.name)) and not file.name.startswith("."):
            groups = sessions.setdefault(name["session"], {})
            groups.setdefault(_group(name), {})[name["kind"]] = file
    if name := CLU_NAME.fullmatch(path.name) if path.is_file() else None:
        return name["session"], {_group(name): sessions[name["session"]][_group(name)]}
    if path.is_dir() and len(sessions) > 1:
        raise PdifValueError(
            f"{path} holds the sessions {listing(sessions)}; name the .xml file of one"
        )
    session = path.stem if path.is_file() else next(iter(sessions))
    # A pair without a number repeats the spikes of all groups.
    numbered = {group: pair for group, pair in sorted(sessions[session].items()) if group >= 0}
    return session, numbered or sessions[session]


def _group(name: re.Match[str]) -> int:
    return int(name["before"] or name["after"] or -1)


def _stated_rate(xml: Path) -> float | None:
    try:
        return float(ElementTree.parse(xml).findtext("acquisitionSystem/samplingRate") or "")
    except (FileNotFoundError, ElementTree.ParseError, ValueError):
        return None


def _spikes(pair: dict[str, Path]) -> tuple[np.ndarray, np.ndarray]:
    if len(pair) < 2:
        ((kind, file),) = pair.items()
        missing = "res" if kind == "clu" else "clu"
        raise PdifValueError(f"{file} needs its .{missing} file beside it; copy the whole session")
    res, clu = pair["res"], pair["clu"]
    samples, ids = _numbers(res), _numbers(clu)[1:]  # the first line counts the clusters
    clusters.check_same_length(res.parent, {res.name: samples, clu.name: ids})
    if len(samples) > 2 and 5 * samples[-1] < samples[-2] and np.all(np.diff(samples[:-1]) >= 0):
        raise PdifValueError(f"the last number in {res} is cut short; copy the file again")
    return samples, ids


def _numbers(file: Path) -> np.ndarray:
    text = read_text(file)
    if not text.strip():
        return np.empty(0, np.int64)
    try:
        (column,) = pd.read_csv(io.StringIO(text), header=None, comment="#").to_numpy(float).T
    except ValueError:
        column = np.array([np.nan])
    if not np.all(column == np.round(column)):
        raise PdifValueError(f"{file} must have one whole number in each line; export it again")
    return column.astype(np.int64)
