"""``pdif simulate``: write a network of known wiring as an NWB file."""

import inspect
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from pdif_neuro.base.errors import PdifFileNotFoundError, PdifValueError, listing, unknown_name
from pdif_neuro.base.wording import counted
from pdif_neuro.cli.options import Overwrite, Progress, expand_options, shows_progress
from pdif_neuro.cli.screen import command_line

# For each name on the command line, the function of pn.sim and the options that the name implies.
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "hh": ("hodgkin_huxley", {}),
    "hh-mixed": ("hodgkin_huxley", {"n_exc": 50, "n_inh": 50}),
    "hh-continuous": ("hodgkin_huxley", {"coupling": "continuous"}),
    "lorenz": ("lorenz", {}),
    "logistic": ("logistic", {}),
    "rossler": ("rossler", {}),
    "rnn": ("rnn", {}),
    "point-process": ("point_process", {}),
    "cerebellum": ("cerebellum", {}),
}
_OTHER_SPELLINGS = {"hodgkin-huxley": "hh", "rössler": "rossler"}
_TIME_SETTINGS = ("bin_size", "delay")
# The cerebellum's delay and threshold differ by projection, so it is analysed one at a time.
_ONE_PROJECTION = {"sources": 'population == "IO"', "targets": 'population == "PC"'}


def _wiring(text: str, **options: Any) -> Any:
    return typer.Option(help=text, show_default=False, rich_help_panel="Wiring", **options)


def _hh(text: str) -> Any:
    return typer.Option(help=text, show_default=False, rich_help_panel="Hodgkin-Huxley models")


def _time(text: str) -> Any:
    return typer.Option(help=text, metavar="TIME", show_default=False)


@dataclass(frozen=True)
class ModelOptions:
    """The options of the models in :mod:`pdif_neuro.sim`, as typed."""

    duration: Annotated[str | None, _time("Like 100s or 20min; a model time unit is 1 ms.")] = None
    time_step: Annotated[str | None, _time("Integration step, like 0.05ms.")] = None
    n_nodes: Annotated[int | None, _wiring("Number of nodes or neurons.", min=1)] = None
    density: Annotated[float | None, _wiring("Probability of each connection.")] = None
    strength: Annotated[float | None, _wiring("Weight of each (excitatory) connection.")] = None
    weights: Annotated[
        Path | None, _wiring("Your own (source, target) matrix: .npy, or .csv without labels.")
    ] = None
    scale: Annotated[float | None, _wiring("Scales the cerebellum's populations.")] = None
    n_exc: Annotated[int | None, _hh("Number of excitatory neurons.")] = None
    n_inh: Annotated[int | None, _hh("Number of inhibitory neurons.")] = None
    coupling: Annotated[str | None, _hh("pulse or continuous.")] = None
    inhibitory_strength: Annotated[float | None, _hh("Inhibitory weight in mS/cm².")] = None
    weight_spread: Annotated[float | None, _hh("Log-normal weights: SD of their log.")] = None
    input_rate: Annotated[float | None, _hh("Rate of the Poisson input in Hz.")] = None
    input_strength: Annotated[float | None, _hh("Its weight in mS/cm².")] = None
    input_correlation: Annotated[float | None, _hh("Its share common to all, 0 to 1.")] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options that were given, as the models take them."""
        from pdif_neuro.base.times import parse_time

        given = {name: value for name, value in asdict(self).items() if value is not None}
        for name in given.keys() & {"duration", "time_step"}:
            given[name] = parse_time(given[name], _flag(name))
        if self.weights is not None:
            given["weights"] = _read_matrix(self.weights.expanduser())
        return given


@expand_options
def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=f"One of: {', '.join(MODELS)}.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The .nwb to write.")],
    options: ModelOptions,
    random_state: Annotated[
        int, typer.Option("--random-state", "--seed", help="Seeds the wiring and the run.")
    ] = 0,
    overwrite: Overwrite = False,
    progress: Progress = True,
) -> None:
    """Simulate a network, and write its spikes and true weights as NWB.

    Options that are left out take the model's defaults: mostly the paper's network, for 1,000 s.
    """
    import pdif_neuro as pn
    from pdif_neuro.base.atomic import check_output
    from pdif_neuro.base.file_kinds import Kind

    name = model.lower().replace("_", "-")
    name = _OTHER_SPELLINGS.get(name, name)
    if name not in MODELS:
        raise unknown_name("model", model, MODELS)
    out = check_output(out, overwrite=overwrite, kind=Kind.OWN_NWB)
    if out.suffix.lower() != ".nwb":
        raise PdifValueError(f"--out {out} is to be an NWB file; end its name with .nwb")
    function = getattr(pn.sim, MODELS[name][0])
    accepted = set(inspect.signature(function).parameters)
    arguments = _model_arguments(name, accepted, options.keywords())
    if "progress_bar" in accepted:
        arguments["progress_bar"] = shows_progress(progress)
    simulation = function(random_state=random_state, **arguments)
    recording, settings = simulation.recording, simulation.settings
    if name == "cerebellum":
        settings = settings | _ONE_PROJECTION
    pn.write_nwb(recording, out, weights=simulation.weights, overwrite=overwrite)
    typer.echo(
        f"Wrote {out}: {counted(len(recording.units), 'unit')}, "
        f"{counted((simulation.weights != 0).sum(), 'connection')}, "
        f"{counted(recording.units['n_spikes'].sum(), 'spike')} in {recording.t_stop:,g} s.\n"
        f"Reconstruct it with:\n  {_run_command(out, settings)}"
    )


def _run_command(path: Path, settings: dict[str, Any]) -> str:
    """Return the ``pdif run`` command that applies a model's settings to its file."""
    words = ["pdif", "run", str(path), "--out", str(path.with_name(f"{path.stem}-result"))]
    for name, value in settings.items():
        is_time = name in _TIME_SETTINGS and not isinstance(value, str)
        words += [_flag(name), _milliseconds(value) if is_time else str(value)]
    return command_line(*words)


def _milliseconds(times: Any) -> str:
    """Write one time, or a scan of delays, as the command line takes it."""
    import numpy as np

    return ",".join(f"{time * 1e3:.10g}ms" for time in np.ravel(times))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _model_arguments(name: str, accepted: set[str], given: dict[str, Any]) -> dict[str, Any]:
    """Return the model's arguments, refusing options that it would ignore."""
    offered = accepted | ({"n_nodes"} if accepted & {"n_exc", "n_units"} else set())
    foreign = [_flag(option) for option in given if option not in offered]
    if foreign:
        own = [_flag(field.name) for field in fields(ModelOptions) if field.name in offered]
        raise PdifValueError(
            f"the model {name} has no {listing(foreign)}; its options are {', '.join(own)}"
        )
    arguments = MODELS[name][1] | given
    if "n_nodes" in given and "n_nodes" not in accepted:
        size = arguments.pop("n_nodes")
        if given.keys() & {"n_exc", "n_inh", "weights"}:
            raise PdifValueError("give one of --n-nodes, --n-exc with --n-inh, and --weights")
        n_inh = size // 2 if "n_inh" in arguments else 0
        is_hh = "n_exc" in accepted
        arguments |= {"n_exc": size - n_inh, "n_inh": n_inh} if is_hh else {"n_units": size}
    if "weights" in given:  # the matrix says who inhibits
        for implied in {"n_exc", "n_inh"} - given.keys():
            arguments.pop(implied, None)
    return arguments


def _read_matrix(path: Path) -> Any:
    import numpy as np

    if not path.is_file():
        raise PdifFileNotFoundError(f"--weights {path} is not a file; check the path")
    try:
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        lines = path.read_text(encoding="utf-8-sig").replace(",", " ").splitlines()
        return np.array([line.split() for line in lines if line.strip()], dtype=float)
    except (ValueError, EOFError, OSError):
        raise PdifValueError(
            f"cannot read --weights {path} as a matrix; give a .npy file, or a .csv file of "
            "numbers alone, with a row for each source"
        ) from None
