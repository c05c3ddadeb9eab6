"""The store changes how long a fit takes, and nothing else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import scbinfer as scb
from scbinfer.system import store

VALUES = np.random.default_rng(0).random((50, 250))  # 0.1 MB


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SCBINFER_CACHE", str(tmp_path / "store"))
    return tmp_path / "store"


@pytest.fixture
def forget(folder, monkeypatch):
    """The memory is keyed by the folder's name, so another spelling of it finds only the disk."""
    return lambda: monkeypatch.setenv("SCBINFER_CACHE", os.environ["SCBINFER_CACHE"] + "/.")


def is_made(key, values=VALUES):
    calls = []
    array = store.kept((key,), lambda: calls.append(key) or values)
    np.testing.assert_array_equal(array, values, strict=True)
    assert array.flags.aligned
    assert not array.flags.writeable
    return bool(calls)


@pytest.mark.parametrize(
    "values",
    [VALUES.T, VALUES[::2] > 0.5, np.zeros((0, 3), np.uint64), np.array(2.5), np.ones(3, "f4,2i8")],
    ids=["transposed", "boolean", "empty", "scalar", "structured"],
)
def test_an_array_is_made_once(folder, forget, values):
    assert is_made("key", values)
    forget()
    assert not is_made("key", values)
    shutil.rmtree(folder)
    assert not is_made("key", values)
    assert is_made("another key", values)


@pytest.mark.parametrize(
    "damage",
    [
        lambda _: b"",
        lambda old: old[:-8],
        lambda old: old[:-1] + b"\0",
        lambda old: old.replace(b"<f8", b"<i8"),
    ],
)
def test_a_damaged_file_is_made_again(folder, forget, damage):
    is_made("key")
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    forget()
    assert is_made("key")
    forget()
    assert not is_made("key")


def test_a_folder_that_cannot_be_written_is_no_error(folder, forget):
    folder.write_text("a file")
    assert is_made("key")
    assert not is_made("key")


def test_the_least_recently_used_go_and_nothing_of_the_users(folder, forget, monkeypatch):
    monkeypatch.setenv("SCBINFER_CACHE_MB", "1")
    folder.mkdir()
    released, users = folder / ("a" * 24 + ".npz"), [folder / "thesis.npz", folder / ("a" * 32)]
    for file in (released, *users):
        file.write_bytes(bytes(500_000))
    for key in range(20):
        for file in folder.iterdir():  # time passes, by more than any disk's resolution
            os.utime(file, (0, file.stat().st_mtime - 10))
        assert is_made(key)
        forget()
        assert not is_made(0)
        assert sum(file.stat().st_size for file in folder.iterdir() if file not in users) <= 1e6
    assert not released.exists()
    assert all(file.exists() for file in users)
    assert [is_made(key) for key in (19, 15, 1)] == [False, False, True]


def test_a_cap_of_zero_writes_nothing_and_a_bad_one_is_refused(folder, monkeypatch):
    monkeypatch.setenv("SCBINFER_CACHE_MB", "0")
    assert is_made("key")
    assert not folder.exists()
    monkeypatch.setenv("SCBINFER_CACHE_MB", "1 GB")
    with pytest.raises(scb.InputError, match="SCBINFER_CACHE_MB"):
        is_made("another key")


def test_the_memory_is_bounded(folder, monkeypatch):
    monkeypatch.setenv("SCBINFER_CACHE_MB", "0")
    large = np.zeros(3_000_000)
    assert all(is_made(key, large) for key in range(6))
    assert [is_made(key, large) for key in (5, 0)] == [False, True]


@pytest.mark.skipif(sys.platform == "win32", reason="limits on files are POSIX")
def test_processes_share_a_small_store_while_one_has_a_full_disk(folder, monkeypatch):
    script = """
import resource, sys
import numpy as np
from scbinfer.system import store
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
for key in range(300):
    assert (store.kept((key,), lambda: np.full(5000, key)) == key).all()
"""
    monkeypatch.setenv("SCBINFER_CACHE_MB", "1")
    processes = [
        subprocess.Popen([sys.executable, "-c", script, limit]) for limit in ("999", "99999", "99999")
    ]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert sum(file.stat().st_size for file in folder.iterdir()) <= 1.3e6


def test_the_fingerprint_follows_the_source(tmp_path):
    copy = shutil.copytree(Path(scb.__file__).parent, tmp_path / "scbinfer")
    script = """
import sys
from scbinfer.system.store import fingerprint
print(fingerprint(), fingerprint("."), "numba" in sys.modules)
"""

    def after_editing(name):
        with (copy / name).open("a") as file:
            file.write("\n")
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()

    tables, whole, numba = after_editing("report/__init__.py")
    assert (tables, numba) == (store.fingerprint(), "False")
    assert whole != store.fingerprint(".")
    assert after_editing("simulation/__init__.py")[0] != tables
