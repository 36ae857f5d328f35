"""Sessions as allensdk holds them, and its project caches."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifError, PdifFileError, unknown_name
from pdif_neuro.io.nwb.allen import TABLE_SUFFIX, AllenSession, open_session, tagged_times
from pdif_neuro.io.nwb.units import known_areas
from pdif_neuro.io.source import Options, Source, is_instance

PROJECTS = ("visual_coding", "visual_behavior")
# The SDK's names for the columns that a session's file gives under these.
_COLUMNS = {
    "ecephys_structure_acronym": "area",
    "structure_acronym": "area",
    "probe_description": "probe",
    "probe_horizontal_position": "probe_x",
    "probe_vertical_position": "probe_y",
    "anterior_posterior_ccf_coordinate": "x",
    "dorsal_ventral_ccf_coordinate": "y",
    "left_right_ccf_coordinate": "z",
}


def open_sdk_session(session: Any, options: Options) -> Source:
    """Open an ``EcephysSession`` or a ``BehaviorEcephysSession``."""
    with warnings.catch_warnings():
        # The SDK warns of the invalid times that are left out here, and of its own dependencies.
        warnings.simplefilter("ignore")
        behavior = is_instance(session, "allensdk", "BehaviorEcephysSession")
        session_id, units, shown, others = (_behavior_parts if behavior else _coding_parts)(session)
        spike_times = session.spike_times
    units = units.rename(columns=_COLUMNS).rename_axis("unit_id")
    units = units.loc[:, ~units.columns.duplicated()].infer_objects()
    trains = [np.asarray(spike_times[unit]) for unit in units.index]
    units = units.assign(
        n_spikes=[len(train) for train in trains],
        area=known_areas(units["area"]),
        channel=units["peak_channel_id"],
    )
    shown = shown.rename(columns={"end_time": "stop_time"})
    tables = {f"{name}{TABLE_SUFFIX}": rows for name, rows in shown.groupby("stimulus_name")}
    invalid = tagged_times(others.pop("invalid_times", None))
    opened = AllenSession(
        str(session_id),
        units,
        trains.__getitem__,
        lambda: np.array([(train.min(), train.max()) for train in trains if len(train)]).ravel(),
        tables | others,
        invalid,
        () if behavior else ("units that the allensdk session hides are not read",),
    )
    return open_session(opened, options)


def _coding_parts(session: Any) -> tuple[Any, pd.DataFrame, pd.DataFrame, dict]:
    # session.stimulus_presentations blanks the name and block of invalid presentations.
    shown = session.api.get_stimulus_presentations()
    others = {"invalid_times": session.invalid_times}
    return session.ecephys_session_id, session.units, shown, others


def _behavior_parts(session: Any) -> tuple[Any, pd.DataFrame, pd.DataFrame, dict]:
    channels = session.get_channels(filter_by_validity=False)
    channels["probe"] = channels["probe_id"].map(session.probes["name"])
    units = session.get_units().join(channels, on="peak_channel_id", rsuffix="_channel")
    session_id = session.metadata["ecephys_session_id"]
    return session_id, units, session.stimulus_presentations, {"trials": session.trials}


def fetch_session(session_id: int, cache_dir: Path, project: str, offline: bool) -> Any:
    """Get a session from the SDK's cache in a folder, with none of its units hidden."""
    if project not in PROJECTS:
        raise unknown_name("project", project, PROJECTS)
    fetch = _fetch_coding if project == "visual_coding" else _fetch_behavior
    try:
        return fetch(session_id, cache_dir, offline)
    except ImportError as error:
        raise PdifError(
            f"getting a session by id needs allensdk ({error}); on Python 3.11, run "
            "pip install 'pdif-neuro[allen]'. A downloaded session's file needs none: use pn.read"
        ) from error
    except Exception as error:  # the SDK has no error class of its own
        remedy = "that the folder holds it" if offline else "the connection and the free space"
        raise PdifFileError(
            f"allensdk could not get the {project} session {session_id} with its cache in "
            f"{cache_dir} ({type(error).__name__}: {error}); check the id, the project and {remedy}"
        ) from error


def _fetch_coding(session_id: int, cache_dir: Path, offline: bool) -> Any:
    from allensdk.brain_observatory.ecephys.ecephys_project_cache import EcephysProjectCache

    make_cache = EcephysProjectCache.fixed if offline else EcephysProjectCache.from_warehouse
    return make_cache(manifest=str(cache_dir / "manifest.json")).get_session_data(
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
    return cache.get_ecephys_session(ecephys_session_id=session_id)
