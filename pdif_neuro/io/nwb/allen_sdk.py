"""Sessions as allensdk holds them."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdif_neuro.io.nwb.allen import AllenSession, open_session, tagged_times
from pdif_neuro.io.nwb.allen_stimuli import TABLE_SUFFIX
from pdif_neuro.io.nwb.content import SUBJECT_FACTS
from pdif_neuro.io.nwb.units import known_areas
from pdif_neuro.io.source import Options, Source, is_instance

# The SDK's names for the columns that a session's file gives under these.
SDK_COLUMNS = {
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
        running, subject = _running(session), _subject(session, behavior)
    units = units.rename(columns=SDK_COLUMNS).rename_axis("unit_id")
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
        running,
        notes=() if behavior else ("units that the allensdk session hides are not read",),
    )
    source = open_session(opened, options)
    return replace(source, origin={**source.origin, **subject})


def _running(session: Any) -> tuple[np.ndarray, np.ndarray] | None:
    with suppress(KeyError):  # a session without a wheel
        table = session.running_speed.rename(
            columns={"start_time": "timestamps", "velocity": "speed"}
        )
        return table["timestamps"].to_numpy(np.float64), table["speed"].to_numpy(np.float64)
    return None


def _subject(session: Any, behavior: bool) -> dict[str, str]:
    if behavior:
        stated = session.metadata
        days = stated.get("age_in_days")
        age = None if days is None else f"P{days}D"
        values = [stated.get("mouse_id"), stated.get("sex"), age, stated.get("full_genotype")]
    else:
        subject = getattr(getattr(session.api, "nwbfile", None), "subject", None)
        values = [getattr(subject, name, None) for name in SUBJECT_FACTS]
    return {name: str(value) for name, value in zip(SUBJECT_FACTS, values, strict=True) if value}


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
