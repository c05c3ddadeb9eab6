"""Calibration and design."""

import json
import os
import signal

import numpy as np
import pytest

import scbinfer as scb

NARROW = 'ratio = { dist = "LogNormal", mu = 0.5, sigma = 0.7 }'


@pytest.fixture
def small(organ):
    """An organ whose studies take seconds."""
    return organ(priors=NARROW, protocol="clones = 200\nrows = [0, 1, 2, 3]\ntimes = [0.8, 1, 1.2, 1.4]")


@pytest.mark.slow
def test_the_check_passes_the_right_model_and_fails_wrong_ones(small, organ):
    def calibrate(**options):
        return scb.calibrate(small, replicates=60, **options).to_dict()

    assert calibrate()["coverage"]["ratio"]["0.9"] == pytest.approx(0.9, abs=3 * 0.039)
    assert calibrate(as_independent=True)["verdict"] == "overconfident"
    dispersing = organ("dispersing", 'width = 5\nnoise = "dispersal"\ndispersal_range = 3')
    assert scb.calibrate(small, replicates=30, truth=dispersing).to_dict()["verdict"] == "overconfident"


@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_result(small, start, tmp_path, monkeypatch, blow):
    words = "calibrate", small, "--replicates", 20, "--json", "--out", "out"
    process = start(*words, start_new_session=True)
    next(line for line in process.stderr if "20%" in line)
    os.killpg(process.pid, blow)  # as a terminal does: the workers get it too
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if blow == signal.SIGINT else -blow)
    (kept,) = tmp_path.glob("out/replicates-*.jsonl")
    assert 4 <= len(kept.read_text().split("\n")) < 20
    with kept.open("a") as file:
        file.write('[19, {"ratio": [0.')

    printed, progress = start(*words).communicate()
    assert "Replicates: 0%" not in progress
    monkeypatch.setenv("SCBINFER_THREADS", "1")
    assert json.loads(printed) == scb.calibrate(small, replicates=20).to_dict()
    assert (tmp_path / "out/ranks.png").is_file()


@pytest.mark.slow
def test_design_shows_what_would_fix_the_ratio(cli, tmp_path):
    options = "--ratio 1 --clones 45,800 --times 1.667,12 --rows 0,1,2,3 --replicates 12 --fold 3 --json"
    record = json.loads(cli("design", "intestine", *options.split()).stdout)
    early_few, early_many, late_few, late_many = record["designs"]
    assert (early_few["clones"], round(early_few["divisions"], 2)) == (45, 0.5)
    assert early_few["width"] > 20
    assert early_few["width"] > late_few["width"] > late_many["width"] < early_many["width"]
    assert early_few["power"] < 0.3 < 0.9 < late_many["power"]
    assert record["smallest"]["clones"] == 800
    assert "synthetic" in (tmp_path / "results/intestine-design/design.svg").read_text()


@pytest.mark.slow
def test_design_for_dispersion_varies_the_clones():
    table = scb.design("mammary", 3, clones=[20, 320], replicates=4, detection=1).summary()
    # Sixteen times the clones narrow a normal posterior fourfold. A free detection would lean on its bound.
    assert 3 < np.log(table["width"][0]) / np.log(table["width"][1]) < 6


def test_studies_take_numpy_numbers(small):
    options = {"clones": np.array([20, 40]), "times": np.array([1]), "rows": np.array([[0, 1]])}
    design = scb.design(small, np.int64(2), **options, replicates=2).to_dict()
    assert [own["clones"] for own in json.loads(json.dumps(design))["designs"]] == [20, 40]
    assert '"ratio": 2.0' in json.dumps(scb.calibrate(small, ratio=np.int64(2), replicates=2).to_dict())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"), [("mammary", {}), ("intestine", {"animals": 5, "clones": 1000})]
)
def test_dispersion_and_animals_can_be_calibrated(name, options):
    """Their coverage takes too long for a test, and is in benchmarks/validation.py."""
    table = scb.calibrate(name, replicates=3, ratio=2, **options).replicates.query("parameter == 'ratio'")
    assert table["rank"].between(0.001, 0.999).all()
    assert (table["high"] / table["low"] < 15).all()  # the prior spans 360-fold
