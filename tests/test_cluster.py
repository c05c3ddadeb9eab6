"""Studies on a real Dask cluster of separate processes, on loopback."""

import json
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

import scbinfer as scb
from scbinfer.studies.replicates import run_replicates
from scbinfer.system.progress import listening


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the processes of two workers."""
    file = tmp_path / "scheduler.json"
    shared = [
        "--scheduler-file",
        file,
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *words, *shared], stderr=subprocess.DEVNULL)
        for words in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=str(file), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(cluster, cli):
    address, workers = cluster

    def kill_a_worker_midway(step, done, total):
        if step == "Replicates" and done == 6:
            workers[0].kill()

    with Client(address) as client, listening(kill_a_worker_midway):
        remote = scb.calibrate("kidney", replicates=24, client=client)
        assert len(client.nthreads()) == 1
    assert remote.replicates.equals(scb.calibrate("kidney", replicates=24).replicates)

    words = "design", "intestine", "--ratio", 2, "--clones", 100, "--times", 3, "--replicates", 4, "--json"
    on_cluster = cli(*words, "--scheduler", address, "--out", "remote")
    assert json.loads(on_cluster.stdout) == json.loads(cli(*words, "--out", "local").stdout)


def test_an_interrupted_study_cancels_its_futures(tmp_path):
    def interrupt(step, done, total):
        if step == "Replicates" and done == 1:
            raise KeyboardInterrupt

    def replicate(number):
        later = (tmp_path / "began").exists()
        (tmp_path / "began").touch()
        while later and not (tmp_path / "go").exists():
            time.sleep(0.01)

    local = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(**local, host="127.0.0.1", protocol="tcp", local_directory=tmp_path / "dask") as client:
        # The traceback is kept, as in a notebook, so the futures are not simply collected.
        with pytest.raises(KeyboardInterrupt) as kept, listening(interrupt):
            run_replicates(lambda: replicate, 100, "settings", None, client)
        for _ in range(1000):
            if not (tasks := len(client.cluster.scheduler.tasks)):
                break
            time.sleep(0.01)
        (tmp_path / "go").touch()
        assert kept.traceback
        assert tasks == 0
        assert client.submit(abs, -1).result() == 1


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    with socket.socket() as reserved:  # bound, so that nothing else is there, but not listening
        reserved.bind(("127.0.0.1", 0))
        result = cli("calibrate", "intestine", "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert result.exit_code == 2
    assert "No Dask scheduler answers" in result.stderr


def test_a_missing_extra_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(scb.InputError, match="cluster extra"):
        scb.calibrate("intestine", client="not used")
