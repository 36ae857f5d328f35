"""What a unit's neighbouring spikes do to its correlograms: they repeat effects, and noise."""

from functools import lru_cache

import numpy as np

from pdif_neuro.base.jit import vector_kernel
from pdif_neuro.core.exact_correlograms import LagCells
from pdif_neuro.inference.ccg_test.model import Model


def overlaps(backgrounds: np.ndarray, templates: np.ndarray, model: Model) -> np.ndarray:
    """Return how much of each template its filter sees, if it comes later by each cell's lag."""
    widths, filters = model.cells.widths, model.filters[backgrounds, :, templates]
    filters = filters * model.root_widths * model.errors[backgrounds, templates, None]
    mirrored = model.templates.shapes[templates, None, ::-1] * (widths / widths.min())
    return convolve(mirrored, filters, model.cells)[:, 0] * (widths.min() / widths).astype(
        np.float32
    )


def bartlett(filters: np.ndarray, echoes: np.ndarray, model: Model) -> np.ndarray:
    """Return the factor by which two units' bursts raise the variance of each pair's filter.

    A burst repeats each chance coincidence. By Bartlett's formula the correlogram's noise has the
    product of the two units' spectra. ``echoes`` is ``(pair, 2, cell)``.
    """
    noise = spectra_of(echoes[:, 0], model) * spectra_of(echoes[:, 1], model)
    return (noise * _power(filters, model)).sum(axis=1)


def template_variances(noise: np.ndarray, model: Model) -> np.ndarray:
    """Return that factor as ``(pair, template)``, given the products of the pairs' spectra."""
    return noise @ _template_power(model)


def spectra_of(echoes: np.ndarray, model: Model) -> np.ndarray:
    """Return the ``(unit, frequency)`` power of trains with these echoes; 1 without any."""
    return np.maximum(1 + echoes @ _waves(model.cells)[0], 0)


def _power(filters: np.ndarray, model: Model) -> np.ndarray:
    power = ((filters * model.root_widths @ _waves(model.cells)) ** 2).sum(axis=0)
    return power / np.maximum(power.sum(axis=1, keepdims=True), 1e-30)


@lru_cache(maxsize=2)
def _template_power(model: Model) -> np.ndarray:
    return _power(model.filters[model.slow[1]].T, model).T.copy()


@lru_cache(maxsize=2)
def _waves(cells: LagCells) -> np.ndarray:
    """Return each cell's mean cosine and sine, at the frequencies that the cells resolve."""
    step = 1 / np.ptp(cells.edges)
    hertz = np.arange(step / 2, 0.5 / np.sort(cells.widths)[1], step)
    phases = 2 * np.pi * np.outer(cells.lags, hertz)
    # The lags in a cell are whole steps of the clock.
    mean = np.sinc(np.outer(cells.widths, hertz)) / np.sinc(cells.step * hertz)
    return (np.array([np.cos(phases), np.sin(phases)]) * mean).astype(np.float32)


def convolve(counts: np.ndarray, spikes: np.ndarray, cells: LagCells) -> np.ndarray:
    """Return the copies of ``(..., part, cell)`` counts that ``(..., cell)`` extra spikes make."""
    n_cells, copies = counts.shape[-1], np.zeros(counts.shape, dtype=np.float32)
    spikes = np.pad(spikes.reshape(-1, n_cells).astype(np.float32), [(0, 0), (1, 1)])
    given = np.ascontiguousarray(counts, np.float32).reshape(-1, *counts.shape[-2:])
    room = np.empty(n_cells + 1, dtype=np.float32)
    _convolve(
        given, spikes, spikes.cumsum(axis=1), *_shifts(cells), room, copies.reshape(given.shape)
    )
    return copies


@lru_cache(maxsize=2)
def _shifts(cells: LagCells) -> tuple[np.ndarray, np.ndarray]:
    """Return the padded cell in which each ``(cell, edge)`` distance lies, and its share beyond."""
    place = np.interp(cells.edges - cells.lags[:, None], cells.edges, np.arange(len(cells.edges)))
    return np.ceil(place).astype(np.uint16), (np.ceil(place) - place).astype(np.float32)


@vector_kernel
def _convolve(
    counts: np.ndarray,
    spikes: np.ndarray,
    running: np.ndarray,
    places: np.ndarray,
    beyond: np.ndarray,
    up_to: np.ndarray,
    copies: np.ndarray,
) -> None:
    """Lay the spikes around each cell that holds counts, which few do."""
    n_rows, n_parts, n_cells = counts.shape
    for row in range(n_rows):
        for cell in range(n_cells):
            if counts[row, 0, cell] == 0 and counts[row, n_parts // 2, cell] == 0:
                continue
            for edge in range(n_cells + 1):
                place = places[cell, edge]
                up_to[edge] = running[row, place] - spikes[row, place] * beyond[cell, edge]
            for part in range(n_parts):
                mass = counts[row, part, cell]
                for other in range(n_cells):
                    copies[row, part, other] += mass * (up_to[other + 1] - up_to[other])
