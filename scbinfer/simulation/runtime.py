"""How kernels are compiled, spread over cores, and kept from running for days."""

import math
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from scbinfer.errors import InputError

MAX_EVENTS = 1e13
_WORKER = "scbinfer worker"  # such a thread has its share of the cores already


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba, without the GIL, and cached on disk if there is anywhere to write.

    numba's cache misses changes in other files, so a kernel calls only kernels of its own file.
    """
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(nogil=True, error_model="numpy")(function)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing, and so can do without numba's reference counts.

    They slow some kernels by up to half. The option that drops them is private, so check that it exists.
    """
    known = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    private = {"_nrt": False} if hasattr(known, "_nrt") else {}
    return register_jitable(forceinline=True, error_model="numpy", **private)(function)


def aligned(*shape: int) -> NDArray:
    """Zeroed 32-bit words that start on a cache line: a vector that straddles two is slow to store."""
    size = math.prod(shape)
    room = np.zeros(size + 16, np.uint32)
    return room[-room.ctypes.data % 64 // 4 :][:size].reshape(shape)


def thread_count() -> int:
    return max(1, int(_setting("SCBINFER_THREADS", _cores())))


def in_threads[T, R](work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """Results in order. Few items are in flight, so memory stays flat and Ctrl-C acts soon."""
    threads = 1 if isinstance(items, list | range) and len(items) <= 1 else thread_count()
    if threads == 1 or threading.current_thread().name.startswith(_WORKER):
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, _WORKER)
    pending: deque[Future[R]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def check_events(events: float) -> None:
    limit = _setting("SCBINFER_MAX_EVENTS", MAX_EVENTS)
    if events > limit:
        raise InputError(
            f"This would simulate {events:.1e} events, past the limit of {limit:.0e}. Check the times, rates "
            "and their units, or lift the limit with the environment variable SCBINFER_MAX_EVENTS."
        )


@cache
def _cores() -> int:
    from loky import cpu_count  # honours a container's CPU quota, but is slow to import

    return cpu_count()


def _setting(name: str, default: float) -> float:
    text = os.environ.get(name)
    try:
        return float(text) if text else default
    except ValueError:
        raise InputError(f"The environment variable {name} must be a number, not {text!r}.") from None
