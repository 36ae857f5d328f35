"""A record of the warnings that were issued, whatever the user's warning filters say."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OPEN_LOGS: ContextVar[tuple[list[str], ...]] = ContextVar("open_logs", default=())


@contextmanager
def logged_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each warning which this thread issues inside the block."""
    log: list[str] = []
    token = _OPEN_LOGS.set((*_OPEN_LOGS.get(), log))
    try:
        yield log
    finally:
        _OPEN_LOGS.reset(token)


def log_warning(message: str) -> None:
    """Add a warning to every open log."""
    for log in _OPEN_LOGS.get():
        log.append(message)
