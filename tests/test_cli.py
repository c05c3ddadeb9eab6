"""The commands, as a user meets them."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import scbinfer as scb

HEADER = "row,time,survived,total\n"


def test_fit_writes_everything_and_one_core_gives_the_same_numbers(start, fitted, tmp_path):
    process = start("fit", "intestine", "--json", env=os.environ | {"SCBINFER_THREADS": "1"})
    printed, progress = process.communicate()
    assert process.returncode == 0, progress
    folder = tmp_path / "results/intestine"
    assert json.loads(printed) == json.loads((folder / "summary.json").read_text())
    assert json.loads(printed)["parameters"] == fitted("intestine").to_dict()["parameters"]
    assert "Sampling" in progress
    assert "Warning" not in progress
    names = ("niche", "posterior", "predictive", "ranks")
    figures = {f"{name}.{kind}" for name in names for kind in ("png", "svg")}
    assert {path.name for path in folder.iterdir()} == {
        "fit.nc",
        "summary.json",
        "summary.csv",
        "report.html",
        *figures,
    }
    page = (folder / "report.html").read_text()
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert "scbinfer fit intestine --seed 0" in page


def test_a_simulated_file_keeps_its_mark_through_a_fit(cli, tmp_path):
    assert cli("simulate", "intestine", "--ratio", 2, "--clones", 50, "--out", "mine.csv").exit_code == 0
    assert pd.read_csv(tmp_path / "mine.csv")["clone"].nunique() == 50
    result = cli("fit", "intestine", "--data", "mine.csv", "--method", "fixation", "--draws", 200, "--quiet")
    assert "histories of 50 clones" in result.stdout
    assert "Azkanaz" not in result.stdout
    assert result.stderr.startswith("Warning (synthetic_data)")
    for name in ("posterior.svg", "predictive.svg", "ranks.svg", "report.html", "summary.csv"):
        assert "synthetic" in (tmp_path / "results/intestine-mine-fixation" / name).read_text()


@pytest.mark.parametrize(
    ("words", "text", "cause"),
    [
        (
            "fit intestine --data bad.csv",
            HEADER + "0,1,11,10",
            "line 2, column 'survived'.*more than the total",
        ),
        ("fit intestine --data bad.csv", HEADER + "0,-1,1,10", "line 2, column 'time'.*before the start"),
        ("fit intestine --data bad.csv", HEADER + "25,1,1,10", "line 2, column 'row'.*outside the rows"),
        ("fit intestine --data absent.csv", "", "absent.csv.*No such file"),
        ("fit intestin", "", "Did you mean 'intestine'"),
        ("fit bad.toml", "[lattice]\nwidht = 5", "bad.toml, lattice.*Did you mean 'width'"),
        ("fit intestine --method gausian", "", "Did you mean 'gaussian'"),
        ("fit mammary --method lattice", "", "Use --method abc"),
        ("fit mammary --data bad.csv", HEADER + "0,1,5,10", r"\[survival\]"),
        ("fit intestine --draws 0", "", "draws"),
        ("fit intestine --by sex", "", "no column 'sex'"),
        ("fit intestine --out bad.csv/below", "", "bad.csv is a file"),
        ("compare intestine bad.csv", HEADER, "bad.csv is not a saved fit"),
        ("compare intestine", "", "at least two"),
        ("simulate intestine --ratio -1", "", "ratio"),
        ("simulate intestine --ratio 1e12", "", "SCBINFER_MAX_EVENTS"),
        ("simulate kidney --ratio 1 --k-d 2", "", "has no k_d"),
        ("design intestine --ratio 1 --precision 0.2", "", "above 1"),
        ("design intestine --ratio 1 --clones many", "", "--clones"),
        ("calibrate intestine --replicates 0", "", "replicates"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_earlier_results(cli, tmp_path, words, text, cause):
    earlier = tmp_path / "results/intestine/summary.json"
    earlier.parent.mkdir(parents=True)
    for path in (earlier, tmp_path / "bad.csv", tmp_path / "bad.toml"):
        path.write_text(text)
    before = set(tmp_path.rglob("*"))
    result = cli(*words.split(), "--quiet")
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search(cause, result.stderr), result.stderr
    assert len(result.stderr) < 400
    assert (set(tmp_path.rglob("*")), earlier.read_text()) == (before, text)


def test_other_failures_exit_1_with_a_traceback_only_on_request(cli, monkeypatch):
    monkeypatch.setattr("scbinfer.organs.organ.bundled", lambda: 1 / 0)
    plain, debugged = cli("organs"), cli("organs", "--debug")
    assert (plain.exit_code, debugged.exit_code) == (1, 1)
    assert "Traceback" not in plain.stderr
    assert "Traceback" in debugged.stderr


def test_ctrl_c_exits_130_and_writes_nothing(start, tmp_path):
    process = start("fit", "intestine")
    next(line for line in process.stderr if "Sampling" in line)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())


def test_help_and_bad_files_load_neither_pymc_nor_numba():
    script = """
import contextlib, sys
from scbinfer.cli import app
for words in (["--help"], ["organs"], ["fit", "intestine", "--data", sys.executable]):
    with contextlib.suppress(SystemExit):
        app(words)
sys.exit(bool({"pymc", "numba"} & set(sys.modules)))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert all(word in result.stdout for word in ("large-intestine", "Azkanaz", "lower bound", "Synthetic"))


def test_every_public_name_is_documented():
    page = (Path(__file__).parent.parent / "docs/api.md").read_text()
    assert all(getattr(scb, name).__doc__ and re.search(rf"`(scb\.)?{name}\b", page) for name in scb.__all__)
