import pdif_neuro.api.hybrid

from .cerebellar.circuit import cerebellum as cerebellum
from .hh_network import hodgkin_huxley as hodgkin_huxley
from .logistic_network import logistic as logistic
from .lorenz_network import lorenz as lorenz
from .perturbations import add_noise as add_noise
from .perturbations import jitter as jitter
from .point_process_network import point_process as point_process
from .rnn_network import rnn as rnn
from .rossler_network import rossler as rossler
from .simulation import Hybrid as Hybrid
from .simulation import Simulation as Simulation

hybrid = pdif_neuro.api.hybrid.hybrid
