"""The paper's Fig. 5k and S5: the time that each method takes on ten nodes, at its paper settings.

Times are never cached, so run this on an idle machine.
"""

import time

import pandas as pd

from pdif_neuro.baselines.methods import METHODS, run_method
from sim import harness
from sim.paper import _comparison as comparison
from sim.paper._comparison_plots import plot_times

_WARM_UP_SAMPLES = 10_000


def time_methods(
    observer: comparison.Observer, settings: dict, noise: float, n_samples: int | None = None
) -> list[dict]:
    """Time each method from the traces on, so that those on spikes pay for binarising."""
    traces = observer.traces(noise)[:n_samples]
    cpu, wall = time.process_time(), time.perf_counter()
    recording = observer.binarize(noise, n_samples)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    rows = []
    for name, options in settings.items():
        on_spikes = METHODS[name].takes_spikes
        run = run_method(name, recording if on_spikes else traces, options, n_jobs=None)
        rows.append(
            {"network": observer.network.system.name, "estimator": name, "noise": noise}
            | {"cpu_time": run.cpu_time + on_spikes * cpu, "cpu_time_alone": run.cpu_time}
            | {"wall_time": run.wall_time + on_spikes * wall}
        )
    return rows


def main() -> None:
    options = harness.parser(__doc__).parse_args()
    rows = []
    with comparison.open_study(options.quick) as study:
        for system in study.systems:
            network = comparison.pilot_network(study, system, comparison.N_NODES)
            choices = comparison.candidates(network, study.large_ccm_samples)
            settings = {name: listed[0] for name, listed in choices.items()}
            observer = comparison.Observer(network)
            time_methods(observer, settings, 0.0, _WARM_UP_SAMPLES)  # compiles the kernels
            for noise in study.timed_noise_levels:
                rows += time_methods(observer, settings, noise)
            network.drop_traces()
    table = pd.DataFrame(rows)
    times = table.set_index(["network", "estimator", "noise"]).to_xarray()
    times = times.sel(network=list(dict.fromkeys(table["network"])), estimator=list(settings))
    mean, error = comparison.mean_and_error(times, "noise")
    for name, values in mean.items():
        harness.write_table(comparison.by_network(values), options.out, f"comparison_{name}")
    ratios = mean["cpu_time"] / mean["cpu_time"].sel(estimator="pdif", drop=True)
    harness.write_table(comparison.by_network(ratios), options.out, "comparison_cpu_over_pdif")
    harness.write_figure(plot_times(mean, error), options.out, "comparison_time")


if __name__ == "__main__":
    main()
