"""`scbinfer read` and `scb.read`. All data here are synthetic."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import scbinfer as scb

LAB = "Position,Day 1,Line,weight\n1,47/49,=wt,21.5\n1,7/9,\x1b[31mko,20.1\n"


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab.csv").write_text(LAB)
    return tmp_path / "lab.csv"


def test_json(cli, lab):
    record = json.loads(cli("read", lab, "--json", "--ignore", "Line").stdout)
    assert (record["kind"], record["clones"]) == ("counts", 58)
    assert record["table"] == [{"row": 1, "time": 1, "survived": 54, "total": 58}]
    assert [warning["code"] for warning in record["warnings"]] == ["assumed_reading"]


def test_what_is_shown_and_written(cli, lab):
    result = cli("read", lab, "--by", "Line", "--out", "tidy.csv")
    assert all(words in result.stdout for words in ("counts, 58 clones", "Position", "not used: 'weight'"))
    assert "\x1b" not in result.output
    assert pd.read_csv("tidy.csv")["group"].tolist() == ["'=wt", "[31mko"]
    assert cli("read", lab, "--out", lab).exit_code == 2
    assert lab.read_text() == LAB


def test_the_function(lab):
    with pytest.warns(UserWarning, match="The lowest row is 1"):
        table = scb.read(lab, ignore="Line")
    assert (table.to_numpy().tolist(), table.attrs["kind"]) == ([[1, 1, 54, 58]], "counts")
    with pytest.raises(scb.InputError, match="Did you mean 'parts'"):
        scb.read(lab, part=8)


def test_it_loads_nothing_heavy(lab):
    code = (
        "import sys; from scbinfer.cli import app; app(['read', sys.argv[1], '--by=Line'], "
        "standalone_mode=False);"
        "heavy = {'pymc', 'numba', 'scipy', 'matplotlib', 'python_calamine', 'charset_normalizer'};"
        "sys.exit(' '.join(heavy & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", code, lab], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
