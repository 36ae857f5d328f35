"""The cerebellar circuit against the paper's tables, and as users call it."""

import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.recording import fingerprint
from pdif_neuro.sim import driver
from pdif_neuro.sim.cerebellar.anatomy import draw_circuit, scaled_tables
from pdif_neuro.sim.cerebellar.tables import PROJECTIONS

TABLE_S1 = {
    "GrC": (1024, 2.12),
    "GoC": (16, 18.62),
    "BC": (24, 24.80),
    "SC": (24, 19.12),
    "PC": (36, 49.81),
    "DCN": (8, 14.45),
    "IO": (24, 2.96),
    "MF": (1024, 12.50),
    "BG": (48, 0.99),
}
# In-degree, negative for inhibition; synapses in a connection; the compartments that they reach.
TABLE_S2 = {
    "BG-IO": (1, 1, {0}),
    "MF-DCN": (80, 1, {3}),
    "MF-GrC": (4, 1, {1, 2, 3}),
    "MF-GoC": (100, 1, {1, 2, 3}),
    "GrC-GoC": (100, 1, {1, 2}),
    "GoC-GrC": (-4, 1, {1, 2, 3}),
    "GrC-SC": (100, 1, {1, 2, 3}),
    "GrC-BC": (50, 1, {1, 2, 3}),
    "GrC-PC": (200, 1, {1, 2, 3}),
    "SC-PC": (-7, 1, {2, 3}),
    "BC-PC": (-7, 1, {1, 2}),
    "PC-DCN": (-10, 1, {1}),
    "DCN-IO": (-1, 1, {0}),
    "IO-DCN": (1, 4, {1}),
    "IO-PC": (1, 20, {1, 2}),
}


@pytest.fixture(scope="module")
def full():
    return pn.sim.cerebellum(duration=6.0, random_state=7)  # the fit used seeds from 1000


def small(**options):
    return pn.sim.cerebellum(**{"duration": 0.3, "scale": 0.05, "random_state": 0, **options})


def block(simulation, source, target):
    population = simulation.recording.units["population"].to_numpy()
    return simulation.weights[np.ix_(population == source, population == target)]


def test_sizes_and_rates_are_those_of_table_s1(full):
    found = full.recording.units.groupby("population", sort=False)["rate"].agg(["size", "mean"])
    assert list(found.index) == list(TABLE_S1)
    for name, (size, rate) in TABLE_S1.items():
        # BG's 285 spikes have a standard deviation of 6%.
        tolerance = 0.2 if name in ("DCN", "IO", "BG") else 0.1
        assert tuple(found.loc[name]) == (size, pytest.approx(rate, rel=tolerance))


def test_in_degrees_and_signs_are_those_of_table_s2(full):
    for source in TABLE_S1:
        for target in TABLE_S1:
            in_degree = TABLE_S2.get(f"{source}-{target}", [0])[0]
            assert set(np.sign(block(full, source, target)).sum(axis=0)) == {in_degree}


def test_synapses_sit_where_table_s2_puts_them():
    circuit = draw_circuit(*scaled_tables(1.0), np.random.default_rng(0))
    for contacts in circuit.contacts:
        _, n_contacts, compartments = TABLE_S2[contacts.projection.name]
        pairs = np.c_[contacts.source, contacts.target]
        assert set(np.unique(pairs, axis=0, return_counts=True)[1]) == {n_contacts}
        assert set(contacts.compartment) == compartments
    total = sum(contacts.weight.sum() for contacts in circuit.contacts)
    assert np.abs(circuit.weights()).sum() == pytest.approx(total)


def test_synapses_that_share_a_conductance_share_its_time_constants():
    shared = {(p.target, p.reversal) for p in PROJECTIONS}
    assert len({(p.target, p.reversal, p.rise, p.decay) for p in PROJECTIONS}) == len(shared)


def test_the_settings_find_the_climbing_fibres(full):
    olive = {"sources": "population == 'IO'", "targets": "population == 'PC'"}
    settings = {name: value for name, value in full.settings.items() if name != "rule"}
    flow = pn.pdif(full.recording, **olive, **settings)
    assert 2e-3 < flow.attrs["delay"] < 5e-3
    # Each fibre has fired only 18 times or so. Guessing would find one in 24.
    assert np.mean(flow.values.argmax(axis=0) == block(full, "IO", "PC").argmax(axis=0)) > 0.7


@pytest.mark.parametrize("scale", [1e-9, 0.1, 0.6, 3])
def test_scaling_keeps_the_mean_input_and_leaves_unconnected_pairs(scale):
    populations, projections = scaled_tables(scale)
    sizes = {population.name: population.size for population in populations}
    assert sizes["GrC"] == max(2, round(1024 * scale))
    for scaled, paper in zip(projections, PROJECTIONS, strict=True):
        assert 0 < scaled.in_degree < sizes[scaled.source]
        assert scaled.in_degree * scaled.weight[0] == pytest.approx(
            paper.in_degree * paper.weight[0]
        )
        assert scaled == paper or scale < 0.6


def test_the_seed_alone_decides_the_spikes(monkeypatch):
    plain = fingerprint(small().recording)
    assert fingerprint(small(random_state=1).recording) != plain
    longer = small(duration=0.6, sampling_period=1e-3, progress_bar=True).recording
    monkeypatch.setattr(driver, "_NODE_STEPS_PER_CHUNK", 1)
    chopped = small().recording
    assert fingerprint(chopped) == plain
    for unit in chopped.unit_ids:
        times = longer.spike_times(unit)
        np.testing.assert_array_equal(times[times < 0.3], chopped.spike_times(unit))


def test_traces_are_of_cells_and_cross_zero_at_their_spikes():
    simulation = small(sampling_period=5e-5)
    units = simulation.recording.units
    cells = units[~units["population"].isin(["MF", "BG"])]
    np.testing.assert_array_equal(simulation.traces["node"], cells.index)
    crossings = np.diff((simulation.traces.values >= 0).astype(int), axis=0) == 1
    np.testing.assert_array_equal(crossings.sum(axis=0), cells["n_spikes"])
    assert crossings.sum() > 20
    chosen = small(sampling_period=5e-5, trace_nodes="population == 'PC'").traces
    assert chosen.equals(simulation.traces.sel(node=units.index[units["population"] == "PC"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 0}, "scale must be above 0"),
        ({"scale": float("nan")}, "scale"),
        ({"scale": "small"}, "scale must be a number"),
        ({"scale": 1e5}, "use a smaller scale"),
        ({"duration": -1}, "duration"),
        ({"trace_nodes": [0]}, "needs a sampling_period"),
        ({"sampling_period": 1e-3, "trace_nodes": "population == 'MF'"}, "without a voltage"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pn.PdifError, match=message):
        small(**options)
