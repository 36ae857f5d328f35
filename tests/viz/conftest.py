import matplotlib.pyplot as plt
import pytest

import pdif_neuro as pn


@pytest.fixture(scope="session")
def simulation():
    return pn.sim.point_process(
        n_units=12, duration=900.0, inhibitory_share=0.3, conditions=("a", "b"), random_state=0
    )


@pytest.fixture(scope="session")
def result(simulation):
    return pn.reconstruct(simulation.recording)


@pytest.fixture(scope="session")
def mixture_result(simulation):
    return pn.reconstruct(simulation.recording, rule="mixture")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
