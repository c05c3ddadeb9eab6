"""Run scbinfer from this folder, on any Python 3 with pip. The first run installs all that it needs in .venv.

python3 start.py fit intestine    any command of scbinfer
python3 start.py app              the page in the browser
python3 start.py test             the tests; further words go to pytest
"""

# This file runs before anything is installed: keep it to the standard library, and to Python 3.8.
import hashlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
LOCK = ROOT / "requirements.lock"
VENV = ROOT / ".venv"
WINDOWS = sys.platform == "win32"
PYTHON = VENV / ("Scripts/python.exe" if WINDOWS else "bin/python")
UV = VENV / "uv" / "bin" / ("uv.exe" if WINDOWS else "uv")
STAMP = VENV / "installed"  # what was installed; empty while that is under way


def succeeds(*words: object, quiet: bool = False) -> bool:
    """Standard output is kept for the command itself, which may print JSON."""
    stream = subprocess.DEVNULL if quiet else sys.stderr
    env = {**os.environ, "PIP_REQUIRE_VIRTUALENV": "0", "PIP_USER": "0", "PIP_ROOT_USER_ACTION": "ignore"}
    try:
        return not subprocess.call(list(map(str, words)), cwd=ROOT, env=env, stdout=stream, stderr=stream)
    except OSError:
        return False


def fetch_uv() -> None:
    if succeeds(UV, "--version", quiet=True):
        return
    pip = [sys.executable, "-m", "pip"]
    if not succeeds(*pip, "--version", quiet=True):
        pip = [
            shutil.which("pip3")
            or sys.exit("pip is missing. On Debian or Ubuntu: sudo apt install python3-pip")
        ]
    pinned = re.search(r"^uv==\S+", LOCK.read_text(), re.MULTILINE)
    # With --target, pip also works where the system's Python is closed to it.
    if not succeeds(
        *pip, "install", "--quiet", "--upgrade", "--target", VENV / "uv", pinned[0] if pinned else "uv"
    ):
        sys.exit("pip could not fetch the installer, uv. Check the connection, and run this again.")


def install(wanted: str) -> None:
    print(
        "Installing scbinfer's libraries in .venv. This is done once, and takes a few minutes.",
        file=sys.stderr,
    )
    # An interrupted install may have left half a library, which would pass for a whole one.
    again = ["--reinstall"] * (STAMP.exists() and not STAMP.read_text())
    VENV.mkdir(exist_ok=True)
    STAMP.write_text("")
    fetch_uv()
    # The tested 3.12 comes first. This Python may be one that uv would not find, as in a conda environment.
    ours = os.path.realpath(sys.executable)
    pythons = (
        [ours]
        if sys.version_info[:2] == (3, 12)
        else ["3.12", ours if sys.hexversion >= 0x30D0000 else ">=3.12"]
    )
    made = (succeeds(UV, "venv", "--quiet", "--allow-existing", "-p", own, VENV) for own in pythons)
    if not any(made):
        sys.exit("Python 3.12 is neither here nor to be downloaded. Install it, and run this again.")
    words = ["sync", LOCK]
    if (sys.platform, platform.machine()) == ("darwin", "x86_64"):  # the locked llvmlite has no wheel there
        words = ["install", "--only-binary", ":all:", "--no-binary", "odfpy", "--group", "dev", "-e", "."]
    if not succeeds(UV, "pip", *words, "--quiet", "-p", PYTHON, *again):
        sys.exit(
            "The libraries could not be installed. Check the connection and the disk, and run this again."
        )
    STAMP.write_text(wanted)


def main(words: list) -> None:
    # The folder counts too, since .venv finds scbinfer by its path.
    recipe = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    wanted = hashlib.sha256(recipe).hexdigest()
    if not (PYTHON.exists() and STAMP.exists() and STAMP.read_text() == wanted):
        install(wanted)
    command = [str(PYTHON), "-P", "-m", "scbinfer", *words]
    if words[:1] == ["test"]:
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", *words[1:]]
    if not WINDOWS:
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Windows has no exec, and tells the child of Ctrl-C itself
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        print("Interrupted. Run this again to finish installing.", file=sys.stderr)
        sys.exit(130)
    except OSError as error:
        sys.exit(
            f"Cannot use {error.filename}: {error.strerror}. Copy this folder to a place where you can write."
        )
