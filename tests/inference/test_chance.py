from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from scipy.stats import kstest

import pdif_neuro as pn
from pdif_neuro.api.planning import make_plan
from pdif_neuro.inference.chance import chance_levels
from pdif_neuro.inference.surrogates import random_shift, rotated

CONDITIONS = {"a": [(0, 100)], "b": [(100, 200)]}


def levels(trains, conditions=CONDITIONS, **options):
    plan = make_plan(pn.read(trains, t_start=0, t_stop=200), conditions=conditions, **options)
    return chance_levels(plan.scopes, plan.settings)


@pytest.fixture(scope="module")
def trains():
    rng = np.random.default_rng(0)
    return [np.sort(rng.uniform(0, 200, count)) for count in np.repeat([800, 1500, 3000, 4000], 5)]


@pytest.mark.parametrize("seed", range(5))
def test_surrogates_rotate_each_piece(seed):
    rng, key = np.random.default_rng(seed), np.uint64(seed)
    train, intervals = (
        np.sort(rng.uniform(-5, 9, 500)),
        np.sort(rng.uniform(-5, 9, 6)).reshape(-1, 2),
    )
    plain = []
    for first, last in intervals:
        cuts = np.linspace(first, last, max(round(last - first), 1) + 1)
        for start, stop in pairwise(cuts):
            inside = train[(start <= train) & (train < stop)]
            plain += list(
                start + (inside - start + 0.3 * random_shift(key, start)) % (stop - start)
            )
    np.testing.assert_allclose(rotated(train, intervals, 1.0, 0.3, key), sorted(plain))


def test_shifts_are_uniform_and_independent():
    shifts = np.array([[random_shift(np.uint64(s), float(t)) for t in range(3000)] for s in (1, 2)])
    assert kstest(shifts.ravel(), "uniform", (-1, 2)).pvalue > 0.01
    correlations = np.corrcoef([*shifts[:, 1:], shifts[0, :-1]])
    assert np.abs(correlations - np.eye(3)).max() < 0.06


def test_the_order_of_conditions_and_units_and_the_threads_change_nothing(trains):
    expected = levels(trains, n_jobs=1).reset_coords(drop=True)
    found = levels(trains[::-1], dict(reversed(CONDITIONS.items())), n_jobs=2)
    xr.testing.assert_equal(found.reset_coords(drop=True).isel(condition=[1, 0]), expected)


def test_few_units_get_a_steadier_level_from_several_surrogates(trains, monkeypatch):
    def spread():
        found = [levels(trains, {"a": [(0, 100)]}, random_state=seed) for seed in range(8)]
        return np.std([level["gmm_auc_chance"].item() for level in found])

    several = spread()
    for name in ("_MOST_REPEATS", "_FEWEST_REPEATS"):
        monkeypatch.setattr(f"pdif_neuro.inference.chance.{name}", 1)
    assert several < 0.6 * spread()


def test_with_groups_the_sample_holds_only_pairs_within_them():
    rng = np.random.default_rng(1)
    plan = make_plan([np.sort(rng.uniform(0, 20, 100)) for _ in range(200)])
    found = chance_levels({"a": replace(plan.pooled, groups=np.arange(200) % 10)}, plan.settings)
    assert (found["chance_source"] % 10 == found["chance_target"] % 10).all()
    assert found["pdif_chance"].count() == 3 * 10 * 10 * 9
