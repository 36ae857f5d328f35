"""The constants of the checks of a recording. docs/statistics.md has their rules.

Times are seconds, distances µm, and speeds µm per second.
"""

# The z of a clear finding: chance gives it in no recording of a few thousand units. Half of it
# is enough for a second sign in a pair that already stands out.
SORTING_Z = 5.5
# The z and the ratio of a peak or hole from which the first look passes a pair on to the rules.
SUSPECT_Z, SUSPECT_RATIO = 3.5, 2.25
# A pair with fewer coincidences, or fewer spikes of a unit, is neither examined nor tested.
FEWEST = 10

# Sorting errors

# Two detections of one spike differ by a fixed lag, to within a few samples. A synapse's
# delay varies by more than this.
DUPLICATE_WIDTH = 0.2e-3
# No neuron fires twice within this time. A spike's waveform lasts half as long, and bounds
# the lag of a duplicate.
REFRACTORY_PERIOD = 2e-3
# No synapse makes its target fire sooner.
FASTEST_SYNAPSE = 0.5e-3
# The later spikes of a burst follow its first within this time.
BURST_LENGTH = 20e-3
# One neuron's spikes are not seen at two sites that lie further apart.
SPIKE_REACH = 150.0
# The share of a peak, a gap or a unit's spikes that a sorting error must explain. The rest
# allows for other neurons' spikes in either unit.
EXPLAINED_SHARE = 0.75
# Neighbours whose shared gap keeps less than this share of the counts may be one neuron at times.
PARTIAL_GAP = 0.4
# Duplicates that hold less of the poorer unit's spikes are left as they are.
NOTABLE_SHARE = 0.02

# Shared electrical noise

# A needle is a peak this wide, this close to zero lag, and this many times the counts at the
# flanks' lags.
NEEDLE_WIDTH, NEEDLE_REACH, NEEDLE_HEIGHT, FLANKS = 0.4e-3, 1.3e-3, 3.0, (2e-3, 6e-3)
# Noise joins each unit of a group to this many others by needles. A neuron that was sorted
# several times gives fewer, so one less will do between units known to be far apart.
NOISE_LINKS = 4
# A unit is noisy too if it has so tall a peak, of this width and z, with as many noisy units.
FOLLOWING_WIDTH, FOLLOWING_Z = 1e-3, 4.5

# Mains

# Hz. Rectifiers and lamps pick up its multiples, up to this one.
MAINS, MOST_HARMONICS = (50, 60), 6
# The vector strength from which a unit counts as locked.
LOCKING = 0.25

# Gaps

# All units are silent for this long, in which they would have fired this many spikes.
GAP_LENGTH, GAP_SPIKES = 10.0, 100

# Conduction

# An axon's last stretch is unmyelinated: 0.33 m/s in mouse cortex (Salami et al. 2003), of which
# twice is allowed. The rest may be as fast as any axon, 120 m/s (Swadlow and Waxman 2012).
LOCAL_LENGTH, LOCAL_SPEED, TRACT_SPEED = 800.0, 0.66e6, 120e6
