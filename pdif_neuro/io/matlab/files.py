"""MATLAB files of any version, and which of the known structures they hold."""

from pathlib import Path

import numpy as np

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.io.arrays.variables import open_variables
from pdif_neuro.io.matlab import cell_explorer
from pdif_neuro.io.matlab.loading import load_variables
from pdif_neuro.io.source import Options, Source, take_variables


def open_matlab(path: Path, options: Options) -> Source:
    """Open CellExplorer's structures, or else the variables that are named or look like spikes."""
    names = take_variables(options)
    variables = load_variables(path, names)
    struct = cell_explorer.find_struct(variables, names)
    if struct is not None:
        return cell_explorer.open_struct(path, variables, struct, options)
    if not names and "cluster_class" in variables:
        from pdif_neuro.io.matlab.wave_clus import open_wave_clus

        return open_wave_clus(path, options)
    if not names and any(name.startswith("block.segments") for name in variables):
        from pdif_neuro.io.neo.files import open_neo_file

        with open_neo_file(path, options) as source:  # Neo loads these files whole
            return source
    return open_variables(variables, names, path, "MATLAB", options, first_id=1)


def only_train(path: Path) -> np.ndarray:
    """Return the vector of a file that holds one unit."""
    arrays = {n: v for n, v in load_variables(path).items() if getattr(v, "ndim", 0)}
    if len(arrays) != 1 or (times := next(iter(arrays.values()))).ndim != 1:
        raise PdifValueError(
            f"{path.parent} is no folder with one list of spike times in each file, as "
            f"{path.name} holds {listing(arrays) or 'none'}; name one input in it, like {path}"
        )
    return times
