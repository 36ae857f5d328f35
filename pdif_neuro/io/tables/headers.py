"""What a column's name says: its role, and the unit of its times."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from pdif_neuro.base.errors import PdifValueError, listing
from pdif_neuro.io.options.time_units import SAMPLES

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millisecond milliseconds millis",
    "us": "us µs μs usec µsec μsec microsecond microseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    SAMPLES: "sample samples frame frames tick ticks",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_EVENTS = {
    *("event", "events", "evt", "sweep", "start", "stop", "onset", "onsets", "offset", "trial"),
    *("trials", "stim", "stimulus", "trigger", "ttl", "strobe", "strobed", "marker", "sync"),
    *("reward", "lick", "licks", "cue", "laser", "keyboard", "kbd", "rstart", "rstop", "file"),
}
_SPIKES = {"spike", "spikes", "spk", "sig", "unit", "cell", "neuron", "cluster", "ch", "channel"}


def _words(name: Any) -> list[str]:
    # spikeTime is two words, and mS one.
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(name)).lower())


def bare_name(name: Any) -> str:
    """Return a name without its case, punctuation and unit: ``Spike Time (ms)`` is spiketime."""
    words = _words(re.sub(r"[(\[].*[)\]]", "", str(name)))
    kept = [word for word in words if word not in _UNITS and word != "in"]
    return "".join(kept or words)


def stated_unit(name: Any) -> str | None:
    """Return the unit of time that a name states, refusing a bracket that holds another."""
    units = [_UNITS[word] for word in _words(name) if word in _UNITS]
    bracket = re.search(r"[(\[]\s*(\S.*)[)\]]", str(name))
    if len(set(units)) > 1 or (not units and (bracket or "ns" in _words(name))):
        raise PdifValueError(
            f"the unit of the column '{name}' is unclear; name it like 'time (s)', with one of "
            f"{listing(_SPELLINGS)}"
        )
    return units[0] if units else None


def unit_in_name(name: str) -> str | None:
    """Return the unit of time that ends a variable's name, as in ``spikes_ms``."""
    words = _words(name)
    unit = _UNITS.get(words[-1]) if len(words) > 1 else None
    return unit if unit in ("s", "ms", "us") else None


def unit_in_cell(cell: Any) -> str | None:
    """Return the unit if a cell, such as one under the header, is nothing else."""
    return _UNITS.get(str(cell).strip("()[] ").lower())


def columns_named(names: Iterable[Any], wanted: Sequence[str]) -> list:
    """Return the columns with the first of the ``wanted`` bare names that any has."""
    bare = {name: bare_name(name) for name in names}
    return next(
        (found for key in wanted if (found := [n for n, b in bare.items() if b == key])), []
    )


def one_column(names: Iterable[Any], wanted: Sequence[str]) -> Any:
    """Return the column for a role, or ``None``. Of several with times, one in seconds wins."""
    found = columns_named(names, wanted)
    if len(found) > 1:
        found = [name for name in found if stated_unit(name) == "s"] or found
    if len(found) > 1:
        raise PdifValueError(f"the columns {listing(found)} say the same; keep one of them")
    return found[0] if found else None


def event_names(names: Iterable[Any]) -> list[str]:
    """Return the trains' names that are like ``Sweep_Start`` or ``Event003``, unless all are."""
    names = list(names)
    words = {n: set(_words(re.sub(r"\d+", " ", n))) for n in names if isinstance(n, str)}
    found = [name for name, own in words.items() if own & _EVENTS and not own & _SPIKES]
    return found if len(found) < len(names) else []
