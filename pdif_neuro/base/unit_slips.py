"""A warning for a time that is legal in seconds, but far more likely meant as milliseconds."""

from pdif_neuro.base.errors import warn


def warn_if_milliseconds(time: float, name: str, implausible: float) -> None:
    """Warn when an option of ``time`` seconds is at least ``implausible`` seconds."""
    if time >= implausible:
        warn(f"{name} is {time:g} seconds; for {time:g} ms, give {time / 1e3:g}")
