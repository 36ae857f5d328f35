"""The chance of a connection against the distance between two units."""

import numpy as np
import pandas as pd

from pdif_neuro.base.errors import PdifValueError
from pdif_neuro.results.geometry import COLUMNS, geometry
from pdif_neuro.results.network import Network
from pdif_neuro.results.summaries.estimates import connection_counts

KEYS = ("condition", "distance_from", "distance_to")
DEFAULT_BINS = (0.0, 25.0, 50.0, 100.0, 200.0, 400.0, 800.0, 1600.0, 3200.0, np.inf)  # µm


def distance_table(network: Network, bins: np.ndarray) -> pd.DataFrame:
    """Return a row for each half-open bin of distance."""
    places, pairs = network.units.filter(COLUMNS), network.pairs
    distance = geometry(*(places.iloc[pairs[end]] for end in ("source", "target"))).get("distance")
    if distance is None or (len(distance) and np.isnan(distance).all()):
        raise PdifValueError(
            "the units have no positions; give them any of the unit columns x, y, z, or "
            "probe_x and probe_y, in µm, like result['unit_x'] = ('unit', values)"
        )
    inside = (distance >= bins[0]) & (distance < bins[-1])
    group, n_bins = np.searchsorted(bins, distance[inside], "right") - 1, len(bins) - 1
    typical = pd.Series(distance[inside]).groupby(group).median().reindex(range(n_bins))
    columns = dict(zip(KEYS, (network.name, bins[:-1], bins[1:]), strict=True))
    return pd.DataFrame(
        columns | {"distance": typical.to_numpy()} | connection_counts(pairs[inside], group, n_bins)
    )
