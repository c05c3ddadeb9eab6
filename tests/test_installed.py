"""The package works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytensor
import pytest
from serving import served
from uv import find_uv_bin

ROOT = Path(__file__).parent.parent
SOURCES = ["wheel", "git"] if (ROOT / ".git").exists() else ["wheel"]


@pytest.mark.slow
@pytest.mark.parametrize("source", SOURCES)
def test_installed_copies_fit_with_a_read_only_home_and_package(tmp_path, source):
    """One organ each. With the environment variable EVERY_ORGAN, the two copies share all between them."""
    site, home, work = (tmp_path / name for name in ("site", "home", "work"))
    if source == "wheel":
        subprocess.run([find_uv_bin(), "build", "--quiet", "--out-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = f"git+{ROOT.as_uri()}"
    install = [
        find_uv_bin(),
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--link-mode=copy",
        "--python",
        sys.executable,
    ]
    subprocess.run([*install, "--target", site, package], check=True)
    home.mkdir()
    work.mkdir()
    subprocess.run(["chmod", "-R", "a-w", site, home], check=True)

    # Root obeys permissions only without this capability.
    obedient = (
        ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 and shutil.which("setpriv") else []
    )
    script = f"import scbinfer.cli as cli; assert cli.__file__.startswith({str(site)!r}); cli.main()"

    def run(*words):
        result = subprocess.run(
            [*obedient, sys.executable, "-c", script, *words, "--json", "--quiet"],
            cwd=work,
            env={"HOME": str(home), "PYTHONPATH": str(site), "PATH": os.environ["PATH"]} | caches,
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr
        assert all(line.startswith("Warning (") for line in result.stderr.splitlines()), result.stderr
        return json.loads(result.stdout)

    try:
        with served(work, PYTHONPATH=str(site), HOME=str(home)) as page:
            fetch = build_opener(ProxyHandler({})).open
            assert b"Check how it was read" in fetch(page.address + "example", b"organ=colon").read()
            assert all(fetch(f"{page.address}static/page.{kind}").read() for kind in ("js", "css"))
        caches = {}
        organs = [organ["name"] for organ in run("organs")]
        assert sorted(organs) == sorted(path.stem for path in ROOT.glob("models/*.toml"))
        organs.sort(key=lambda name: name not in ("kidney", "large-intestine"))  # the quickest to compile
        for file in ROOT.glob("data/*.csv"):
            assert [own.read_bytes() for own in site.rglob(file.name)] == [file.read_bytes()]
        share = organs[SOURCES.index(source) :: len(SOURCES)]
        for organ in share if os.environ.get("EVERY_ORGAN") else share[:1]:
            small = ["--draws", "100", "--chains", "2", *["--width", "7"] * (organ == "colon")]
            first, *_ = run("fit", organ, *small, "--out", organ)["parameters"].values()
            assert 0 < first["low"] < first["median"] < first["high"]
            assert (work / organ / "report.html").is_file()
            # One fit with nowhere to keep anything is proof enough. The others need not compile again.
            caches = {
                "NUMBA_CACHE_DIR": str(tmp_path / "numba"),
                "SCBINFER_CACHE": os.environ["SCBINFER_CACHE"],
                "PYTENSOR_FLAGS": f"base_compiledir={pytensor.config.base_compiledir}",
            }
    finally:
        subprocess.run(["chmod", "-R", "u+w", site, home], check=True)
