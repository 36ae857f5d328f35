"""Time and peak memory of the default analysis as the units, the length or the bins grow."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from sim.harness import parser, write_figure, write_table
from sim.speed._sessions import Session, Timer


def growth(timer: Timer) -> Iterator[dict]:
    """The delays reach 20 ms at every bin size."""
    series: dict[str, list[tuple[float, Session, dict]]] = {
        "units": [(n, Session(n, 600.0), {}) for n in (100, 300, 1000, 2000)],
        "hours": [(n, Session(100, n * 3600.0), {}) for n in (1, 3, 10)],
        "bin size (ms)": [(ms, Session(), {"bin_size": ms / 1e3}) for ms in (1.0, 0.5, 0.2, 0.1)],
    }
    if timer.quick:
        series = {"hours": [(n / 60, Session(20, n * 60.0), {}) for n in (1, 2)]}
    for name, points in series.items():
        for size, session, options in points:
            found = timer("reconstruct", session, 1 if session.n_units > 300 else 2, **options)
            yield {"varied": name, "size": size, **found}


def growth_figure(table: pd.DataFrame) -> Figure:
    """Draw the time against each size that was varied."""
    series = list(table.groupby("varied", sort=False))
    figure = Figure(figsize=(3.2 * len(series), 2.8), layout="constrained")
    axes = figure.subplots(1, len(series), squeeze=False)[0]
    for ax, (name, rows) in zip(axes, series, strict=True):
        ax.loglog(rows["size"], rows["seconds"], "o-")
        ax.set(xlabel=name, ylabel="wall time (s)")
        ax.minorticks_off()
        ax.set_xticks(rows["size"], [f"{size:.4g}" for size in rows["size"]])
        ax.set_yticks(rows["seconds"], [f"{seconds:.2g}" for seconds in rows["seconds"]])
    return figure


def main() -> None:
    options = parser(__doc__).parse_args()
    table = pd.DataFrame(growth(Timer(quick=options.quick)))
    write_table(table, options.out, "speed_growth")
    write_figure(growth_figure(table), options.out, "speed_growth")


if __name__ == "__main__":
    main()
