"""``pdif info``: what a file holds, and what of it would be analysed."""

from typing import TYPE_CHECKING

from pdif_neuro.base.errors import listing
from pdif_neuro.base.wording import counted
from pdif_neuro.cli.inputs import InputOptions
from pdif_neuro.cli.options import InputFile, expand_options
from pdif_neuro.cli.screen import say, show_table

if TYPE_CHECKING:
    import numpy as np

_MAX_ROWS = 30


@expand_options
def info(file: InputFile, inputs: InputOptions) -> None:
    """Show a file's units and conditions, and what would be analysed."""
    from pdif_neuro.api.reading import describe

    found = describe(file, **inputs.keywords())
    total = int(found.units["n_spikes"].sum())
    span = "" if found.span is None else f", from {found.span[0]:,.7g} s to {found.span[1]:,.7g} s"
    say(
        f"{found.name} ({found.format}): {counted(len(found.units), 'unit')}, "
        f"{counted(total, 'spike')}{span}"
    )
    for note in found.notes:
        say(note, hanging=2)
    say(f"Unit columns (for --units): {', '.join(['unit_id', *found.units.columns])}", hanging=2)

    say()
    chosen = f"{counted(len(found.chosen), 'unit')} with {counted(found.n_spikes, 'spike')}"
    if found.conditions:
        say(f"pdif run would analyse {chosen} in {counted(len(found.conditions), 'condition')}:")
        _show_conditions(found.conditions)
    else:
        say(f"pdif run would analyse {chosen}, the whole recording as the one condition 'all'.")
    if "area" in found.units:
        sizes = found.units.loc[found.chosen, "area"].fillna("").value_counts()
        areas = (f"{area or 'unknown'} ({size})" for area, size in sizes.items())
        say(f"Their areas: {', '.join(areas)}", hanging=2)

    if found.other_conditions:
        say()
        say("Other conditions (for --conditions):")
        _show_conditions(found.other_conditions)
    if found.group_columns:
        say()
        say("Columns of the interval tables (for --group-by and --events):")
        for table, columns in found.group_columns.items():
            say(f"  {table}: {listing(columns) or 'none'}", hanging=4)
    if found.event_names:
        say()
        say(f"Events (for --events): {listing(found.event_names)}", hanging=2)


def _show_conditions(conditions: dict[str, "np.ndarray"]) -> None:
    from pdif_neuro.base.intervals import total_length

    shown = dict(list(conditions.items())[:_MAX_ROWS])
    show_table(
        {
            "condition": list(shown),
            "intervals": [f"{len(intervals):,}" for intervals in shown.values()],
            "time (s)": [f"{total_length(intervals):,.1f}" for intervals in shown.values()],
        }
    )
    if len(conditions) > len(shown):
        say(f"  and {len(conditions) - len(shown):,} more")
