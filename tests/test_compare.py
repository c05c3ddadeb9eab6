"""Comparisons of organs and of groups."""

import json

import pandas as pd
import pytest
from helpers import codes

import scbinfer as scb
from scbinfer.presentation import style


def test_the_small_intestine_is_probably_noisier(fitted):
    (contrast,) = scb.compare([fitted("intestine"), fitted("large-intestine")]).to_dict()["contrasts"]
    assert (contrast["a"], contrast["b"]) == ("intestine", "large-intestine")
    assert contrast["p_greater"] == pytest.approx(0.92, abs=0.03)
    assert contrast["k_d"]["fold"] == pytest.approx({"low": 0.26, "median": 0.47, "high": 0.69}, rel=0.08)
    assert {"k_r", "n_stem"} < set(contrast)


@pytest.mark.slow
def test_rates_are_compared_only_in_one_unit_and_one_model(fitted):
    contrasts = scb.compare([fitted("intestine"), fitted("kidney"), fitted("intestine", "ring")]).to_dict()
    with_kidney, with_ring, _ = contrasts["contrasts"]
    assert ("k_d" in with_kidney, "n_stem" in with_kidney) == (False, True)
    assert (with_ring["fold"], "n_stem" in with_ring) == (None, False)


@pytest.mark.slow
def test_groups_at_one_ratio_are_alike_and_a_fourfold_difference_is_found(cli, tmp_path):
    ratios = {"=1+1": 1, "../[red]$x$": 1, "<b>drug</b>": 4}
    tables = [
        scb.synthetic_data("intestine", ratio, 0.5, clones=400, seed=seed).assign(condition=name)
        for seed, (name, ratio) in enumerate(ratios.items())
    ]
    pd.concat(tables).to_csv(tmp_path / "groups.csv", index=False)
    result = cli(
        "fit", "intestine", "--data", "groups.csv", "--by", "condition", "--draws", 500, "--out", "out"
    )
    assert result.exit_code == 0, result.stderr
    for contrast in json.loads((tmp_path / "out/summary.json").read_text())["contrasts"]:
        fold, truth = contrast["fold"], ratios[contrast["a"]] / ratios[contrast["b"]]
        assert (fold["low"] < 1 < fold["high"]) == (truth == 1)
        assert contrast["marks"] == ["synthetic"]

    assert "../[red]$x$" in result.stdout
    assert "--control" in result.stdout
    assert "<b>drug" not in (tmp_path / "out/report.html").read_text()
    assert "../[red]$x$" in (tmp_path / "out/forest.svg").read_text()
    assert "'=1+1" in (tmp_path / "out/summary.csv").read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"groups.csv", "out"}
    assert {scb.load(path).name for path in tmp_path.glob("out/*/fit.nc")} == set(ratios)


@pytest.mark.slow
def test_synthetic_and_assumed_fits_are_marked_everywhere(fitted):
    comparison = scb.compare([fitted(name) for name in ("intestine", "kidney", "mammary")])
    marks = comparison.summary().xs("ratio", level="parameter")["marks"]
    assert list(marks) == ["", "synthetic", "assumed error"]
    assert list(comparison.contrasts()["marks"]) == ["synthetic", "assumed error", "synthetic, assumed error"]
    figure = style.rendered(scb.plot(comparison), "svg").decode()
    assert "(synthetic)" in figure
    assert "(assumed error)" in figure
    assert not comparison.warnings


@pytest.mark.slow
def test_different_conventions_get_a_warning(fitted, organ):
    by_cell = scb.fit("mammary", weighting="cell", draws=100)
    comparison = scb.compare([fitted("mammary"), by_cell])
    assert codes(comparison) == {"different_conventions"}
    assert list(comparison.fits) == ["mammary (1)", "mammary (2)"]

    path = organ(lattice='noise = "tectonic"', protocol="clones = 200\nrows = [0, 1, 2, 3]\ntimes = [2]")
    tectonic = scb.fit(path, scb.synthetic_data(path, 2), draws=100)
    assert "noise" in scb.compare([fitted("intestine"), tectonic]).warnings[0]["message"]


def test_saved_fits_are_compared_on_the_command_line(fitted, cli, tmp_path):
    fitted("intestine").save(tmp_path / "a.nc")
    fitted("large-intestine").save(tmp_path / "b.nc")
    printed = json.loads(cli("compare", "a.nc", "b.nc", "--json").stdout)
    assert printed["fits"] == [fitted("intestine").to_dict(), fitted("large-intestine").to_dict()]
    assert set(printed["contrasts"][0]["fold"]) == {"median", "low", "high"}


def test_a_dict_labels_the_fits(fitted):
    contrasts = scb.compare({"small": fitted("intestine"), "large": fitted("large-intestine")}).contrasts()
    assert list(contrasts.loc[0, ["a", "b"]]) == ["small", "large"]
    assert contrasts["p_greater"][0] > 0.5
