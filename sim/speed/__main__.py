"""Print the speed, memory and file sizes of the analysis, beside their goals.

Name rows to run only those: ``python -m sim.speed tspe session``. Times are the best of several
repeats. Only those of commands include imports. Run it while the machine does nothing else.
"""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import pdif_neuro as pn
from sim.goals import Figure, at_least, at_most, figure_table, print_goals
from sim.harness import ROOT, checkout, data_folder, parser, write_table
from sim.speed._sessions import Session, Timer
from sim.speed._worker import N_DELAYS, PYINFORM_SAMPLE

SMALL, ALLEN_SIZED = Session(20, 240.0, 4), Session(600, 6000.0, 4)
# The goals for a figure over that of version 1.1, when --against names a checkout of it.
SHARES = {
    "command": {"whole process, s": 0.6},
    "session": {"reconstruct, s": 0.7, "peak memory, GB": 1},
    "demo": {"first run, s": 1},
}


def _data_file(timer: Timer, name: str) -> Path | None:
    data = data_folder()
    if not data and not timer.quick:
        print(f"{name} is not here, so this row uses simulated units.")
    return data / name if data and not timer.quick else None


def command(timer: Timer) -> Iterator[Figure]:
    """``pdif run`` on 110 Allen units in three blocks, with its imports and its report."""
    with tempfile.TemporaryDirectory() as folder:
        file = _data_file(timer, "real/allen_visp.nwb") or Path(folder, "spikes.nwb")
        if not file.exists():
            pn.write_nwb(pn.sim.point_process(n_units=12, random_state=0).recording, file)
        # The first run may compile.
        runs = [("run", file, "--out", f"{folder}/{n}") for n in range(1 if timer.quick else 4)]
        yield Figure("whole process, s", min(timer.command("warm", *each) for each in runs))


def correlograms(timer: Timer) -> Iterator[Figure]:
    """The whole analysis of those units as one condition, beside others' correlograms alone."""
    units = Session(12, 60.0, file=_data_file(timer, "real/allen_visp.nwb"))
    ours = timer("reconstruct", units, 5)["seconds"]
    yield Figure("reconstruct, s", ours)
    for peer in filter(find_spec, ("spikeinterface", "pynapple")):
        if timer.checkout == ROOT:
            theirs = timer(peer, units, 2)["seconds"]
            yield Figure(f"{peer}, s", theirs)
            yield Figure(f"times faster than {peer}", theirs / ours)


def tspe(timer: Timer) -> Iterator[Figure]:
    """The default analysis beside Elephant's TSPE and pyinform, on 100 units for an hour."""
    session = Session(20, 60.0) if timer.quick else Session()
    session = replace(session, file=_data_file(timer, "truth/izhikevich_random.npz"))
    ours, theirs = timer("reconstruct", session, 9), timer("tspe", session, 3)
    yield Figure("reconstruct, s", ours["seconds"])
    yield Figure("TSPE, s", theirs["seconds"])
    yield Figure("times faster than TSPE", theirs["seconds"] / ours["seconds"], at_least(30))
    yield Figure("reconstruct, GB", ours["peak_gb"])
    yield Figure("TSPE, GB", theirs["peak_gb"])
    if find_spec("pyinform"):
        scale = session.n_units * (session.n_units - 1) * N_DELAYS / PYINFORM_SAMPLE
        scaled = scale * timer("pyinform", session, 1)["seconds"]
        yield Figure(f"pyinform, scaled from {PYINFORM_SAMPLE} pairs at one delay, s", scaled)


def session(timer: Timer) -> Iterator[Figure]:
    """600 units at 7 Hz in four conditions of 1,500 s, like an Allen session."""
    test = timer("reconstruct", SMALL if timer.quick else ALLEN_SIZED, 2, then=("save",))
    yield Figure("reconstruct, s", test["seconds"])
    yield Figure("peak memory, GB", test["peak_gb"])
    yield Figure("result.nc, MB", test["result_mb"], at_most(40))


def variants(timer: Timer) -> Iterator[Figure]:
    """That session with the mixture's rule, its checks alone, and with stimulus onsets."""
    allen = SMALL if timer.quick else ALLEN_SIZED
    test = timer("reconstruct", allen, 2)
    mixture = timer("reconstruct", allen, 2, rule="mixture")["seconds"]
    yield Figure("with the mixture rule, s", mixture)
    yield Figure("times the mixture rule's", test["seconds"] / mixture, at_most(2.5))
    if timer.checkout == ROOT:  # other versions have other stages
        checks = timer("checks", allen, 2)["seconds"]
        yield Figure(
            "added by the checks, %", 100 * checks / (test["seconds"] - checks), at_most(10)
        )
    onsets = timer("reconstruct", allen, 2, events=True)["seconds"]
    yield Figure("with stimulus onsets, s", onsets)
    yield Figure("times that without", onsets / test["seconds"], at_most(1.5))


def demo(timer: Timer) -> Iterator[Figure]:
    """``pdif demo`` with no compiled kernel, as after installing, and then again."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        empty_cache = {} if timer.quick else {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        for run in range(2 if timer.quick else 3):
            name = "later demo" if run else "first demo"
            times.append(timer.command(name, "demo", "--out", f"{folder}/{run}", **empty_cache))
    yield Figure("first run, s", times[0])
    yield Figure("later runs, s", min(times[1:]))


def conditions(timer: Timer) -> Iterator[Figure]:
    """20 units in 500 conditions of 10 s, and in a quarter as many."""
    counts, steps = (3, 12) if timer.quick else (125, 500), ("save", "report", "consistency")
    few, many = (timer("reconstruct", Session(20, 10.0 * n, n), 2, then=steps) for n in counts)
    for label, step in ("analysis", "seconds"), ("report", "report"), ("consistency",) * 2:
        yield Figure(f"{label}, s", many[step])
        # Growth in step gives 4, and growth with the square 16.
        yield Figure(f"{label}, times that of a quarter", many[step] / few[step], at_most(5))
    yield Figure("result.nc, MB", many["result_mb"], at_most(20))


def observed(timer: Timer) -> Iterator[Figure]:
    """60 units for 30 min, each observed in its own intervals or all in the same."""
    size = (8, 120.0) if timer.quick else (60, 1800.0)
    own, shared = (
        timer("reconstruct", Session(*size, observed=kind), 2)["seconds"]
        for kind in ("own", "shared")
    )
    yield Figure("own intervals, s", own)
    yield Figure("shared intervals, s", shared)
    yield Figure("own over shared", own / shared, at_most(5))


def memory(timer: Timer) -> Iterator[Figure]:
    """1,000 units for an hour, in four conditions."""
    large = timer("reconstruct", SMALL if timer.quick else Session(1000, 3600.0, 4), 1)
    yield Figure("reconstruct, s", large["seconds"])
    yield Figure("peak memory, GB", large["peak_gb"], at_most(2))


def floor(timer: Timer) -> Iterator[Figure]:
    """PDIF at 21 delays beside a bare count of the same spike pairs, for 400 units and 1,500 s."""
    units = SMALL if timer.quick else Session(400, 1500.0)
    bare, alone = timer("floor", units, 5)["seconds"], timer("pdif", units, 3, n_jobs=1)["seconds"]
    yield Figure("bare count, one thread, s", bare)
    yield Figure("pdif, one thread, s", alone)
    yield Figure("times the bare count", alone / bare)
    yield Figure("speed-up on all cores", alone / timer("pdif", units, 3)["seconds"])


ROWS = {
    row.__name__: row
    for row in (
        command,
        tspe,
        correlograms,
        session,
        demo,
        variants,
        conditions,
        observed,
        memory,
        floor,
    )
}


def measure_row(name: str, timers: dict[str, Timer], rounds: int) -> pd.DataFrame:
    """Let the checkouts take turns, so that a spell of other load does not favour one."""
    for _ in range(rounds):  # a timer remembers its best times
        found = {label: list(ROWS[name](timer)) for label, timer in timers.items()}
    ours = found.pop("value")
    for mine, theirs in itertools.product(list(ours), found.get("other", [])):
        if mine.measure == theirs.measure and (share := SHARES.get(name, {}).get(mine.measure)):
            label = f"{mine.measure.split(',')[0]}, over the other's"
            ours.append(Figure(label, mine.value / theirs.value, at_most(share)))
    return figure_table(name, ours, found, "value")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("rows", nargs="*", help=", ".join(ROWS))
    arguments.add_argument("--against", type=checkout, help="another checkout, shown as 'other'")
    arguments.add_argument("--rounds", type=int, default=1, help="run each row so often")
    arguments.add_argument("--markdown", action="store_true", help="print the table as Markdown")
    options = arguments.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        arguments.error(f"no row is called {unknown.pop()}; choose from {', '.join(ROWS)}")
    others = {"other": Timer(options.against, options.quick)} if options.against else {}
    timers, tables = {"value": Timer(quick=options.quick), **others}, []
    for name in options.rows or ROWS:
        print(f"{name}: {ROWS[name].__doc__}", flush=True)
        tables.append(measure_row(name, timers, max(options.rounds, 1)))
    table = pd.concat(tables)
    if options.quick:  # the goals hold for the full sizes only
        table = table.assign(goal="", met="")
    write_table(table, options.out, "speed", markdown=options.markdown)
    print_goals(table, "value")


if __name__ == "__main__":
    main()
