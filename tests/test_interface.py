"""Released names, arguments and flags keep working: each line of interface.txt must stay true.

After adding to the interface, renew the file with ``python tests/test_interface.py``.
"""

import dataclasses
import inspect
from pathlib import Path

import typer

import pdif_neuro as pn
from pdif_neuro.cli.app import app

PINNED = Path(__file__).with_name("interface.txt")


def arguments(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        place = f"{position}: " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        stars = "**" if parameter.kind is parameter.VAR_KEYWORD else ""
        yield f"{name}({place}{stars}{parameter.name}{default})"


def members(name, kind):
    yield name
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*fields, *vars(kind)}):
        if member.startswith("_"):
            continue
        value = getattr(kind, member, None)
        full = f"{name}.{member}"
        yield from arguments(full, value) if inspect.isroutine(value) else [full]


def interface():
    for module in pn, pn.sim, pn.viz, pn.baselines:
        for name in sorted(module.__all__):
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from members(full, value)
            else:
                yield from arguments(full, value) if callable(value) else [full]
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        for parameter in command.params:
            for flag in *parameter.opts, *parameter.secondary_opts:
                yield " ".join(filter(None, ["pdif", name, flag]))


def test_the_interface_is_the_pinned_one():
    pinned, present = set(PINNED.read_text(encoding="utf-8").splitlines()), set(interface())
    assert not pinned - present, "released, and must keep working"
    assert not present - pinned, "new: pin it if it is meant to be public"


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8")
