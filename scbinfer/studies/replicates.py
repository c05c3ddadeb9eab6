"""Many replicates of a study, on local cores or on a Dask cluster, kept as they finish.

A replicate's result depends on its number alone, so neither the workers nor an interruption can change it.
"""

import hashlib
import json
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

from scbinfer.errors import InputError
from scbinfer.system import interrupts
from scbinfer.system.files import NO_ROOM, WriteError, writing
from scbinfer.system.progress import announce
from scbinfer.system.store import fingerprint

Replicate = Callable[[int], Any]  # from its number to a result that JSON can hold
Results = Generator[tuple[int, Any]]
Runner = Callable[[Replicate, list[int]], Results]

_CONNECT_SECONDS = 5
_ONE_THREAD = dict.fromkeys(
    ("SCBINFER_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
_replicate: Replicate  # in a local worker


def run_replicates(
    prepare: Callable[[], Replicate],
    count: int,
    settings: object,
    folder: str | os.PathLike[str] | None,
    client: Any,
) -> list[Any]:
    """The results in order. Those that `folder` holds from the same code and `settings` are reused."""
    key = hashlib.sha256(repr((fingerprint("."), settings)).encode()).hexdigest()[:16]
    path = None if folder is None else Path(folder).expanduser() / f"replicates-{key}.jsonl"
    with ExitStack() as stack:
        runner = _on_local_cores if client is None else stack.enter_context(_cluster(client))
        results = _kept(path) if path else {}
        if missing := [number for number in range(count) if number not in results]:
            replicate = prepare()
            if path:
                _begin(path)
            announce("Replicates", count - len(missing), count)
            # Closed here, because a notebook keeps the traceback of an interruption, and so the workers.
            finishing = stack.enter_context(closing(runner(replicate, missing)))
            for done, (number, result) in enumerate(finishing, count - len(missing) + 1):
                line = json.dumps([number, result])
                results[number] = json.loads(line)[1]
                if path:
                    _append(path, line)
                announce("Replicates", done, count)
    return [results[number] for number in range(count)]


def _kept(path: Path) -> dict[int, Any]:
    results = {}
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        try:
            number, result = json.loads(line)
        except (ValueError, TypeError):  # cut short by a kill
            continue
        results[number] = result
    return results


def _begin(path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _append(path, "")  # ends a line that was cut short
    except OSError as error:
        if error.errno in NO_ROOM:
            raise WriteError(error.errno, error.strerror, str(path)) from error
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from error


def _append(path: Path, line: str) -> None:
    with writing(path), path.open("a") as file:
        print(line, file=file)


def _as_finished(
    submit: Callable[[int], Any], wait: Callable[..., Any], numbers: list[int], window: Callable[[], int]
) -> Results:
    """Few are in flight at a time, which keeps memory flat."""
    waiting = iter(numbers)
    running: dict[Any, int] = {}
    while True:
        running |= {submit(number): number for number in islice(waiting, max(window() - len(running), 0))}
        if not running:
            return
        for future in wait(list(running), return_when="FIRST_COMPLETED").done:
            yield running.pop(future), future.result()


def _on_local_cores(replicate: Replicate, numbers: list[int]) -> Results:
    from loky import ProcessPoolExecutor  # unlike multiprocessing's, it never runs the user's script again

    from scbinfer.simulation.runtime import thread_count

    workers = min(thread_count(), len(numbers) // 4)
    if workers <= 1:
        yield from ((number, replicate(number)) for number in numbers)
        return
    # As bytes, so that a worker's imports wait until it has read them all, and the next can start meanwhile.
    packed = pickle.dumps(replicate)
    # Workers that lose their parent to a kill end by themselves once they have been idle.
    threads = set(threading.enumerate())
    with interrupts.raised():
        pool = ProcessPoolExecutor(
            workers, timeout=20, initializer=_start_worker, initargs=(packed,), env=_ONE_THREAD
        )

        def submit(number: int) -> futures.Future:
            with interrupts.held(), _deaf_children():
                return pool.submit(_in_worker, number)

        try:
            yield from _as_finished(submit, futures.wait, numbers, lambda: 3 * workers)
        finally:
            with interrupts.held():
                pool.shutdown(kill_workers=True)  # this fails noisily if a future has been cancelled
                for thread in set(threading.enumerate()) - threads:
                    if thread.name == "QueueFeederThread":
                        thread.join(1)  # cut short by our exit, it would draw a warning of leaked locks


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Workers started here inherit a mask, so Ctrl-C draws no traceback from one that is still loading."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # loky would start it later, which lifts the mask
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _start_worker(packed: bytes) -> None:
    global _replicate
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _replicate = pickle.loads(packed)


def _in_worker(number: int) -> Any:
    return _replicate(number)


@contextmanager
def _cluster(client: Any) -> Iterator[Runner]:
    """`client` is a Dask client, which stays open, or the address of a scheduler."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs the cluster extra. In the checkout: pip install '.[cluster]'"
        ) from None

    def on_cluster(replicate: Replicate, numbers: list[int]) -> Results:
        announce("Waiting for the cluster's workers")
        client.wait_for_workers(1)
        with warnings.catch_warnings():
            # Sent as a task, not scattered: the scheduler can then restore it after losing every worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(_unwrapped, [replicate], pure=False)
        try:
            yield from _as_finished(
                lambda number: client.submit(_called, shared, number, pure=False),
                distributed.wait,
                numbers,
                lambda: 4 * max(sum(client.nthreads().values()), 1),
            )
        finally:
            if client.status == "running":
                with suppress(OSError):  # the scheduler may be what failed
                    client.cancel(shared)  # and so every replicate, since they depend on it

    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(
                    distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, RuntimeError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {client!r}. Start one with `dask scheduler`, and give the "
                    "address that it prints, such as tcp://127.0.0.1:8786."
                ) from error
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client must be a Dask Client or a scheduler's address, not {client!r}.")
        stack.enter_context(client.as_current())
        yield on_cluster


def _unwrapped(box: list[Replicate]) -> Replicate:
    return box[0]


def _called(replicate: Replicate, number: int) -> Any:
    return replicate(number)
