"""Sessions in the folder of an allensdk project cache.

The SDK's cache deletes a session's file when it fails to read it, so it is asked only for a session
that is not there yet.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifError, PdifFileError, PdifValueError, unknown_name
from pdif_neuro.base.files.hdf5 import open_hdf5
from pdif_neuro.base.files.paths import existing_path, reading
from pdif_neuro.io.nwb import allen
from pdif_neuro.io.nwb.allen_sdk import SDK_COLUMNS
from pdif_neuro.io.nwb.content import content_of_file
from pdif_neuro.io.nwb.files import with_facts
from pdif_neuro.io.nwb.units import known_areas
from pdif_neuro.io.source import Options, Source

PROJECTS = ("visual_coding", "visual_behavior")


@dataclass(frozen=True)
class CachedSession:
    """A session's file, and the cache's tables that the SDK would add to its units."""

    path: Path
    channels: Path | None = None
    metrics: Path | None = None


def get_session(session_id: int, cache_dir: Path, project: str, offline: bool) -> Any:
    """Return a session whose file is in the cache, or else the SDK's object with all its units."""
    if project not in PROJECTS:
        raise unknown_name("project", project, PROJECTS)
    coding = project == "visual_coding"
    find, fetch = (_find_coding, _fetch_coding) if coding else (_find_behavior, _fetch_behavior)
    try:
        if found := find(session_id, cache_dir):
            return found
        session = fetch(session_id, cache_dir, offline)
        return find(session_id, cache_dir) or session
    except ImportError as error:
        raise PdifError(
            f"getting a session by id needs allensdk ({error}); on Python 3.11, run "
            'pip install "pdif-neuro[allen]". A downloaded session needs none: use pn.read'
        ) from error
    except Exception as error:  # the SDK has no error class of its own
        remedy = "that the folder holds it" if offline else "the connection and the free space"
        raise PdifFileError(
            f"allensdk could not get the {project} session {session_id} with its cache in "
            f"{cache_dir} ({type(error).__name__}: {error}); check the id, the project and {remedy}"
        ) from error


def _find_coding(session_id: int, cache_dir: Path) -> CachedSession | None:
    folder = cache_dir / f"session_{session_id}"
    return _coding_files(folder / f"session_{session_id}.nwb", cache_dir / "channels.csv")


def _coding_files(path: Path, channels: Path) -> CachedSession | None:
    if not path.exists() and not path.is_symlink():  # a link may lead to a disk that is unplugged
        return None
    return CachedSession(path, channels, path.with_name(f"{path.stem}_analysis_metrics.csv"))


def _find_behavior(session_id: int, cache_dir: Path) -> CachedSession | None:
    """Find the file in the newest release of the data that has it."""
    name = f"behavior_ecephys_sessions/{session_id}/ecephys_session_{session_id}.nwb"
    paths = sorted(
        cache_dir.glob(f"visual-behavior-neuropixels*/{name}"),
        key=lambda path: [int(number) for number in re.findall(r"\d+", path.parents[2].name)],
    )
    return CachedSession(paths[-1]) if paths else None


def _fetch_coding(session_id: int, cache_dir: Path, offline: bool) -> Any:
    from allensdk.brain_observatory.ecephys.ecephys_project_cache import EcephysProjectCache

    make_cache = EcephysProjectCache.fixed if offline else EcephysProjectCache.from_warehouse
    cache = make_cache(manifest=str(cache_dir / "manifest.json"))
    # An edited manifest may keep the files elsewhere.
    path = cache.get_cache_path(None, cache.SESSION_NWB_KEY, session_id, session_id)
    channels = cache.get_cache_path(None, cache.CHANNELS_KEY)
    return _coding_files(Path(path), Path(channels)) or cache.get_session_data(
        session_id,
        filter_by_validity=False,
        filter_out_of_brain_units=False,
        amplitude_cutoff_maximum=np.inf,
        presence_ratio_minimum=-np.inf,
        isi_violations_maximum=np.inf,
    )


def _fetch_behavior(session_id: int, cache_dir: Path, offline: bool) -> Any:
    from allensdk.brain_observatory.behavior.behavior_project_cache import (
        VisualBehaviorNeuropixelsProjectCache as Cache,
    )

    cache = (Cache.from_local_cache if offline else Cache.from_s3_cache)(cache_dir=cache_dir)
    # A manifest may give the file any name.
    files, sessions = cache.fetch_api.cache, cache.fetch_api.get_ecephys_session_table()
    file_id = str(int(sessions.loc[session_id, files.file_id_column]))
    path = Path(files.get_file_attributes(file_id).local_path)
    if path.exists() or path.is_symlink():
        return CachedSession(path)
    return cache.get_ecephys_session(ecephys_session_id=session_id)


@contextmanager
def open_cached(cached: CachedSession, options: Options) -> Iterator[Source]:
    """Open a session's file without the SDK."""
    path = existing_path(cached.path)
    with reading(path), open_hdf5(path) as file:
        content = content_of_file(file)
        if content.units is None or not allen.is_session(content):
            raise PdifValueError(
                f"{path} is no Allen session; move it away to get the session anew"
            )
        session = allen.session_of_file(content, content.units)
        session = replace(session, units=_with_cache_tables(session.units, cached))
        source = with_facts(allen.open_session(session, options), content)
        yield replace(source, origin={**source.origin, "name": path.name})


def _with_cache_tables(units: pd.DataFrame, cached: CachedSession) -> pd.DataFrame:
    """Take areas and atlas positions from the channel table, as the SDK does, and add metrics."""
    if "channel" in units and (channels := _cache_table(cached.channels)) is not None:
        channels = channels.rename(columns=SDK_COLUMNS)
        if units["channel"].isin(channels.index).all():
            place = channels.loc[units["channel"]].filter(["area", "x", "y", "z"])
            units = units.assign(**place.set_axis(units.index))
            units = units.assign(area=known_areas(units["area"])) if "area" in units else units
    if (metrics := _cache_table(cached.metrics)) is not None:
        units = units.join(metrics.drop(columns=units.columns, errors="ignore"))
    return units


def _cache_table(path: Path | None) -> pd.DataFrame | None:
    if path is None or not path.is_file():
        return None
    with reading(path):
        return pd.read_csv(path, index_col=0, low_memory=False)
