from .comparison import compare as compare
from .correlogram_glm import glmcc as glmcc
from .cross_mapping import ccm as ccm
from .cross_mapping import fdccm as fdccm
from .cross_mapping import sccm as sccm
from .differential_covariance import ddc as ddc
from .elephant_tspe import tspe as tspe
from .symbolic_transfer import ste as ste
