"""Writing files so that a failure leaves the earlier ones whole."""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from scbinfer.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all of them are written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Choose another place.") from error
    try:
        yield stage
        written = sorted(path.relative_to(stage) for path in stage.rglob("*") if path.is_file())
        for name in written:
            if (folder / name).is_dir():
                raise InputError(f"Cannot write {folder / name}: it is a folder. Choose another name.")
        for name in written:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).replace(folder / name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Replace a file only by a complete one."""
    with staged(path.parent) as stage:
        (stage / path.name).write_bytes(content)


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
    scratch = tempfile.mkdtemp(prefix="scbinfer-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    os.environ.setdefault("MPLCONFIGDIR", scratch)
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = ",".join(
            filter(None, [flags, f"base_compiledir={Path(scratch).as_posix()}"])
        )


def as_text(name: str) -> str:
    """A file's name as printable text. Bytes that are not UTF-8 are read as Western European letters."""
    name = re.sub("[\udc80-\udcff]", lambda byte: _western(ord(byte[0]) - 0xDC00), name)
    return "".join(letter if letter.isprintable() else " " for letter in name)


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", "replace")


def safe_name(text: str, most: int = 60) -> str:
    """Users' text as one harmless path component."""
    return re.sub(r"[^\w.+-]+", "_", text)[:most].strip("._-") or "unnamed"


def write_csv(table: "pd.DataFrame", target: Path | TextIO) -> None:
    """With a quote before any text that a spreadsheet would run as a formula."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = {
        name: texts[name].astype(str).str.replace(r"^([=+\-@\t\r])", r"'\1", regex=True) for name in texts
    }
    table.assign(**safe).to_csv(target, index=False, lineterminator="\n", errors="replace")
