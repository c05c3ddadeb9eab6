"""A fit is the real command in a process of its own: its numbers are the command's, and it can be killed."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Literal

type State = Literal["running", "done", "cancelled", "failed"]


class Job:
    def __init__(self, words: list[str], folder: Path, out: Path) -> None:
        """Start `scbinfer WORDS` in `folder`, with its results to go to `out`."""
        self.words, self.out = words, out
        self.state: State = "running"
        self.step = "Starting"
        self.percent: int | None = None
        self.error = ""
        self._started, self._cancelled = time.monotonic(), False
        # It imports what this process does, and never an uploaded file, which -P keeps off the path.
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "PYTHONUTF8": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "scbinfer", *words, "--out", str(out)],
            cwd=folder,
            env=env | {"TTY_COMPATIBLE": "0", "FORCE_COLOR": ""},  # progress in lines, not as a bar
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        self._threads = [threading.Thread(target=own, daemon=True) for own in (self._listen, self._wait)]
        self._said: deque[str] = deque(maxlen=30)
        for thread in self._threads:
            thread.start()

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self._started)

    def cancel(self) -> None:
        if self.state == "running":
            self._cancelled = True
            self._kill()
            self._threads[1].join(10)

    def _listen(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            for line in lines:
                self._said.append(line)
                if step := re.fullmatch(r"([A-Z][^:]*)(?:: (\d+)%)?", line.rstrip()):
                    self.step, self.percent = step[1], int(step[2]) if step[2] else None

    def _wait(self) -> None:
        code = self._process.wait()
        if code:
            self._kill()  # a crash may leave a sampler's processes behind
        self._threads[0].join(5)
        _, said, message = "".join(["\n", *self._said]).partition("\nError: ")
        crash = f"It ended without a word (code {code}), as when the computer runs out of memory."
        if code > 0 and self._said:  # Python's own last line
            crash = self._said[-1].strip()
        self.error = message.strip() if said else crash
        self.state = "done" if code == 0 else "cancelled" if self._cancelled else "failed"

    def _kill(self) -> None:
        """With every process that it has started."""
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True)
        else:
            with suppress(ProcessLookupError, PermissionError):  # macOS says the latter of a group just dead
                os.killpg(self._process.pid, signal.SIGKILL)
