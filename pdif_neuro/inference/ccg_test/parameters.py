"""The tuned constants of the test and its models of sorting errors.

docs/statistics.md has the equations in which they stand, and docs/preparing.md those models.

Times are seconds. An amplitude is a background's standard deviation, in units of the Poisson
noise of a 1 ms cell.
"""

# The correlogram

# Synaptic peaks are about 0.5 ms wide.
FINEST_CELL = 0.2e-3
# A cell's width over its lag, further out: later effects are wider.
CELL_GROWTH = 1 / 16
# A spike this soon after its unit's previous one is noise, and would count a coincidence twice.
CLUMP = 0.9e-3
# With fewer coincidences in the whole correlogram, or fewer spikes of a unit, no test is made.
FEWEST = 10

# A correlogram with this many coincidences takes half of its local mean from its overall level.
SPARSE = 100

# The background

# No synapse acts this fast, while sorting errors do. These lags take no part in the fit.
CENTRE = 0.45e-3
# The time scale of shared changes in rate.
SLOW = 15e-3
# That of rhythms and common input, and the widest peak of synchrony.
FAST = 4e-3
# Each part of the background has one of these amplitudes.
AMPLITUDES = (0.1, 0.5, 2.5, 12.5)

# The effects

# The standard deviation of the widest peak. A wider one without a sharp onset is common input.
WIDEST_PEAK = 2e-3
# The decay time of an effect with a sharp onset and a long tail.
TAIL = 8e-3
# The echo of an effect at the opposite lags is at least this share of it.
ECHO = 0.1
# The relative error of a correlogram that is predicted, from a stimulus or a third unit.
PREDICTION_ERROR = 0.25

# Learning from all pairs

# The z of an effect that is clear enough to learn from.
CLEAR_Z = 4.0
# No weights make an edge of an effect with a lower z. So the first pass can dismiss such pairs.
LEAST_Z = 3.3
# Nor of one with less log evidence, which is a p-value of 0.02. So most candidates need no fit.
LEAST_EVIDENCE = 2.0
# Nats that an effect pays for its free size, beyond the odds against an edge.
EFFECT_COST = 3.5
# The share of the templates' weight that is not learnt, so that an unusual edge is still found.
DEFAULT_SHARE = 0.2
# The tail in which the empirical null is measured: far enough out to bear on the calls.
NULL_TAIL = 0.01

# Sorting errors

# Two detections of one spike differ by a fixed lag, to within a few samples. A synapse's
# delay varies by more than this.
DUPLICATE_WIDTH = 0.2e-3
# No neuron fires twice within this time. A spike's waveform lasts half as long, and bounds
# the lag of a duplicate. No synapse acts within a quarter of it.
REFRACTORY_PERIOD = 2e-3
# The later spikes of a burst follow its first within this time.
BURST_LENGTH = 20e-3
# µm. One neuron's spikes are not seen at two sites that lie further apart.
SPIKE_REACH = 150.0
# The share of a peak, a gap or a unit's spikes that a sorting error must explain. The rest
# allows for other neurons' spikes in either unit.
EXPLAINED_SHARE = 0.75
# The z of a clear finding: chance gives it in no recording of a few thousand units. Half of it
# is enough for a second sign in a pair that already stands out.
SORTING_Z = 5.5

# Derived: the longest time for which a sorter is blind after a spike.
DEAD_TIME = REFRACTORY_PERIOD + FINEST_CELL
