"""How far apart two units lie."""

import numpy as np
import pandas as pd

COLUMNS = ("probe", "channel", "x", "y", "z", "probe_x", "probe_y")


def geometry(sources: pd.DataFrame, targets: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return ``distance`` (µm) and ``same_channel``, as far as the units' columns allow.

    The two unit tables have a row for each pair.
    """

    def same(column: str) -> np.ndarray:
        return sources[column].to_numpy() == targets[column].to_numpy()

    def distance(*axes: str) -> np.ndarray:
        known = [axis for axis in axes if axis in numeric]
        offsets = sources[known].to_numpy(np.float64) - targets[known].to_numpy(np.float64)
        return np.linalg.norm(offsets, axis=1)

    numeric = {name for name in sources.select_dtypes("number") if name in COLUMNS}
    # A column that is all missing, such as z on a flat array, is no axis.
    numeric -= {name for name in numeric if len(sources) and sources[name].isna().all()}
    same_probe = same("probe") if "probe" in sources else np.ones(len(sources), dtype=bool)
    found = {}
    if numeric & (space := {"x", "y", "z"}):
        # Without all three axes, they may be each probe's own.
        found["distance"] = np.where(same_probe | (space <= numeric), distance(*"xyz"), np.nan)
    if numeric & {"probe_x", "probe_y"}:
        # Positions on a probe are exact, where those in an atlas are registered and rounded.
        on_probe = distance("probe_x", "probe_y")
        usable = same_probe & ~np.isnan(on_probe)
        found["distance"] = np.where(usable, on_probe, found.get("distance", np.nan))
    if "channel" in sources:
        found["same_channel"] = same("channel") & same_probe & (sources["channel"] != "").to_numpy()
    return found
