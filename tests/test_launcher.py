"""start.py, in a copy of the project, with a stand-in for pip and uv that writes down what it is asked."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The stand-ins are shell scripts.")

PIP = """
import pathlib, shutil, sys
if "--target" in sys.argv:
    target = pathlib.Path(sys.argv[sys.argv.index("--target") + 1], "bin")
    target.mkdir(parents=True)
    shutil.copy("uv", target)
    print("pip", sys.argv[-1], file=open("asked", "a"))
"""
UV = """#!/bin/sh
echo "uv $*" | tee -a asked
case "$1" in
    venv) mkdir -p .venv/bin; printf '#!/bin/sh\\nprintf "%%s\\\\n" "$@"; exit 7' >.venv/bin/python
          chmod +x .venv/bin/python;;
    pip) test ! -e offline;;
esac
"""


@pytest.fixture
def launch(tmp_path):
    for name in ("start.py", "requirements.lock", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "pip.py").write_text(PIP)
    (tmp_path / "uv").write_text(UV)
    (tmp_path / "uv").chmod(0o755)

    def launch(*words):
        (tmp_path / "asked").write_text("")
        command, env = [sys.executable, tmp_path / "start.py", *words], os.environ | {"PYTHONPATH": tmp_path}
        result = subprocess.run(command, env=env, capture_output=True, text=True)
        return result, (tmp_path / "asked").read_text()

    return launch


def test_it_installs_once_and_again_when_the_lock_changes(launch, tmp_path):
    result, asked = launch("fit", "my organ.toml", "--json")
    assert re.search(r"pip uv==\d.*uv venv.*uv pip sync \S*requirements.lock", asked, re.DOTALL)
    assert result.stdout.splitlines() == ["-P", "-m", "scbinfer", "fit", "my organ.toml", "--json"]
    assert result.returncode == 7

    result, asked = launch("test", "-x")
    assert (result.stdout.split(), result.stderr, asked) == (["-m", "pytest", "-x"], "", "")

    with (tmp_path / "requirements.lock").open("a") as lock:
        lock.write("another==1\n")
    assert "uv pip sync" in launch("app")[1]


def test_an_unfinished_install_is_made_again_in_full(launch, tmp_path):
    (tmp_path / "offline").touch()
    result, asked = launch("organs")
    assert (result.returncode, result.stdout) == (1, "")
    assert "run this again" in result.stderr
    assert "--reinstall" not in asked
    (tmp_path / "offline").unlink()
    result, asked = launch("organs")
    assert "--reinstall" in asked
    assert "organs" in result.stdout


def test_the_readme_has_one_command_to_fit_and_one_to_test_which_ci_calls():
    fit, test, *_ = re.findall(r"```sh\n(.*?)\n```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert (fit, test) == ("python3 start.py fit intestine", "python3 start.py test")
    assert f"\n{test} " in (ROOT / ".ci/run").read_text()
