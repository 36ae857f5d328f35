"""``pn.sim.hybrid``: the one model that starts from the user's own data."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pdif_neuro.api.reading import read
from pdif_neuro.base.checks import random_generator, real_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, unknown_name
from pdif_neuro.base.types import RandomState, SpikeData
from pdif_neuro.recording import Recording
from pdif_neuro.sim.hybrid_recording import make_hybrid
from pdif_neuro.sim.nuisances import NOISE, NUISANCES
from pdif_neuro.sim.planting import draw_edges
from pdif_neuro.sim.simulation import Hybrid

DENSITY = 0.06
MAX_INPUTS = 10  # for each unit on average; more would change the trains that they are put in


def hybrid(
    data: SpikeData,
    *,
    density: float | None = None,
    efficacy: float = 0.008,
    inhibitory_share: float = 0.25,
    nuisances: str | Sequence[str] = (),
    random_state: RandomState = None,
) -> Hybrid:
    """Put known edges, and optionally sorting errors, into real spike trains.

    First each 0.2 s of each train moves by its own shift of up to 10 ms. Rates, bursts and slow
    rhythms stay, but the recording's own connections are lost. Then random pairs are connected,
    with an onset of 0.6 to 2.2 ms:

    - An excitatory source adds a target spike after a share of its own, with a further gamma
      delay of 0.2 to 0.8 ms on average, unless the target fires within 1.5 ms anyway.
    - An inhibitory source deletes target spikes with a chance of 0.3 to 0.8, which decays with a
      time constant of 4 ms.

    Parameters
    ----------
    data : Recording, or whatever :func:`pdif_neuro.read` takes
        It is left unchanged.
    density : float, optional
        The share of the ordered pairs to connect. By default 0.06, or less if that would give a
        unit more than ten inputs on average.
    efficacy : float, optional
        The median of the log-normal chance that an excitatory spike adds one.
    inhibitory_share : float, optional
        The share of the units that inhibit. Each source has one sign.
    nuisances : str or sequence of str, optional
        None by default. ``"all"`` stands for these four:

        - ``"shared_events"``: a quarter of the units fire at common instants, with 2 ms of jitter.
        - ``"dead_time"``: among each four neighbouring units, a spike hides the others' for 0.8 ms.
        - ``"duplicate"``: 15% of a unit's spikes are counted again in a neighbour, 0.2 to 1 ms
          later. One unit in twenty is affected.
        - ``"split"``: the later spikes of a unit's bursts move to a new unit, which is added after
          the others. One unit in twenty is affected.

        ``"noise"`` stands for three kinds of electrical noise, each in 15% of the units, and in at
        least six:

        - ``"transients"``: once a second, timed by each unit at its own offset of up to 0.6 ms.
        - ``"pulses"``: the same, but every sixth unit detects the pulse's start, 9 ms earlier.
        - ``"mains"``: as many spikes again, at the unit's own phase of a wandering 50 Hz.

        Units that share a dead time or a duplicate get one channel and position in the unit table.
    random_state : int, numpy.random.Generator or None, optional
        With the same seed, the same edges are planted whatever the nuisances.

    Returns
    -------
    Hybrid
        Its ``recording``; the true efficacies as ``weights``, ``(source, target)``; and tables of
        the planted ``edges`` and ``nuisances``.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> recording = pn.sim.point_process(n_units=10, duration=60.0, random_state=0).recording
    >>> s = pn.sim.hybrid(recording, density=0.1, nuisances="duplicate", random_state=0)
    >>> len(s.edges), s.weights.shape, list(s.nuisances["kind"])
    (9, (10, 10), ['duplicate'])
    """
    if density is not None:
        density = real_number(density, "density", minimum=0, maximum=1)
    efficacy = real_number(efficacy, "efficacy", minimum=0, maximum=1)
    share = real_number(inhibitory_share, "inhibitory_share", minimum=0, maximum=1)
    kinds = nuisance_kinds(nuisances)
    rng = random_generator(random_state)
    recording = read(data)
    firing = firing_units(recording)
    density = default_density(len(firing)) if density is None else density
    return make_hybrid(recording, draw_edges(firing, density, share, efficacy, rng), kinds, rng)


def default_density(n_units: int) -> float:
    """Return the share of the pairs to connect."""
    return min(DENSITY, MAX_INPUTS / (n_units - 1))


def firing_units(recording: Recording) -> np.ndarray:
    """Return the positions of the units that have spikes, refusing fewer than two."""
    firing = np.flatnonzero(recording.units["n_spikes"].to_numpy())
    if len(firing) < 2:
        raise PdifValueError(
            f"planting an edge needs two units with spikes, and the input has {len(firing)}; "
            "choose more units"
        )
    return firing


def nuisance_kinds(nuisances: str | Sequence[str] | None) -> list[str]:
    """Check the ``nuisances`` option, and return the kinds that it names."""
    if nuisances is None:
        return []
    if not isinstance(nuisances, Iterable) or isinstance(nuisances, Mapping):
        raise PdifTypeError(
            f"nuisances must be 'all' or names like ['duplicate', 'split'], not {nuisances!r}"
        )
    kinds = [nuisances] if isinstance(nuisances, str) else [str(kind) for kind in nuisances]
    groups = {"all": [kind for kind in NUISANCES if kind not in NOISE], "noise": list(NOISE)}
    for kind in kinds:
        if kind not in (*groups, *NUISANCES):
            raise unknown_name("nuisance", kind, [*groups, *NUISANCES])
    return [each for kind in kinds for each in groups.get(kind, [kind])]
