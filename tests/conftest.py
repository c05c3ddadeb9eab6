import functools
import signal
import subprocess
import sys

import pytest
from helpers import roughen
from typer.testing import CliRunner

import scbinfer as scb
from scbinfer.cli import app

# A shell starts background jobs deaf to Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory, worker_id):
    """Simulations go to a folder that this run's workers share, not to the user's."""
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SCBINFER_CACHE", str((folder if worker_id == "master" else folder.parent) / "banks"))
        yield


@pytest.fixture(scope="session")
def fitted():
    """A bundled organ's fit, made once."""
    return functools.cache(lambda organ, method="auto", **more: scb.fit(organ, method=method, **more))


@pytest.fixture
def rough(monkeypatch):
    """Fits on the roughest tables and in the shortest runs, for tests that do not look at the numbers."""
    roughen(monkeypatch)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words])


@pytest.fixture
def start(tmp_path):
    """Start a command as a process of its own, in the same folder."""
    processes = []

    def start(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", "scbinfer", *map(str, words)]
        processes.append(subprocess.Popen(command, cwd=tmp_path, **pipes, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def organ(tmp_path):
    """Write an organ file. Each argument is the body of a table."""

    def write(name="organ", lattice="rows = 20\nwidth = 5", survival="niche_rows = 4", **tables):
        tables = {"lattice": lattice, "survival": survival, **tables}
        path = tmp_path / f"{name}.toml"
        path.write_text("".join(f"[{key}]\n{body}\n" for key, body in tables.items() if body))
        return path

    return write
