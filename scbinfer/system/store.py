"""Arrays that are costly to simulate, kept in memory and on disk.

Whatever goes wrong on disk, the array is made again, so the store changes only how long a fit takes. A file
is a checksum, a line of JSON with the type and the shape, and the values. The checksum also rejects a file
that another process is still writing, so there are no locks and no temporary files.
"""

import functools
import hashlib
import json
import os
import re
import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray
from platformdirs import user_cache_dir

from scbinfer import __version__
from scbinfer.errors import InputError

_MEMORY_BYTES = 128_000_000
_BLOCK_BYTES = 4096  # the least that a file takes
_OURS = re.compile(r"[0-9a-f]{32}\.scbinfer|[0-9a-f]{24}\.npz")  # version 0.1 wrote the second kind

_lock = threading.Lock()
_memory: OrderedDict[tuple[str, str], NDArray] = OrderedDict()
_held = 0  # bytes in _memory
_room: dict[tuple[Path, float], float] = {}  # bytes that may be written before a folder is measured again


def kept(key: tuple[object, ...], make: Callable[[], NDArray]) -> NDArray:
    """The read-only array for `key`, whose repr must hold every setting that `make` depends on."""
    folder = os.environ.get("SCBINFER_CACHE") or user_cache_dir("scbinfer")
    name = hashlib.sha256(repr((fingerprint(), key)).encode()).hexdigest()[:32] + ".scbinfer"
    with _lock:
        if (array := _memory.get((folder, name))) is not None:
            _memory.move_to_end((folder, name))
            return array
    path = Path(os.path.expanduser(folder), name)  # noqa: PTH111 (Path.expanduser raises without a home)
    if (content := _read(path)) is None:
        cap = _cap()
        content = _packed(make(), name)
        _write(path, content, cap)
    return _remembered((folder, name), _unpacked(content))


@functools.cache
def fingerprint(*parts: str) -> str:
    """A hash of the source in these folders ("." for all), the package's version and NumPy's.

    The default folders hold all the code that fills the store.
    """
    digest = hashlib.sha256(f"{__version__} {np.__version__}".encode())
    for part in parts or ("simulation", "measurements"):
        for source in sorted((Path(__file__).parent.parent / part).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _checksum(body: bytes | memoryview, name: str) -> bytes:
    return zlib.crc32(body, zlib.crc32(name.encode())).to_bytes(4)


def _packed(array: NDArray, name: str) -> bytes:
    header = json.dumps([dtype_to_descr(array.dtype), array.shape]).encode()
    body = header + b" " * (-(len(header) + 5) % 64) + b"\n" + array.tobytes()  # the values are aligned
    return _checksum(body, name) + body


def _unpacked(content: bytes) -> NDArray:
    start = content.index(b"\n", 4) + 1
    kind, shape = json.loads(content[4:start])
    return np.frombuffer(content, descr_to_dtype(kind), offset=start).reshape(shape)


def _remembered(key: tuple[str, str], array: NDArray) -> NDArray:
    global _held
    with _lock:
        if key not in _memory:
            _memory[key] = array
            _held += max(array.nbytes, _BLOCK_BYTES)
        while _held > _MEMORY_BYTES:
            _held -= max(_memory.popitem(last=False)[1].nbytes, _BLOCK_BYTES)
    return array


def _read(path: Path) -> bytes | None:
    """None if the file is absent or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if content[:4] != _checksum(memoryview(content)[4:], path.name):
        return None
    with suppress(OSError):
        os.utime(path)  # many systems record no time of access
    return content


def _write(path: Path, content: bytes, cap: float) -> None:
    folder, size = path.parent, max(len(content), _BLOCK_BYTES)
    if size > cap:
        return
    try:
        with _lock:
            if _room.get((folder, cap), 0) < size:
                # A tenth at a time: few scans, and processes that share the folder soon see each other.
                _room[folder, cap] = max(size, cap / 10)
                folder.mkdir(parents=True, exist_ok=True)
                _evict(folder, cap - _room[folder, cap])
            _room[folder, cap] -= size
        path.write_bytes(content)
    except OSError:
        _room.pop((folder, cap), None)
        with suppress(OSError):
            path.unlink()


def _evict(folder: Path, most: float) -> None:
    """Remove the store's own files, the least recently used first, until they take `most` bytes."""
    files = []
    for path in folder.iterdir():
        if _OURS.fullmatch(path.name):
            with suppress(OSError):  # another process may be evicting too
                status = path.stat()
                files.append((status.st_mtime_ns, max(status.st_size, _BLOCK_BYTES), path))
    for _, size, path in sorted(files, reverse=True):
        if (most := most - size) < 0:
            with suppress(OSError):
                path.unlink()


def _cap() -> float:
    text = os.environ.get("SCBINFER_CACHE_MB") or "1000"
    with suppress(ValueError):
        if 0 <= float(text) < float("inf"):
            return float(text) * 1e6
    raise InputError(
        f"The environment variable SCBINFER_CACHE_MB must be a number of at least 0, not {text!r}."
    )
