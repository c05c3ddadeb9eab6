"""The page, started as a user starts it."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import psutil

PATIENCE = 300  # seconds; it only keeps a broken test from hanging


@contextmanager
def served(folder, browser=None, **env):
    command = [sys.executable, "-m", "scbinfer", "app", *["--no-browser"] * (browser is None)]
    env = os.environ | {"TMPDIR": str(folder), "BROWSER": str(browser)} | env
    with psutil.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield SimpleNamespace(process=process, address=process.stdout.readline().split()[-1])
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()


def until(happened):
    for _ in range(20 * PATIENCE):
        if happened():
            return
        time.sleep(0.05)
    raise AssertionError("It never happened.")
