"""Every tuned number of the test. docs/statistics.md has the equations in which they stand.

Times are seconds; on a clock coarser than 1 ms, each millisecond stands for one of its steps.
An amplitude is a standard deviation, in units of the Poisson noise of a 1 ms cell.
"""

from pdif_neuro.inference.quality import parameters as checks

# 1. Residuals

# With fewer coincidences in the whole correlogram, or fewer spikes of a unit, no test is made.
# Up to about this count, a cell's residual is linear in it.
FEWEST = checks.FEWEST
# A correlogram with this many coincidences takes half of its local mean from its overall level.
SPARSE = 100

# 2. Backgrounds

# No synapse acts this fast, while sorting errors do. These lags take no part in the fit.
CENTRE = 0.45e-3
# The longest time for which a sorter is blind after a spike; and the longest beside synchrony,
# where a longer hole could not be told from the gap between two mutual effects.
DEAD_TIME, OVERLAP = 2.2e-3, 1.2e-3
# The time scales of shared changes in rate, of a deep rhythm, and of fast rhythms and common input.
SLOW, WAVE, FAST = 15e-3, 9e-3, 4e-3
# The standard deviations of the peaks of synchrony, and the share of their variance in which
# they rise and fall together.
SYNCHRONY_WIDTHS, SYNCHRONY_TOGETHER = (4e-3, 2e-3, 1e-3, 0.5e-3), 0.8
# Each part of a background has one of these amplitudes.
FAINT, WEAK, STRONG, STRONGEST, DEEPEST = 0.1, 0.5, 2.5, 12.5, 60.0
# The amplitude of synchrony's odd part over that of its even one, where it is lopsided.
LOPSIDED = 0.5
# Lopsided synchrony reaches this share of its height just on the other side of lag 0.
RISE = 0.6

# 3. Effects

# The standard deviations of the peaks. A wider one without a sharp onset is common input.
PEAK_WIDTHS = (0.2e-3, 0.36e-3, 0.63e-3, 1.1e-3, 2e-3)
# A peak is a gamma density of this order, which rises a little faster than it falls.
PEAK_ORDER = 6
# Its latencies lie this many widths apart, or one cell.
PEAK_SPACING = 0.75
# Early peaks of these widths come with a rebound, this many widths later and times as wide.
REBOUND_AFTER, REBOUND_DELAY, REBOUND_WIDTH = (2e-3, 3e-3), 3.0, 1.5
# Effects with a sharp onset and a long tail: their onsets, and their rise and decay times.
TAIL_ONSETS, TAIL_RISE, TAIL_DECAYS = (0.5e-3, 1.85e-3, 3.2e-3), 0.45e-3, (3.5e-3, 8e-3)
# An effect's window is where its template has over this share of its height.
WINDOW_HEIGHT = 0.02
# The true shape departs from the template by this share of its height, in this many modes, as
# far as this share of the window's width beyond it.
MISFIT, MISFIT_MODES, MISFIT_MARGIN = 0.3, 5, 0.2
# Beside the peak, it departs by this share of that.
MISFIT_BESIDE = 0.5

# 4. The stimulus

# Onsets that are this many times as frequent as others are a stream of their own.
STREAM_RATIO = 4.0
# The z from which a prediction has structure beyond its noise.
STRUCTURE_Z = 4.0
# The relative error of a correlogram that is predicted, from a stimulus or a third unit.
PREDICTION_ERROR = 0.25

# 5. The search and the fit

# The screen dismisses a pair in which no template reaches this z.
LEAST_Z = 3.1
# No weights make an edge of less log evidence, a p-value of 0.02. Such a pair needs no fit.
LEAST_EVIDENCE = 2.0
# Nats that the search holds against each more flexible slow background, which can hide an effect.
STIFFNESS = 3.0
# Regular firing lowers the variance of a z. That counts this far, and only in choosing a template.
LEAST_VARIANCE = 0.5
# Nats that an effect pays for its free size, beyond the odds against an edge.
EFFECT_COST = 3.5
# The mean square of the unexplained z that chance may give. What exceeds it adds to the noise.
CHANCE_ROUGHNESS, ROUGHNESS_WEIGHT = 2.0, 5.0
# Nats in favour of an edge's own background, in each part of the recording.
OWN_BACKGROUND = 2.0
# The blocks of a part's spikes, whose scatter is the least error of its efficacy.
BLOCKS = 32

# 6. Learning from all pairs

# The z of an effect that is clear enough to learn from.
CLEAR_Z = 4.0
# The pairs that are sampled, and the most clear effects that are learnt from.
SAMPLE_SIZE = 1000
# With fewer pairs nothing is learnt about them. A class of counts needs this many, and there are
# at most so many classes.
FEWEST_PAIRS, PAIRS_PER_CLASS, MOST_CLASSES = 30, 100, 4
# Imagined observations of the default, which steady each estimate.
PSEUDO_PAIRS = 5
# The share of the templates' weight that is not learnt, so that an unusual edge is still found.
DEFAULT_SHARE = 0.2
# The tail in which the empirical null is measured: far enough out to bear on the calls.
NULL_TAIL = 0.01

# 7. The calls

# The share of an effect that third units must predict for the flag "indirect".
INDIRECT_SHARE = 1 / 3
