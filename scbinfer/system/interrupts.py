"""What Ctrl-C does.

A KeyboardInterrupt is unsafe in the libraries that we call: numba turns it into a SystemError or a
segmentation fault, and a callback from C swallows it. So a command ends on the spot, without one, except in
the few blocks that have something to put in order.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

EXIT_CODE = 130

farewells: list[Callable[[], object]] = []  # called, the last first, when a command ends on the spot


def end_on_the_spot() -> None:
    """From now on Ctrl-C ends the process, and waits for no thread."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, _end)


def _end(*_: object) -> None:
    signal.signal(signal.SIGINT, lambda *_: os._exit(EXIT_CODE))
    for farewell in [*reversed(farewells), lambda: os.write(2, b"Interrupted.\n")]:
        with suppress(Exception):
            farewell()
    os._exit(EXIT_CODE)


@contextmanager
def held() -> Iterator[list[int]]:
    """Ctrl-C acts only after this block. The list fills when it is pressed."""
    pressed: list[int] = []
    try:
        with _handled_by(lambda number, _: pressed.append(number)):
            yield pressed
    finally:
        if pressed:
            signal.raise_signal(signal.SIGINT)


def raised() -> AbstractContextManager[None]:
    """Ctrl-C raises KeyboardInterrupt in this block, which must call no compiled code."""
    return _handled_by(signal.default_int_handler)


@contextmanager
def _handled_by(handler: Callable[[int, Any], object]) -> Iterator[None]:
    earlier = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(earlier):
        yield
        return
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
