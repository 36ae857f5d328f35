"""The circuit's constants: the paper's Tables S1 and S2, and the values fitted to them.

Units: ms, mV, Hz, and mS or µA per cm² of the whole cell's membrane.
``sim/paper/cerebellum_calibration.py`` fits the gate speeds, the biases and the weights.
"""

from typing import NamedTuple

# A cell is a Wang-Buzsáki soma and a chain of passive dendritic compartments; C = 1 µF/cm².
G_SODIUM, E_SODIUM = 35.0, 55.0
G_POTASSIUM, E_POTASSIUM = 9.0, -90.0
G_LEAK, E_LEAK = 0.1, -65.0
N_DENDRITES = 3
DENDRITE_SHARE = 0.2  # of the membrane, for each compartment; the soma has the rest
G_AXIAL = 1.0  # between neighbouring compartments
E_EXCITATORY, E_INHIBITORY = 0.0, -75.0
# An olive cell is one compartment. Its peak conductances and reversal potentials, for sodium,
# potassium, calcium, the h current and the leak, are Zhang and Santaniello's (ModelDB 257028).
OLIVE_CHANNELS = ((37.0, 55.0), (9.0, -70.0), (0.27, 120.0), (0.08, -43.0), (0.13, -63.0))

DENDRITIC, OLIVARY, POISSON = "soma and dendrites", "olivary", "Poisson"
# Where a PSP starts from. From the olive's, its two weights come out near Table S2's ratio.
HOLDING_POTENTIAL = {DENDRITIC: -65.0, OLIVARY: -70.0}
# Stretches of the path along the dendrite, from 0 at the soma to 1 at the tip.
SOMA, WHOLE, PROXIMAL, DISTAL = (0, 0), (0, 1), (0, 1 / 3), (2 / 3, 1)


class Population(NamedTuple):
    """A row of Table S1, and what sets its cells apart."""

    name: str
    size: int
    rate: float
    kind: str
    bias: float = 0.0  # a steady current into the soma: the mean over the cells
    gate_speed: float = 2.0  # φ of h and n: the faster, the steeper the rate rises with current
    leak: float = G_LEAK
    spread: float = 0.0  # the cells' biases lie evenly within this much of the mean
    noise: float = 0.0  # white current noise, in mV/√ms


class Projection(NamedTuple):
    """A row of Table S2. Pairs hold the values at the near and the far end of ``sites``."""

    source: str
    target: str
    in_degree: int
    contacts: int  # synapses in each connection
    sites: tuple[float, float]
    delay: float
    rise: float
    decay: float
    reversal: float
    psp: tuple[float, float]  # at the soma, from one synapse
    weight: tuple[float, float]  # peak conductance of one synapse

    @property
    def name(self) -> str:
        """The paper's name, like ``GrC-PC``."""
        return f"{self.source}-{self.target}"


# fmt: off
POPULATIONS = (
    #          name   size  rate   kind       bias     φ
    # The leak gives a PSP the decay that it has in the published granule cell.
    Population("GrC", 1024,  2.12, DENDRITIC,  0.1163, 2.5, leak=0.17),  # granule cells
    Population("GoC",   16, 18.62, DENDRITIC, -0.4757, 1.5),  # Golgi cells
    Population("BC",    24, 24.80, DENDRITIC,  0.0506, 2.7),  # basket cells
    Population("SC",    24, 19.12, DENDRITIC, -0.3830, 1.6),  # stellate cells
    Population("PC",    36, 49.81, DENDRITIC,  0.2483, 4.6),  # Purkinje cells
    Population("DCN",    8, 14.45, DENDRITIC, -0.3127),       # deep cerebellar nuclei
    # Zhang and Santaniello's spread and noise, divided by their cell's capacitance.
    Population("IO",    24,  2.96, OLIVARY,   -0.1905, spread=0.014, noise=0.028),  # inferior olive
    Population("MF",  1024, 12.50, POISSON),  # mossy fibres
    Population("BG",    48,  0.99, POISSON),  # background input to the olive
)

_P = Projection
PROJECTIONS = (
    #  source target  in contacts sites delay rise decay reversal psp         weight
    _P("BG",  "IO",    1,  1, SOMA,       2, 0.5, 3,   0, (3.6, 3.6),       (0.0229, 0.0229)),
    _P("MF",  "DCN",  80,  1, DISTAL,     2, 0.5, 3,   0, (1.17, 1.06),     (0.00675, 0.00612)),
    _P("MF",  "GrC",   4,  1, WHOLE,      2, 0.5, 3,   0, (2.5, 2.5),       (0.0167, 0.0188)),
    _P("MF",  "GoC", 100,  1, WHOLE,      2, 0.5, 3,   0, (0.13, 0.08),     (0.000708, 0.000465)),
    _P("GrC", "GoC", 100,  1, (0, 0.5),   3, 0.5, 3,   0, (2.5, 1.3),       (0.0132, 0.00729)),
    _P("GoC", "GrC",   4,  1, WHOLE,      2, 0.8, 4, -75, (-1.1, -1.1),     (0.0434, 0.0499)),
    _P("GrC", "SC",  100,  1, WHOLE,      3, 0.5, 3,   0, (2.4, 2.0),       (0.0127, 0.0114)),
    _P("GrC", "BC",   50,  1, WHOLE,      3, 0.5, 3,   0, (2.1, 1.7),       (0.0112, 0.00979)),
    _P("GrC", "PC",  200,  1, (0.1, 0.8), 3, 0.5, 3,   0, (1.3, 0.7),       (0.00707, 0.00408)),
    _P("SC",  "PC",    7,  1, (0.4, 0.9), 2, 0.8, 4, -75, (-0.8, -0.4),     (0.0251, 0.0124)),
    _P("BC",  "PC",    7,  1, (0, 0.5),   4, 0.8, 4, -75, (-0.9, -0.5),     (0.0272, 0.0152)),
    _P("PC",  "DCN",  10,  1, PROXIMAL,   3, 0.8, 6, -75, (-1.84, -1.74),   (0.0512, 0.0479)),
    _P("DCN", "IO",    1,  1, SOMA,       3, 0.8, 6, -75, (-0.475, -0.475), (0.032, 0.032)),
    _P("IO",  "DCN",   1,  4, PROXIMAL,   2, 0.5, 3,   0, (2.89, 2.86),     (0.0152, 0.015)),
    _P("IO",  "PC",    1, 20, (0, 0.5),   2, 0.5, 3,   0, (1.1, 0.94),      (0.00599, 0.00535)),
)
# fmt: on
