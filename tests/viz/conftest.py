import matplotlib.pyplot as plt
import pytest

import pdif_neuro as pn
from pdif_neuro.results.schema import Verdict


@pytest.fixture(scope="session")
def simulation():
    return pn.sim.point_process(
        n_units=12, duration=900.0, inhibitory_share=0.3, conditions=("a", "b"), random_state=0
    )


@pytest.fixture(scope="session")
def result(simulation):
    return pn.reconstruct(simulation.recording)


@pytest.fixture(scope="session")
def doubted(result):
    """The result with its strongest edge as a near miss, and its second as a duplicate."""
    changed = result.copy(deep=True)
    strongest = pn.edges(result, pooled=True)[["source", "target"]].to_dict("records")
    for pair, verdict in zip(strongest, (Verdict.NO_EFFECT, Verdict.DUPLICATE), strict=False):
        for prefix in ("", "pooled_"):
            changed[f"{prefix}verdict"].loc[pair] = verdict
            changed[f"{prefix}connected"].loc[pair] = False
    return changed


@pytest.fixture(scope="session")
def mixture_result(simulation):
    return pn.reconstruct(simulation.recording, rule="mixture")


@pytest.fixture
def write(tmp_path):
    def written(result):
        pn.viz.write_report(result, tmp_path / "report.html", overwrite=True)
        return tmp_path / "report.html"

    return written


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
