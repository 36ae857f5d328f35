"""Many pairs' correlograms at once, with the test's background and fitted effect."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdif_neuro.base.checks import whole_number
from pdif_neuro.base.errors import PdifTypeError, PdifValueError, listing, unknown_name
from pdif_neuro.base.types import Time, UnitId
from pdif_neuro.results.evidence import stored_evidence
from pdif_neuro.results.layout import unit_table
from pdif_neuro.results.network import VERDICTS, Network, networks
from pdif_neuro.viz import style
from pdif_neuro.viz.fit import checked_lag, draw_fit
from pdif_neuro.viz.lists import LISTS, listed
from pdif_neuro.viz.selection import network_name, unit_labels
from pdif_neuro.viz.stored_curves import finest_curves, fitting_lag

_PANEL_SIZE = (1.9, 1.5)  # inches


def plot_gallery(
    result: xr.Dataset,
    pairs: str | Sequence[tuple[UnitId, UnitId]] | pd.DataFrame = "edges",
    *,
    condition: str | None = None,
    pooled: bool | None = None,
    max_pairs: int = 24,
    max_lag: Time | None = None,
    n_columns: int = 6,
    figure: Figure | None = None,
) -> Figure:
    """Draw a grid of cross-correlograms, each with its background and its fitted effect.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`reconstruct` with the test, or from :func:`curate`.
    pairs : str, list of (source, target) or pandas.DataFrame, optional
        One of the report's lists, strongest first: "edges", "near_misses", "sorting_errors" or
        "other_causes". Or pairs of unit ids, also as a table like that of :func:`edges`; the
        result must hold their correlograms.
    condition : str, optional
        By default all conditions pooled, or the first if the result has no pooled network. Of
        several conditions, a result keeps the curves of pairs that are no edges only pooled.
    pooled : bool, optional
        True insists on the pooled network, and False takes the first condition.
    max_pairs : int, optional
        Draw only this many. The title says if some are left out.
    max_lag : float, optional
        Seconds on each side of lag 0. By default enough to show nearly all edges' effects.
    n_columns : int, optional
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in; by default a new one.

    Returns
    -------
    matplotlib.figure.Figure
        With one Axes for each pair.

    Examples
    --------
    >>> import pdif_neuro as pn
    >>> result = pn.reconstruct(pn.sim.point_process(n_units=8, random_state=0).recording)
    >>> figure = pn.viz.plot_gallery(result, max_pairs=6, max_lag=0.01)
    >>> len(figure.axes)
    6
    """
    max_pairs, n_columns = (
        whole_number(max_pairs, "max_pairs"),
        whole_number(n_columns, "n_columns"),
    )
    network = networks(result, condition, pooled)[0]
    part = network.result
    if "p_value" not in part:
        raise PdifValueError(
            "the mixture rule keeps no correlograms; analyse the recording with rule='test'"
        )
    lag_edges, arrays = finest_curves(stored_evidence(part))
    reach = fitting_lag(network, lag_edges) if max_lag is None else max_lag
    reach = checked_lag(reach, lag_edges)
    wanted = _listed(network, pairs) if isinstance(pairs, str) else _located(part, pairs)
    rows, columns = np.unravel_index(wanted, network.tested.shape)
    ids = np.array([part["source"].values[rows], part["target"].values[columns]], dtype=object).T
    slots = network.slots_of(wanted)
    if not isinstance(pairs, str) and (slots[:max_pairs] < 0).any():
        raise PdifValueError(
            f"the result keeps no correlogram of {listing(f'{s} → {t}' for s, t in ids[slots < 0])}"
            "; draw such a pair from the spikes, with plot_correlogram"
        )
    drawn = np.flatnonzero(slots >= 0)[:max_pairs]

    figure, panels = _grid(figure, len(drawn), n_columns)
    units = unit_table(part)
    for ax, index in zip(panels, drawn, strict=True):
        figures = {name: values.flat[wanted[index]] for name, values in network.values.items()}
        figures["verdict"] = network.verdicts.flat[wanted[index]]
        curves = {name: values[slots[index]] for name, values in arrays.items()}
        draw_fit(ax, lag_edges, curves, reach)
        arrow = " → ".join(unit_labels(units, ids[index]))
        ax.set_title(f"{style.literal(arrow)}\n{_caption(figures)}", fontsize="x-small", pad=3)
    kind = pairs.replace("_", " ") if isinstance(pairs, str) else "pairs"
    kind = kind.removesuffix("es" if kind.endswith("sses") else "s") if len(wanted) == 1 else kind
    number = f"{len(drawn)} of {len(wanted):,}" if len(drawn) < len(wanted) else len(drawn) or "no"
    title = ", ".join(filter(None, [f"{number} {kind}", network_name(network)]))
    figure.suptitle(style.literal(title), fontsize="medium")
    return figure


def _listed(network: Network, name: str) -> np.ndarray:
    """Return a list's pairs. After curation, the edges are those that remain or were added."""
    if name not in LISTS:
        raise unknown_name("list of pairs", name, LISTS)
    connected = network.values["connected"]
    if name == "edges":
        return network.ranked(connected)
    positions = listed(network, name)
    return positions[~connected.ravel()[positions]]


def _located(
    result: xr.Dataset, pairs: Sequence[tuple[UnitId, UnitId]] | pd.DataFrame
) -> np.ndarray:
    try:
        if isinstance(pairs, pd.DataFrame):
            pairs = list(zip(pairs["source"], pairs["target"], strict=True))
        unique = list(dict.fromkeys((source, target) for source, target in pairs))
    except (KeyError, TypeError, ValueError) as error:
        raise PdifTypeError(
            "pairs must be the name of a list, pairs of unit ids such as [(3, 5)], "
            "or a table with the columns source and target"
        ) from error
    places = []
    for end, ids in (("source", [s for s, _ in unique]), ("target", [t for _, t in unique])):
        places.append(result.indexes[end].get_indexer(ids))
        if (places[-1] < 0).any():
            raise unknown_name(f"{end} unit", ids[places[-1].argmin()], result[end].values)
    return places[0] * result.sizes["target"] + places[1]


def _grid(figure: Figure | None, n_panels: int, n_columns: int) -> tuple[Figure, list[Axes]]:
    n_columns = max(min(n_columns, n_panels), 1)
    n_rows = max(-(-n_panels // n_columns), 1)
    if figure is None:
        import matplotlib.pyplot as plt

        size = _PANEL_SIZE[0] * n_columns + 1.0, _PANEL_SIZE[1] * n_rows + 0.7
        figure = plt.figure(figsize=size, layout="constrained")
    elif not hasattr(figure, "supxlabel"):
        raise PdifTypeError(f"figure must be a matplotlib Figure, not this {type(figure).__name__}")
    panels = [style.axes(figure.add_subplot(n_rows, n_columns, i + 1)) for i in range(n_panels)]
    for ax in panels:
        ax.tick_params(labelsize="x-small")
        ax.locator_params(nbins=4)
    if panels:
        figure.supxlabel("target spike after source spike (ms)", fontsize="small")
        figure.supylabel("spike pairs per ms", fontsize="small")
    return figure, panels


def _caption(figures: dict[str, np.generic]) -> str:
    """Give an edge's latency and efficacy; for another pair, why it is none."""
    if figures["connected"] and np.isnan(figures["sign"]):
        return "accepted, with no fitted effect"
    if figures["connected"]:
        doubt = ", artefact?" if figures["artefact"] else ""
        return f"{1e3 * float(figures['latency']):.1f} ms, {float(figures['efficacy']):.2%}{doubt}"
    verdict = VERDICTS[int(figures["verdict"])]
    words = {"edge": "rejected", "no_effect": f"q = {figures['q_value']:.2g}"}
    return words.get(verdict, verdict.replace("_", " "))
