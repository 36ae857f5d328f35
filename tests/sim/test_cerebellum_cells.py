"""The cerebellar kernel against solve_ivp, and the fitted weights against Table S2."""

from dataclasses import replace

import numpy as np
import pytest

from pdif_neuro.sim.cerebellar import transmission
from pdif_neuro.sim.cerebellar.anatomy import Circuit, draw_circuit, place_contacts, scaled_tables
from pdif_neuro.sim.cerebellar.circuit import MODEL, integrate, simulate_tables
from pdif_neuro.sim.cerebellar.membrane import H, N, initial_state
from pdif_neuro.sim.cerebellar.tables import (
    DENDRITIC,
    POISSON,
    POPULATIONS,
    PROJECTIONS,
    SOMA_ONLY,
    Population,
)
from tests.sim.cerebellum_reference import HOLDING_CURRENT, solve_cell

COLD = replace(MODEL, warm_up=0.0)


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
    return solve_cell(unit["kind"] == DENDRITIC, unit["bias"], events, times, gates)


@pytest.mark.parametrize(("name", "bias"), [("PC", 0.8), ("IO", 0.8)])
def test_a_single_cell_converges_on_solve_ivp(name, bias):
    rng = np.random.default_rng(0)
    projections = [projection for projection in PROJECTIONS if projection.target == name]
    kind = SOMA_ONLY if name == "IO" else DENDRITIC
    fibres = np.arange(1, 1 + 6 * len(projections))
    circuit = Circuit(
        [Population(name, 1, 0, kind, bias), Population("fibres", len(fibres), 0, POISSON)],
        [
            place_contacts(projection, own, np.zeros(6, dtype=int), rng.random(6))
            for projection, own in zip(projections, fibres.reshape(-1, 6), strict=True)
        ],
    )
    sent = rng.uniform(0, 90, len(fibres))
    times = np.arange(200) * 0.5
    voltage, spikes = reference(circuit, 0, lambda fibre: [sent[fibre - 1]], times)
    assert len(spikes) >= 3
    errors = []
    for step in MODEL.time_step / np.array([1, 4, 16]):
        found = integrate(
            circuit,
            replay(sent, fibres),
            -65.0,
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
    circuit = draw_circuit(*scaled_tables(0.1), rng)
    generators = rng.integers(circuit.n_cells, circuit.n_units, 120)
    found = integrate(
        circuit,
        replay(rng.uniform(0, 80, len(generators)), generators),
        -65.0,
        duration=0.08,
        sampling_period=5e-4,
        model=replace(COLD, time_step=5e-6),
    )
    units = found.recording.units
    for cell in units[: circuit.n_cells].groupby("population")["n_spikes"].idxmax():
        voltage, spikes = reference(
            circuit, cell, lambda unit: 1e3 * found.recording.spike_times(unit), np.arange(160) / 2
        )
        fired = 1e3 * found.recording.spike_times(cell)
        np.testing.assert_allclose(fired[fired < 79.5], spikes, rtol=0, atol=0.05)
        assert np.median(np.abs(found.traces.values[:, cell] - voltage)) < 0.02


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
    kind = next(cells.kind for cells in POPULATIONS if cells.name == projection.target)
    along = np.linspace(0, 1, 4)
    contacts = place_contacts(projection, np.zeros(4), np.zeros(4), along)
    found = []
    for compartment, weight in zip(contacts.compartment, contacts.weight, strict=True):
        event = (0.0, projection, compartment, weight)
        change = (
            solve_cell(kind == DENDRITIC, HOLDING_CURRENT, [event], np.arange(250) / 10)[0] + 65
        )
        found.append(change[np.abs(change).argmax()])
    np.testing.assert_allclose(found[::3], projection.psp, rtol=0.01)
    np.testing.assert_allclose(found, np.interp(along, (0, 1), projection.psp), rtol=0.1)
