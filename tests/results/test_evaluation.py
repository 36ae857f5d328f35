import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn import metrics

import pdif_neuro as pn
from pdif_neuro.results.evaluation import weights_between

RNG = np.random.default_rng(0)
IDS = np.arange(12) * 10
WEIGHTS = RNG.choice([0, 0, 0, 1.0, -1.0], (12, 12))
SCORE = np.abs(WEIGHTS) + RNG.normal(size=(12, 12))
PAIRS = ~np.eye(12, dtype=bool)


def result_of(score):
    variables = {"pdif": score, "connected": score > 0.5, "connected_gmm": score > 1}
    return xr.Dataset(
        {name: (("condition", "source", "target"), v[None]) for name, v in variables.items()},
        coords={"condition": ["a"], "source": IDS, "target": IDS},
    )


def test_scores_equal_scikit_learns_without_the_diagonal():
    found = pn.evaluate(result_of(SCORE), WEIGHTS).sel(condition="a")
    truth, score = WEIGHTS[PAIRS] != 0, SCORE[PAIRS]
    expected = {
        "auc": metrics.roc_auc_score(truth, score),
        "average_precision": metrics.average_precision_score(truth, score),
        "best_accuracy": max(np.mean((score >= cut) == truth) for cut in [*score, np.inf]),
        "accuracy": metrics.accuracy_score(truth, score > 0.5),
        "precision": metrics.precision_score(truth, score > 0.5),
        "recall": metrics.recall_score(truth, score > 0.5),
        "mcc": metrics.matthews_corrcoef(truth, score > 0.5),
        "gmm_mcc": metrics.matthews_corrcoef(truth, score > 1),
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)


def test_an_edge_without_an_estimate_is_a_miss():
    score = np.abs(WEIGHTS)
    score[0] = np.nan
    found = pn.evaluate(result_of(score), WEIGHTS)
    assert found["false_negatives"] == np.count_nonzero(WEIGHTS[0, 1:]) > 0
    assert found["auc"] < 1


def test_labelled_weights_are_matched_by_id():
    labelled = pd.DataFrame(WEIGHTS, index=IDS, columns=IDS).iloc[::-1]
    flipped = xr.DataArray(WEIGHTS.T, coords={"target": IDS, "source": IDS})
    for weights in (labelled, flipped):
        assert pn.evaluate(result_of(SCORE), weights).equals(pn.evaluate(result_of(SCORE), WEIGHTS))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (WEIGHTS[:5], "12 sources"),
        (pd.DataFrame(WEIGHTS), "lack the units"),
        (WEIGHTS * np.nan, "NaN"),
    ],
)
def test_weights_that_do_not_fit_are_refused(weights, message):
    with pytest.raises(pn.PdifError, match=message):
        pn.evaluate(result_of(SCORE), weights)


@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")  # old NumPy
def test_weights_are_taken_by_their_labels_under_any_names():
    ids, weights = np.array([5, 6, 7]), np.arange(9.0).reshape(3, 3)
    labelled = xr.DataArray(weights, {"pre": ids, "post": ids})[::-1]
    for given in (labelled, labelled.to_pandas()):
        np.testing.assert_array_equal(weights_between(given, ids, ids, ids), weights)
    for given, message in [
        ([[0, 1], [2]], "matrix of numbers"),
        (labelled.to_dataset(name="w"), "matrix of numbers"),
        (labelled.to_pandas().iloc[[0, 0, 1, 2]], "a unit twice"),
    ]:
        with pytest.raises(pn.PdifError, match=message):
            weights_between(given, ids, ids, ids)
