import shlex

import numpy as np
import pytest

import pdif_neuro as pn
from pdif_neuro.recording import trains_of


def suggested_command(printed):
    program, *arguments = shlex.split(printed.out.splitlines()[-1])
    assert program == "pdif"
    return arguments


@pytest.mark.parametrize(
    ("arguments", "function", "options"),
    [
        (
            "hodgkin_huxley --n-nodes 6 --input-rate 300",
            "hodgkin_huxley",
            {"n_exc": 6, "input_rate": 300},
        ),
        ("hh-mixed --n-nodes 7", "hodgkin_huxley", {"n_exc": 4, "n_inh": 3}),
        ("hh-continuous --n-exc 6", "hodgkin_huxley", {"n_exc": 6, "coupling": "continuous"}),
        ("Lorenz --n-nodes 6 --time-step 0.02ms", "lorenz", {"n_nodes": 6, "time_step": 2e-5}),
        ("logistic --n-nodes 6 --density 0.5", "logistic", {"n_nodes": 6, "density": 0.5}),
        ("rössler --n-nodes 6 --strength 0.001", "rossler", {"n_nodes": 6, "strength": 0.001}),
        ("rnn --n-nodes 6", "rnn", {"n_nodes": 6}),
    ],
)
def test_the_file_holds_the_models_spikes_and_weights(pdif, tmp_path, arguments, function, options):
    path = tmp_path / "network.nwb"
    printed = pdif("simulate", *arguments.split(), "--duration", "2s", "--seed", 3, "--out", path)
    assert (printed.code, printed.err) == (0, "")
    expected = getattr(pn.sim, function)(duration=2, random_state=3, **options)
    recording = pn.read(path)
    assert (recording.t_start, recording.t_stop) == (0, 2)
    for found, spikes in zip(trains_of(recording), trains_of(expected.recording), strict=True):
        np.testing.assert_array_equal(found, spikes)
    np.testing.assert_array_equal(pn.read_weights(path), expected.weights)


def test_the_suggested_command_finds_the_wiring(pdif, tmp_path):
    path = tmp_path / "my network.nwb"
    options = ["--n-nodes", 12, "--strength", 0.05, "--duration", "5min"]
    arguments = suggested_command(pdif("simulate", "hh", *options, "--out", path))
    assert pdif(*arguments).code == 0
    result = pn.load(tmp_path / "my network-result" / "result.nc")
    assert result["best_delay"].max() == pytest.approx(3e-3)
    assert pn.evaluate(result, pn.read_weights(path))["accuracy"].item() > 0.97


def test_the_demos_model_takes_a_number_of_nodes(pdif, tmp_path):
    path = tmp_path / "session.nwb"
    assert (
        pdif("simulate", "point-process", "--n-nodes", 8, "--duration", "1min", "-o", path).code
        == 0
    )
    assert len(pn.read(path).units) == 8


def test_the_cerebellums_command_chooses_one_projection(pdif, tmp_path):
    path = tmp_path / "cerebellum.nwb"
    printed = pdif("simulate", "cerebellum", "--scale", 0.02, "--duration", "0.2s", "-o", path)
    arguments = suggested_command(printed)
    assert arguments[arguments.index("--delay") + 1] == "auto"
    chosen = pn.read(path, units=arguments[arguments.index("--sources") + 1])
    assert set(chosen.units["population"]) == {"IO"}


@pytest.mark.parametrize("name", ["weights.csv", "weights.npy"])
def test_own_weights_are_read_with_sources_in_rows(pdif, tmp_path, name):
    weights = np.array([[0, 0.02, 0], [0, 0, -0.08], [0, 0, 0]])
    np.save(tmp_path / "weights.npy", weights)
    np.savetxt(tmp_path / "weights.csv", weights, delimiter=",")
    path = tmp_path / "chain.nwb"
    printed = pdif(
        "simulate", "hh-mixed", "--weights", tmp_path / name, "--duration", "1s", "-o", path
    )
    assert "3 units, 2 connections" in printed.out
    np.testing.assert_array_equal(pn.read_weights(path), weights)


def test_an_existing_file_is_replaced_only_on_request(pdif, tmp_path):
    path = tmp_path / "network.nwb"
    path.write_text("earlier work")
    arguments = ["simulate", "rnn", "--n-nodes", 3, "--duration", "1s", "--out", path]
    assert "--overwrite" in pdif(*arguments).err
    assert path.read_text() == "earlier work"
    assert pdif(*arguments, "--overwrite").code == 0
    assert len(pn.read(path).units) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lorentz", "did you mean 'lorenz'"),
        ("hh --out network.csv", "end its name with .nwb"),
        ("hh --duration 100", "unit"),
        ("hh --n-nodes 5 --n-inh 2", "give one of"),
        ("hh --density 25", "from 0 to 1"),
        ("logistic --time-step 1ms", "has no"),
        ("cerebellum --n-nodes 5", "its options are --duration, --scale"),
        ("rnn --weights missing.csv", "is not a file"),
        ("rnn --weights labelled.csv", "numbers alone"),
        ("lorenz --strength 1e4 --duration 1s", "diverged"),
    ],
)
def test_a_mistake_is_one_message_and_no_file(pdif, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "labelled.csv").write_text(",a,b\na,0,1\nb,0,0\n")
    printed = pdif("simulate", "--out", "network.nwb", *arguments.split())
    assert printed.code == 2
    assert message in printed.err
    assert len(printed.err.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["labelled.csv"]
