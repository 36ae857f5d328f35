"""The calibrated test of whether a source beats the pair's own slow co-variation.

:func:`calibrate` learns from a sample of pairs, :func:`measure_pairs` judges each pair alone, and
:func:`conclude` makes the calls.
"""

from pdif_neuro.inference.calibrated.calibration import Calibration, calibrate
from pdif_neuro.inference.calibrated.conclusion import conclude
from pdif_neuro.inference.calibrated.measures import measure_pairs

__all__ = ["Calibration", "calibrate", "conclude", "measure_pairs"]
