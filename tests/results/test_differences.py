"""Which edges differ between two conditions: the error rate, the power, and what is refused."""

from pathlib import Path

import numpy as np
import pytest

import pdif_neuro as pn
from sim.accuracy._scenarios import as_recording, excite, halves

pytestmark = pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
DURATION = 600.0


def network(n_sources, n_targets, chance, conditions, rate=10.0):
    """Connect every source to every target; ``chance(target, times, rng)`` is the efficacy."""
    rng = np.random.default_rng(0)
    units = np.arange(n_sources + n_targets)
    trains = [np.sort(rng.uniform(0, DURATION, rng.poisson(rate * DURATION))) for _ in units]
    for target in units[n_sources:]:
        for source in trains[:n_sources]:
            efficacy = chance(target - n_sources, source, rng)
            trains[target] = excite(source, trains[target], efficacy, rng.uniform(2e-3, 4e-3), rng)
    recording = as_recording(trains, DURATION, conditions)
    ends = {"sources": units[:n_sources], "targets": units[n_sources:]}
    return pn.reconstruct(recording, chance=False, **ends)


def compared(result, **options):
    return pn.compare_conditions(result, *result["condition"].values, **options)


def test_doubled_efficacies_are_found_and_steady_ones_are_not():
    def chance(target, times, _):
        return 0.05 * (1 + (target == 0) * (times > DURATION / 2))

    result = network(10, 41, chance, halves(DURATION))
    table = compared(result)
    assert len(table) == result["pooled_connected"].sum() >= 400
    doubled, steady = table[table["target"] == 10], table[table["target"] > 10]
    assert doubled["differs"].sum() >= 9
    assert doubled["difference"].mean() == pytest.approx(0.05, abs=0.008)
    assert steady["differs"].sum() <= 2
    # The p-values are neither timid nor bold, so only their adjustment keeps these out.
    assert 0.02 < np.mean(steady["p_value"] < 0.05) < 0.07
    assert table["q_value"].is_monotonic_increasing
    assert compared(result, fdr=1e-30)["differs"].sum() == 0


def test_an_efficacy_that_wavers_from_second_to_second_widens_the_error():
    def chance(_, times, rng):
        return 0.6 * (rng.random(int(DURATION) + 1) < 0.2)[times.astype(int)]

    table = compared(network(1, 100, chance, halves(DURATION), rate=20.0))
    assert len(table) == 100
    assert 0.8 < np.std(table["difference"] / table["difference_se"]) < 1.2
    assert table["differs"].sum() <= 1


def test_conditions_differ_by_efficacy_and_not_by_their_length():
    def chance(target, times, _):
        return 0.15 * (times < 570) if target == 0 else 0.025

    conditions = {"long": [(0, 570)], "short": [(570, 599.9)], "blink": [(599.9, 600)]}
    result = network(1, 10, chance, conditions)
    table = pn.compare_conditions(result, "long", "short")
    assert table["connected_a"].all()
    assert table["connected_b"].sum() < 5
    assert table.loc[table["differs"], "target"].tolist() == [1]
    unknown = pn.compare_conditions(result, "long", "blink")
    assert unknown["p_value"].isna().all()
    assert not unknown["differs"].any()


def test_what_cannot_be_compared_is_refused():
    conditions = {"a": [(0, 300)], "b": [(280, 600)], "c": [(300, 600)]}
    result = network(1, 2, lambda *_: 0.05, conditions)
    assert len(pn.compare_conditions(result, "a", "c")) == 2
    with pytest.raises(pn.PdifError, match="share 20 s"):
        pn.compare_conditions(result, "a", "b")
    with pytest.raises(pn.PdifError, match="two different"):
        pn.compare_conditions(result, "a", "a")
    with pytest.raises(pn.PdifError, match="between 0 and 1"):
        pn.compare_conditions(result, "a", "c", fdr=5)
    recording = pn.sim.point_process(n_units=8, duration=120.0, random_state=0).recording
    with pytest.raises(pn.PdifError, match="rule='mixture'"):
        pn.compare_conditions(pn.reconstruct(recording, rule="mixture"), "gratings", "movie")


def test_format_1_gives_the_efficacies_and_no_test():
    result = pn.load(Path(__file__).parents[1] / "formats" / "result-1.nc")
    a, b = result["condition"].values[:2]
    with pytest.warns(pn.PdifWarning, match="no difference was tested"):
        table = pn.compare_conditions(result, a, b)
    assert len(table) == result["connected"][:2].any("condition").sum() > 0
    assert table["difference"].notna().all()
    assert table["p_value"].isna().all()
    assert not table["differs"].any()
