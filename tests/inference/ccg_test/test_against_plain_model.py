"""The fit of many pairs at once, in single precision, equals the plain one of each pair."""

import numpy as np
import pytest
from scipy.stats import gamma

from pdif_neuro.api.planning import make_plan
from pdif_neuro.base.progress import no_progress
from pdif_neuro.inference.ccg_test import parameters as par
from pdif_neuro.inference.ccg_test import rule
from pdif_neuro.inference.ccg_test.model import model_for
from sim.accuracy._scenarios import FAST, UNCONNECTED, draw_trains, plant_edges
from tests.inference.ccg_test.plain_model import PlainModel
from tests.inference.ccg_test.small_recordings import on_clock

N_PAIRS = 4  # of each recording's edges, and as many others


@pytest.fixture(scope="module")
def plain_models():
    return {}


@pytest.mark.parametrize(
    ("scenario", "step"),
    [
        ("bursts and slow rate", None),
        ("sorter's dead time", None),
        ("60 Hz screen in a quarter", None),
        ("40 Hz rhythm", 1e-3),
        ("volleys", 1e-3),
    ],
)
def test_the_evidence_of_each_direction(scenario, step, plain_models):
    rng = np.random.default_rng(0)
    trains = plant_edges(
        draw_trains((UNCONNECTED | FAST)[scenario], 24, 400.0, rng), 20, rng
    ).trains
    starts = np.arange(0.0, 400, 0.5)
    conditions = {"trials": np.c_[starts, starts + 0.45]}
    plan = make_plan(on_clock(trains, step) if step else trains, conditions=conditions)
    found = rule._apparent_networks(plan, None, no_progress)[0]
    own, timeline, model = found.observer, found.observer.timeline, found.observer.model
    if step not in plain_models:
        plain_models[step] = PlainModel(model.cells, model.templates.shapes)
    plain, rows = plain_models[step], found.fitted.pair
    edges = rows[found.apparent]
    assert len(edges) >= N_PAIRS

    for row in [*edges[:N_PAIRS], *rng.choice(np.setdiff1d(rows, edges), N_PAIRS, replace=False)]:
        ends = own.candidates.units[row]
        units = zip(map(timeline.autocorrelogram, ends), timeline.n_spikes(ends), strict=True)
        counts = own.candidates.counts[row].astype(float)
        expected = plain.test(plain.pair(counts, list(units), timeline.exposure, found.calibration))
        for at in np.flatnonzero(found.fitted.pair == row):
            effect, evidence = expected[found.fitted.way[at]]
            assert (found.effects.effect[at], found.effects.sign[at]) == effect[:2]
            if model.templates.wanted[effect.number % model.n_templates]:
                assert found.effects.evidence[at] == pytest.approx(evidence, rel=0.01, abs=0.05)


def test_a_peak_is_a_gamma_density_with_its_mode_at_the_latency():
    model = model_for(0.0, (0.5e-3, 25e-3))
    found, cells = model.templates, model.cells
    for kind, width in enumerate(np.geomspace(par.FINEST_CELL, par.WIDEST_PEAK, 5)):
        number, scale = np.flatnonzero(found.kind == kind)[3], width / np.sqrt(6)
        density = gamma(6, found.latency[number] - 5 * scale, scale)
        expected = np.diff(density.cdf(cells.edges)) / cells.widths * (cells.lags > 0)
        np.testing.assert_allclose(found.shapes[number], expected / expected.max(), atol=1e-9)
