"""The stored curves of PDIF against delay, whichever way they are computed."""

import numpy as np
import pytest

import pdif_neuro as pn


@pytest.mark.filterwarnings("ignore::pdif_neuro.PdifWarning")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_pooled_curve_is_the_conditions_mean_by_time(n_jobs):
    recording = pn.sim.point_process(n_units=12, duration=600.0, random_state=0).recording
    recording = recording.with_conditions({"short": [(0, 150)], "long": [(150, 600)]})
    result = pn.reconstruct(recording, chance=False, n_jobs=n_jobs)
    each = pn.pdif(recording, conditions=["short", "long"], delay=result["delay"].values)
    curves = {"": 0.25 * each[0] + 0.75 * each[1], "short": each[0], "long": each[1]}
    labels = (result[f"evidence_{name}"].values for name in ("condition", "source", "target"))
    kept = list(zip(*labels, strict=True))
    assert {name for name, *_ in kept} == set(curves)
    expected = [curves[name].sel(source=one, target=other) for name, one, other in kept]
    np.testing.assert_allclose(result["evidence_pdif"], expected, atol=1e-14)
    row = [name for name, *_ in kept].index("")
    anew = pn.pair_evidence(recording, *kept[row][1:], pooled=True)
    np.testing.assert_allclose(anew["pdif"], expected[row], atol=1e-14)
