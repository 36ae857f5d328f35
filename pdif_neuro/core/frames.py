"""Events on a clock that is coarser than the default bins, as in calcium imaging."""

import numpy as np

from pdif_neuro.base.clock import COARSE
from pdif_neuro.base.intervals import TOUCHING
from pdif_neuro.recording import Recording, clock_step, trains_of, with_trains

_OFF_FRAME = 1e-5  # s: more than times that were written with six decimals can be


def on_frames(recording: Recording) -> tuple[Recording, float]:
    """Return the recording and its frame in seconds, or 0 if its clock is not coarse.

    Times that were rounded in writing are put back on their frames. They would else fall on
    either side of a bin's edge.
    """
    step = clock_step(recording)
    if step <= COARSE:
        return recording, 0.0
    if step in (recording.origin.get("bin_size"), recording.origin.get("sampling_period")):
        return recording, step
    times = np.unique(np.concatenate(trains_of(recording)))
    # The step is known to four digits, which numbers the frames rightly across any short gap.
    frames = np.r_[0, np.cumsum(np.rint(np.diff(times) / step))]
    exact = float(f"{(times[-1] - times[0]) / frames[-1]:.14g}")
    error = np.abs(times - times[0] - frames * exact).max()
    if error > _OFF_FRAME:  # such as frames counted from each trial's own start
        return recording, step
    if error > TOUCHING:
        start = times[0]
        trains = [start + np.rint((each - start) / exact) * exact for each in trains_of(recording)]
        recording = with_trains(recording, trains)
    return recording, exact
