"""A spike's trough-to-peak width, and the putative type of cell that it suggests."""

import numpy as np
import pandas as pd

WIDTH, PUTATIVE_TYPE, CELL_TYPE = "width_ms", "putative_type", "cell_type"
FAST_SPIKING = 0.4  # ms from the waveform's trough to its peak, at most
# The width's names in the files of the Allen Institute, CellExplorer, ALF, IBL and SpikeInterface,
# in lower case and without underscores.
_OTHER_NAMES = (
    *("waveformduration", "troughtopeak", "peaktotrough", "peaktotroughdurationms"),
    *("peaktovalley", "peaktotroughduration"),
)
# A recording's median width lies in this range, in ms, which tells seconds, ms and µs apart.
_PLAUSIBLE = (0.05, 3.0)


def trough_to_peak(waveform: np.ndarray, sampling_rate: float) -> float:
    """Return the width in ms of a ``(sample,)`` or ``(sample, channel)`` waveform, or NaN.

    On the largest channel, it runs from the extreme to the opposite extreme after it, as the
    Allen Institute's ``waveform_duration`` does.
    """
    channels = np.nan_to_num(np.asarray(waveform, dtype=np.float64))
    if channels.size == 0:
        return np.nan
    channels = channels.reshape(len(channels), -1)
    largest = channels[:, np.ptp(channels, axis=0).argmax()]
    largest = largest - np.median(largest)
    largest = -largest if largest.max() > -largest.min() else largest
    n_samples = int(largest[largest.argmin() :].argmax())
    return 1000 * n_samples / sampling_rate if n_samples else np.nan


def stated_widths(units: pd.DataFrame) -> np.ndarray | None:
    """Return the widths in ms from whichever column has them, or ``None``."""
    if WIDTH in units:
        return _numbers(units[WIDTH])
    columns = {str(name).lower().replace("_", ""): name for name in units}
    for name in (columns[name] for name in _OTHER_NAMES if name in columns):
        widths = np.abs(_numbers(units[name]))  # ALF's is negative where the peak comes first
        median = np.median(widths[widths > 0]) if np.any(widths > 0) else np.nan
        for scale in (1.0, 1e3, 1e-3):
            if _PLAUSIBLE[0] <= scale * median <= _PLAUSIBLE[1]:
                return scale * widths
    return None


def with_cell_types(units: pd.DataFrame) -> pd.DataFrame:
    """Add the width and the putative type, which is also ``cell_type`` if the input has none."""
    if PUTATIVE_TYPE in units or (widths := stated_widths(units)) is None:
        return units
    rounded = widths.round(6)  # 0.4 in single precision is above 0.4
    types = np.select(
        [rounded > FAST_SPIKING, rounded > 0], ["regular_spiking", "fast_spiking"], ""
    )
    added = {WIDTH: widths, PUTATIVE_TYPE: types, CELL_TYPE: types}
    return units.assign(**{name: values for name, values in added.items() if name not in units})


def _numbers(column: pd.Series) -> np.ndarray:
    return pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
