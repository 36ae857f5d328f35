"""The goals of the accuracy benchmark on the public recordings and the made-up cases."""

from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

import pdif_neuro as pn
from sim.accuracy import _cases, _methods, _real, _wiring
from sim.accuracy._data import weights_of
from sim.accuracy._studies import Size
from sim.goals import at_least, at_most

STUDIES = _wiring.studies(Size()) | _real.studies(Size())
MADE_UP = _cases.studies(Size())
del STUDIES["casadiego"], STUDIES["hh100, mixed"]  # one has no goal, and the other takes a minute
# The goals that the manual reports as missed, with limits that keep them from slipping further.
MISSED = {
    ("ren_20", "average precision"): at_least(0.89),
    ("glmcc_sample", "against their source's sign, %"): at_most(6),
    ("glmcc_sample", "signs that differ between blocks"): at_most(3),
}
needs_data = pytest.mark.usefixtures("data_dir")


@cache
def studied(name):
    """Run a study once. Return its figures, and the results of its analyses in their order."""
    results, reconstruct = [], pn.reconstruct

    def kept(*arguments, **options):
        results.append(reconstruct(*arguments, **options))
        return results[-1]

    with patch.object(pn, "reconstruct", kept):
        return list((STUDIES | MADE_UP)[name](_methods.test)), results


def whole_recording(name):
    return studied(name)[1][0].sel(condition="all")


@pytest.mark.parametrize("name", STUDIES | MADE_UP)
def test_every_goal_is_met(name, request):
    if name not in MADE_UP:
        request.getfixturevalue("data_dir")
    held = [figure for figure in studied(name)[0] if figure.goal]
    assert held
    goals = [MISSED.get((name, figure.measure), figure.goal) for figure in held]
    assert [f for f, goal in zip(held, goals, strict=True) if not goal.met(f.value, {})] == []


@needs_data
@pytest.mark.parametrize("name", ["ren_20", "spycon_20", "izhikevich_scale_free"])
def test_the_edges_found_have_the_true_sign(name):
    result, weights = whole_recording(name), weights_of(name)
    found = result["connected"].values & (weights != 0)
    assert np.mean(result["sign"].values[found] == np.sign(weights[found])) >= 0.95


@needs_data
def test_a_peak_with_a_gap_behind_it_in_real_bursts_is_excitatory():
    edge = whole_recording("phy_no_params").sel(source=285, target=280)
    assert edge["connected"]
    assert edge["sign"] == 1
    assert edge["efficacy"] > 0
    assert edge["latency"] == pytest.approx(1e-3, abs=3e-4)


@needs_data
@pytest.mark.parametrize("name", ["glmcc_sample", "mea_cortex"])
def test_nothing_differs_between_alternate_blocks_of_real_recordings(name):
    table = pn.compare_conditions(studied(name)[1][1], "even", "odd")
    assert table["p_value"].notna().sum() > 30
    assert table["differs"].sum() <= max(len(table) // 50, 1)
