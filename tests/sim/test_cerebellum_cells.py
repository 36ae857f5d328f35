"""The cerebellar kernel against solve_ivp, and the fitted weights against Table S2."""

from dataclasses import replace

import numpy as np
import pytest

from pdif_neuro.sim.cerebellar import transmission
from pdif_neuro.sim.cerebellar.anatomy import Circuit, draw_circuit, place_contacts, scaled_tables
from pdif_neuro.sim.cerebellar.circuit import MODEL, integrate, simulate_tables
from pdif_neuro.sim.cerebellar.membrane import H, N, initial_state
from pdif_neuro.sim.cerebellar.tables import (
    HOLDING_POTENTIAL,
    OLIVARY,
    POISSON,
    POPULATIONS,
    PROJECTIONS,
    Population,
)
from tests.sim.cerebellum_reference import holding_current, solve_cell

COLD = replace(MODEL, warm_up=0.0)
QUIET = {population.name: population._replace(noise=0.0) for population in POPULATIONS}


def replay(times, sources):
    """Return an input that gives these spikes (ms) once."""
    order = np.argsort(times)
    times, sources, done = 1e-3 * np.asarray(times)[order], np.asarray(sources)[order], [0]

    def take_until(time):
        done.append(np.searchsorted(times, time))
        return times[done[-2] : done[-1]], sources[done[-2] : done[-1]]

    return take_until


def events_of(circuit, cell, spikes_of):
    return [
        (time, contacts.projection, contacts.compartment[i], contacts.weight[i])
        for contacts in circuit.contacts
        for i in np.flatnonzero(contacts.target == cell)
        for time in spikes_of(contacts.source[i])
    ]


def reference(circuit, cell, spikes_of, times):
    unit = circuit.units().iloc[cell]
    gates = initial_state(circuit, -65.0, 0.05)[[H, N], cell].tolist()
    events = events_of(circuit, cell, spikes_of)
    return solve_cell(unit, unit.bias, events, times, gates=None if unit.kind == OLIVARY else gates)


def run_alone(cells, duration, voltage, **options):
    nobody = np.array([], dtype=int)
    circuit = Circuit([cells], [place_contacts(PROJECTIONS[0], nobody, nobody, nobody)])
    rng = np.random.default_rng(0)
    return integrate(circuit, replay([], nobody), voltage, rng, duration=duration, **options)


@pytest.mark.parametrize(
    ("name", "bias", "n_spikes"), [("GrC", 1.0, 3), ("BC", 0.4, 3), ("IO", 0.0, 1)]
)
def test_a_single_cell_converges_on_solve_ivp(name, bias, n_spikes):
    rng = np.random.default_rng(0)
    projections = [projection for projection in PROJECTIONS if projection.target == name]
    fibres = np.arange(1, 1 + 6 * len(projections))
    circuit = Circuit(
        [QUIET[name]._replace(size=1, bias=bias), Population("fibres", len(fibres), 0, POISSON)],
        [
            place_contacts(projection, own, np.zeros(6, dtype=int), rng.random(6))
            for projection, own in zip(projections, fibres.reshape(-1, 6), strict=True)
        ],
    )
    sent = rng.uniform(0, 90, len(fibres))
    times = np.arange(200) * 0.5
    voltage, spikes = reference(circuit, 0, lambda fibre: [sent[fibre - 1]], times)
    assert len(spikes) >= n_spikes
    errors = []
    for step in MODEL.time_step / np.array([1, 4, 16]):
        found = integrate(
            circuit,
            replay(sent, fibres),
            -65.0,
            rng,
            duration=0.1,
            sampling_period=5e-4,
            model=replace(COLD, time_step=step),
        )
        fired = 1e3 * found.recording.spike_times(0)
        early = times < spikes[0] - 1
        np.testing.assert_allclose(found.traces.values[early, 0], voltage[early], rtol=0, atol=0.05)
        assert fired[0] == pytest.approx(spikes[0], abs=0.1)  # a bin of the analysis
        errors.append(np.abs(fired - spikes).max())
    # Later spikes inherit the errors of the earlier ones, and near the threshold amplify them.
    assert errors[2] < errors[1] / 5 < errors[0] / 25
    assert errors[2] < 0.05
    assert np.median(np.abs(found.traces.values[:, 0] - voltage)) < 0.01


def test_cells_of_a_circuit_answer_the_recorded_spikes_of_their_sources():
    rng = np.random.default_rng(1)
    populations, projections = scaled_tables(0.1)
    circuit = draw_circuit([p._replace(noise=0.0) for p in populations], projections, rng)
    generators = rng.integers(circuit.n_cells, circuit.n_units, 120)
    found = integrate(
        circuit,
        replay(rng.uniform(0, 80, len(generators)), generators),
        -65.0,
        rng,
        duration=0.0785,
        sampling_period=5e-4,
        model=replace(COLD, time_step=5e-6),
    )
    units = found.recording.units
    for cell in units[: circuit.n_cells].groupby("population")["n_spikes"].idxmax():
        voltage, spikes = reference(
            circuit, cell, lambda unit: 1e3 * found.recording.spike_times(unit), np.arange(157) / 2
        )
        fired = 1e3 * found.recording.spike_times(cell)
        # A cell that lingers at its threshold amplifies the error of that one spike.
        np.testing.assert_allclose(fired[fired < 78], spikes, rtol=0, atol=0.2)
        assert np.median(np.abs(fired[fired < 78] - spikes)) < 0.02
        assert np.median(np.abs(found.traces.values[:, cell] - voltage)) < 0.02


@pytest.mark.parametrize(
    ("name", "bias", "published"),
    [
        ("GrC", 0.788, [41, 73]),
        ("GoC", 0.217, [14, 44, 55]),
        ("BC", 0.191, [13, 63, 86]),
        ("SC", 0.276, [19, 45, 61]),
        ("PC", 0.187, [39, 128, 170]),
    ],
)
def test_rates_rise_with_current_as_in_the_published_cells(name, bias, published):
    n = len(published)  # their biases are 0.5 apart, from ``bias`` up
    cells = QUIET[name]._replace(size=n, bias=bias + 0.25 * (n - 1), spread=0.25 * n)
    recording = run_alone(cells, 0.3, -65.0).recording
    rates = [1 / np.diff(recording.spike_times(cell)).mean() for cell in range(n)]
    np.testing.assert_allclose(rates, published, rtol=0.1)


def test_a_granule_cells_psp_decays_as_in_the_published_cell():
    cell, fibre = QUIET["GrC"], next(p for p in PROJECTIONS if p.name == "MF-GrC")
    event = (-fibre.delay, fibre, 1, fibre.weight[0])
    psp = solve_cell(cell, holding_current(-65, cell), [event], np.array([0, 10, 20]))[0] + 65
    assert psp[2] / psp[1] == pytest.approx(0.29 / 1.03, rel=0.1)


def test_the_olives_noise_is_independent_and_of_the_published_strength():
    olive = next(cells for cells in POPULATIONS if cells.kind == OLIVARY)
    cells = olive._replace(size=200, bias=holding_current(-70, olive), spread=0.0)
    voltage = run_alone(cells, 0.02, -70.0, sampling_period=5e-4, model=COLD).traces.values
    # 1e-5 nA², renewed every 0.0125 ms, into 12.57 pF, for 0.5 ms.
    expected = 1e3 * np.sqrt(1e-5 * 0.0125 * 0.5) / 12.57
    assert np.diff(voltage, axis=0).std(axis=1).mean() == pytest.approx(expected, rel=0.07)


def test_the_queue_of_spikes_may_wrap_around(monkeypatch):
    def simulate():
        return simulate_tables(*scaled_tables(0.05), np.random.default_rng(0), duration=0.5)

    roomy = simulate().recording
    monkeypatch.setattr(transmission, "_QUEUED_SPIKES_PER_UNIT", 1)
    tight = simulate().recording
    assert roomy.units["n_spikes"].sum() > 2 * len(roomy.units)
    for unit in roomy.unit_ids:
        np.testing.assert_array_equal(tight.spike_times(unit), roomy.spike_times(unit))


@pytest.mark.parametrize("projection", PROJECTIONS, ids=lambda projection: projection.name)
def test_psps_span_the_range_of_table_s2(projection):
    cell = QUIET[projection.target]
    held = HOLDING_POTENTIAL[cell.kind]
    along = np.linspace(0, 1, 4)
    contacts = place_contacts(projection, np.zeros(4), np.zeros(4), along)
    found = []
    for compartment, weight in zip(contacts.compartment, contacts.weight, strict=True):
        event = (0.0, projection, compartment, weight)
        times = np.arange(250) / 10
        change = solve_cell(cell, holding_current(held, cell), [event], times, held)[0] - held
        found.append(change[np.abs(change).argmax()])
    np.testing.assert_allclose(found[::3], projection.psp, rtol=0.01)
    np.testing.assert_allclose(found, np.interp(along, (0, 1), projection.psp), rtol=0.1)
