"""The tuned constants of the models of sorting errors."""

# s. Two detections of one spike differ by a fixed lag, to within a few samples. A synapse's
# delay varies by more than this.
DUPLICATE_WIDTH = 0.2e-3
# s. No neuron fires twice within this time. A spike's waveform lasts half as long, and bounds
# the lag of a duplicate. No synapse acts within a quarter of it.
REFRACTORY_PERIOD = 2e-3
# s. The later spikes of a burst follow its first within this time.
BURST_LENGTH = 20e-3
# µm. One neuron's spikes are not seen at two sites that lie further apart.
SPIKE_REACH = 150.0
# The share of a peak, a gap or a unit's spikes that a sorting error must explain. The rest
# allows for other neurons' spikes in either unit.
EXPLAINED_SHARE = 0.75
# The z of a clear finding: chance gives it in no recording of a few thousand units. Half of it
# is enough for a second sign in a pair that already stands out.
CLEAR_Z = 5.5
