"""Writing files so that a failure leaves the earlier ones whole."""

import atexit
import errno
import os
import re
import shutil
import tempfile
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from scbinfer.errors import InputError
from scbinfer.system import interrupts

if TYPE_CHECKING:
    import pandas as pd

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DAY = 86_400
_DEVICES = re.compile(r"^(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)  # no files on Windows


class WriteError(OSError):
    """The system refused a file. The message says which, why, and what to do."""

    def __str__(self) -> str:
        remedy = (
            "Make room on that disk, or raise its limit,"
            if self.errno in NO_ROOM
            else "Close any program that has it open, such as Excel, or check its permissions,"
        )
        return f"Cannot write {as_text(str(self.filename))}: {self.strerror}. {remedy} and try again."


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in an error, which the system does not do for a failed write."""
    try:
        yield
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from error


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Replace a file only by a complete one."""
    with staged(path.parent) as stage, writing(path):
        (stage / path.name).write_bytes(content)


@contextmanager
def staged(folder: Path, outdated: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch folder whose files all move into `folder`, while the `outdated` ones go, or nothing changes.

    Ctrl-C waits for the block, so do the slow work before it.
    """
    with interrupts.held() as pressed, _scratch(folder) as scratch:
        new = scratch / "new"
        try:
            yield new
        except OSError as error:
            path = Path(error.filename or new)
            with writing(folder / path.relative_to(new) if path.is_relative_to(new) else path):
                raise
        written = sorted(path.relative_to(new) for path in new.rglob("*") if path.is_file())
        for name in written:
            if (folder / name).is_dir():
                raise InputError(f"Cannot write {folder / name}: it is a folder. Choose another name.")
            with writing(folder / name), (new / name).open("rb+") as file:
                os.fsync(file.fileno())  # a network disk may say only now that it is full
        names = sorted({*written, *outdated})
        if len(names) > 1:
            _swap(folder, scratch, names, pressed)
        elif written and not pressed:
            _move(new, folder, written[0], folder)
    if pressed:
        raise KeyboardInterrupt  # the caller must not go on as if the files were there


def _swap(folder: Path, scratch: Path, names: list[Path], pressed: list[int]) -> None:
    """Every old file leaves before a new one enters, so that not even a power cut mixes them."""
    old, new = scratch / "old", scratch / "new"
    moves = [(folder, old, name) for name in names if os.path.lexists(folder / name)]
    moves += [(new, folder, name) for name in names if (new / name).exists()]
    done = []
    try:
        for source, target, name in moves:
            _move(source, target, name, folder)
            done.append((source, target, name))
        if not pressed:
            with writing(folder):
                old.rename(scratch / "replaced")
            done.clear()
    finally:
        for source, target, name in reversed(done):
            with suppress(OSError):  # what stays in `old` is rescued by _clear
                (target / name).replace(source / name)


def _move(source: Path, target: Path, name: Path, folder: Path) -> None:
    with writing(folder / name):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A hidden folder that holds `old` and `new`, and is locked for as long as this process needs it."""
    from filelock import FileLock

    # Not from mkdtemp: on Windows, files would keep its private permissions after they left it.
    scratch = folder / f".partial-{os.urandom(8).hex()}"
    lock = FileLock(scratch / "lock")
    try:
        try:
            _clear_abandoned(folder)
            (scratch / "old").mkdir(parents=True)
            # Some clusters' disks have no locks. filelock then raises, or only warns and takes a soft lock,
            # which the system does not free when its process dies.
            with suppress(OSError, NotImplementedError), warnings.catch_warnings(record=True) as fell_back:
                warnings.simplefilter("always")
                lock.acquire(blocking=False)
                if not fell_back:
                    (scratch / "locked").touch()
            (scratch / "new").mkdir()
        except OSError as error:
            if error.errno in NO_ROOM:
                raise WriteError(error.errno, error.strerror, str(folder)) from error
            raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another place.") from error
        yield scratch
    finally:
        with suppress(OSError):
            (scratch / "locked").unlink()
        lock.release()
        _clear(scratch)


def _clear_abandoned(folder: Path) -> None:
    """The system frees the lock of a run that is killed. Where there was no lock, only age can tell."""
    from filelock import FileLock

    for scratch in folder.glob(".partial-*"):
        with suppress(OSError, NotImplementedError, UserWarning):  # a lock that is taken, or no locks here
            status = scratch.lstat()
            from_mkdtemp = re.fullmatch(r"\.partial-\w{8}", scratch.name) and not status.st_mode & 0o077
            if not (re.fullmatch(r"\.partial-[0-9a-f]{16}", scratch.name) or from_mkdtemp):  # version 0.1
                continue
            if (scratch / "locked").exists():
                with (
                    warnings.catch_warnings(action="error"),
                    FileLock(scratch / "lock").acquire(blocking=False),
                ):
                    (scratch / "locked").unlink()
                _clear(scratch)
            elif time.time() - status.st_mtime > _DAY:
                _clear(scratch)


def _clear(scratch: Path) -> None:
    """Files still in `old` are the only copy of earlier results, and are put where the user sees them."""
    with suppress(OSError):
        if any(not path.is_dir() for path in (scratch / "old").rglob("*")):
            (scratch / "old").rename(scratch.with_name(scratch.name.replace(".partial", "earlier-results")))
        shutil.rmtree(scratch)


def check_writable(folder: Path) -> None:
    """Fail before the work, not after it, and create nothing."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write in {folder}: {nearest} is a file. Give a folder with --out.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {folder}: permission denied. Give another folder with --out.")


def lend_a_home() -> None:
    """PyTensor fails, and matplotlib complains, without a cache folder. Lend one if home is read-only."""
    if os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111 (Path.home raises if there is none)
        return
    try:
        scratch = tempfile.mkdtemp(prefix="scbinfer-")
    except OSError:
        return  # whatever needs the folder will fail, where the failure can be reported
    interrupts.farewells.append(atexit.register(partial(shutil.rmtree, scratch, ignore_errors=True)))
    os.environ.setdefault("MPLCONFIGDIR", scratch)
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = ",".join(
            filter(None, [flags, f"base_compiledir={Path(scratch).as_posix()}"])
        )


def as_text(name: str) -> str:
    """A file's name as printable text. Bytes that are not UTF-8 are read as Western European letters."""
    return "".join(letter if letter.isprintable() else " " for letter in name.translate(STRAY_BYTES))


def safe_name(text: str, most: int = 60) -> str:
    """Users' text as one harmless path component, on every system."""
    name = re.sub(r"[^\w.+-]+", "_", as_text(text))[:most]
    name = name.encode()[:200].decode(errors="ignore")  # disks count bytes, and allow 255
    return _DEVICES.sub(r"\1_", name.strip("._-")) or "unnamed"


def csv_text(table: "pd.DataFrame") -> str:
    """With a quote before any text that a spreadsheet would run as a formula."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = {
        name: texts[name].astype(str).str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True) for name in texts
    }
    return table.assign(**safe).to_csv(index=False, lineterminator="\n")


def write_csv(table: "pd.DataFrame", target: Path | TextIO) -> None:
    if isinstance(target, Path):
        with writing(target):
            target.write_bytes(csv_text(table).encode(errors="replace"))
    else:
        target.write(csv_text(table))
