"""Ctrl-C and ``kill``, where a library would mishandle the exception that they raise."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_RAISE_AGAIN_AFTER = 0.01  # s


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and ``kill`` until the block has ended."""
    received: list[int] = []
    try:
        with _handled_by(lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def quiet_exit() -> Iterator[None]:
    """Let Ctrl-C and ``kill`` end the program through its clean-up, and without a traceback.

    The status is the shell's: 128 and the signal's number.
    """
    received: list[int] = []
    report = sys.unraisablehook

    def stop(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def raise_again(lost: Any) -> None:
        # Python prints and drops an exception in a destructor or a callback, and carries on.
        if not received:
            report(lost)
        elif lost.exc_type is KeyboardInterrupt:
            timer = threading.Timer(_RAISE_AGAIN_AFTER, _thread.interrupt_main, received[:1])
            timer.daemon = True
            timer.start()

    sys.unraisablehook = raise_again
    try:
        with _handled_by(stop):
            yield
    finally:
        if received:  # whatever a library has made of the exception, such as an ImportError
            sys.exit(128 + received[0])
        sys.unraisablehook = report


@contextmanager
def _handled_by(handler: Callable[[int, Any], None]) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other gets signals
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield
