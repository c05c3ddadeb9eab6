"""Mutant clones among normal cells, in one fit with their control."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import COUNTING, codes, interval

import scbinfer as scb
from scbinfer.organs.preparation import prepare
from scbinfer.report.output import account_of

PRIORS = 'ratio = { dist = "LogNormal", mu = 0.5, sigma = 0.3 }\n'

PRIORS += 'k_d = { dist = "LogNormal", mu = -1.5, sigma = 0.3 }'
GROUPS = {"by": "genotype", "control": "WT"}


@pytest.fixture
def crypt(organ):
    protocol = "clones = 600\nrows = [0, 1, 2, 3]\ntimes = [4, 8, 16]"
    return organ(sizes="niche_rows = 4\nbatch_spread = 0\nmisfit = 0", priors=PRIORS, protocol=protocol)


def misses(fit, truth):
    low, median, high = np.log(interval(fit, "advantage[mutant]"))
    return abs(median - np.log(truth)) / ((high - low) / 3.92)


@pytest.mark.slow
@pytest.mark.parametrize(("use", "advantage"), [("sizes", 1.4), ("survival", 0.7), ("all", 1.0)])
def test_an_advantage_is_recovered_and_leaves_the_ratio_alone(crypt, use, advantage):
    fit = scb.fit(crypt, scb.synthetic_data(crypt, 2, 0.2, advantage=advantage, use=use), draws=300, **GROUPS)
    mutant = fit.to_dict()["mutants"]["mutant"]
    assert misses(fit, advantage) < 3.3
    assert interval(fit, "k_d")[0] < 0.2 < interval(fit, "k_d")[2]
    assert advantage == 1 or mutant["p_greater"] == pytest.approx(float(advantage > 1), abs=0.01)
    gain = mutant["takeover"]["median"] / mutant["neutral_takeover"]["median"]
    assert (gain > 1) == (mutant["advantage"]["median"] > 1)
    assert advantage == 1 or abs(np.log(gain)) > np.log(2)
    exact = scb.fixation(scb.Lattice(20, 5), interval(fit)[1])[:4].mean() / 5
    assert mutant["neutral_takeover"]["median"] == pytest.approx(float(exact), rel=0.01)


@pytest.mark.slow
def test_names_stay_text_and_the_fit_survives_saving(crypt, cli, tmp_path, rough):
    table = scb.synthetic_data(crypt, 2, 0.2, advantage=1.4, use="sizes")
    table.replace({"mutant": "<b>$Kras$/[x]"}).to_csv(tmp_path / "a.csv", index=False)
    result = cli(
        "fit", crypt, "--data", "a.csv", "--by", "genotype", "--control", "WT", "--draws", 100, "--out", "out"
    )
    assert "<b>$Kras$/[x]" in result.stdout, result.stderr
    assert "<b>$" not in (tmp_path / "out/report.html").read_text()
    assert "$Kras$/[x]" in (tmp_path / "out/mutants.svg").read_text()
    assert scb.load(tmp_path / "out").to_dict() == json.loads((tmp_path / "out/summary.json").read_text())
    assert scb.build_model(crypt, tmp_path / "a.csv", **GROUPS).coords["mutant"] == ("<b>$Kras$/[x]",)


@pytest.mark.slow
@pytest.mark.parametrize(("mechanism", "advantage"), [("division", 1.6), ("movement", 3)])
def test_sizes_and_survival_together_tell_the_mechanism(crypt, mechanism, advantage):
    tables = scb.synthetic_data(crypt, 2, 0.2, advantage=advantage, mechanism=mechanism)
    fit = scb.fit(crypt, tables, mechanism=["division", "movement"], draws=300, **GROUPS)
    assert fit.to_dict()["choices"]["mechanism"][mechanism] > 0.95
    assert misses(fit, advantage) < 3.3


@pytest.mark.slow
def test_the_published_mutants(fitted):
    fit = fitted("intestine-mutants", **COUNTING)
    expected = {"Kras": (1.35, 1.45, 1.57), "Apc-het": (1.09, 1.18, 1.27), "Apc-hom": (1.35, 1.45, 1.57)}
    for name, own in expected.items():
        np.testing.assert_allclose(interval(fit, f"advantage[{name}]"), own, atol=0.06)
    assert not codes(fit) & {"not_converged", "simulation_noise"}
    ring = fitted("intestine-mutants", "ring", draws=500, **COUNTING).to_dict()["mutants"]["Kras"]
    assert ring["bias"]["median"] == pytest.approx(0.78, abs=0.03)


@pytest.mark.slow
def test_studies_of_mutants(organ):
    tables = {"survival": "", "sizes": "niche_rows = 4", "protocol": "clones = 200\ntimes = [4, 8, 16]"}
    priors = PRIORS + '\nadvantage = { dist = "LogNormal", mu = 0, sigma = 0.3 }'
    path = organ(priors=priors, mutants='by = "genotype"\ncontrol = "WT"', **tables)
    table = scb.calibrate(path, replicates=3, **COUNTING).replicates.query("parameter == 'advantage'")
    assert table["rank"].between(0.001, 0.999).sum() == 3
    design = scb.design(
        path, 2, 0.2, clones=[30, 1500], times=[16], replicates=8, spread=0, **COUNTING
    ).to_dict()
    assert design["designs"][0]["power"] < 0.5
    assert (design["advantage"], design["smallest"]["clones"]) == (1.2, 1500)


SIZES = pd.DataFrame({"genotype": ["WT", "Kras"], "time": 4, "size": 1, "parts": 8, "count": [5, 5]})
CELLS = pd.DataFrame({"genotype": np.repeat(["WT", "Kras"], 2), "clone": 1, "x": [0, 1] * 2, "y": 0})


@pytest.mark.parametrize(
    ("organ_name", "table", "settings", "cause"),
    [
        ("intestine", SIZES, {"control": "wt"}, "'wt' is not in the data.*Kras, WT"),
        ("intestine", SIZES.assign(count=[5, 0]), {}, "'Kras' has no clones.*Kras, WT"),
        ("intestine", SIZES.drop(columns="genotype"), {}, "no column 'genotype'"),
        ("intestine", SIZES, {"by": None}, "needs by"),
        ("intestine", SIZES, {"mechanism": "speed"}, "'division', 'movement'"),
        ("intestine", SIZES, {"method": "abc"}, "cannot fit a mutant"),
        ("mammary", CELLS, {}, "no model of mutants"),
    ],
)
def test_wrong_groups_are_named(organ_name, table, settings, cause):
    with pytest.raises(scb.InputError, match=cause):
        scb.fit(organ_name, table, **GROUPS | settings)


@pytest.mark.slow
def test_each_mutant_has_its_own_mechanism(crypt):
    world = {"use": "survival", "clones": 3000}
    tables = [
        scb.synthetic_data(crypt, 2, 0.2, advantage=advantage, mechanism=way, seed=seed, **world).replace(
            {"mutant": way}
        )
        for seed, (way, advantage) in enumerate({"division": 1.6, "movement": 3}.items())
    ]
    table = pd.concat([tables[0], tables[1].query("genotype != 'WT'")])
    fit = scb.fit(crypt, table, mechanism=["division", "movement"], draws=300, **GROUPS)
    for way in ("division", "movement"):
        assert fit.to_dict()["choices"][f"mechanism[{way}]"][way] > 0.9
    assert interval(fit, "advantage[movement]")[1] == pytest.approx(3, rel=0.3)
    assert "mechanism[movement]" in str(account_of(fit).printed)


@pytest.mark.slow
def test_a_file_for_each_genotype_is_one_experiment_and_mutants_are_compared(crypt):
    table = scb.synthetic_data(crypt, 2, 0.2, advantage=1.4, use="sizes")
    one = scb.fit(crypt, table, draws=300, **GROUPS)
    two = scb.fit(crypt, [own for _, own in table.groupby("genotype")], draws=300, **GROUPS)
    assert list(two.summary().index) == list(one.summary().index)
    comparison = scb.compare([one, two])
    assert comparison.to_dict()["contrasts"][0]["advantage[mutant]"]["fold"]["median"] == pytest.approx(
        1, abs=0.02
    )
    assert len(scb.plot(comparison).axes) == 4


def test_only_the_control_of_data_that_are_not_fitted_is_checked(crypt, tmp_path):
    for name, table in scb.synthetic_data(crypt, 2, advantage=1.4, clones=60).items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        crypt.write_text(crypt.read_text().replace(f"[{name}]", f"[{name}]\nfile = '{name}.csv'"))
    held_out = prepare(crypt, use="sizes", **GROUPS).measurements[-1]
    assert (held_out.fitted, held_out.data.clones) == (False, 60)
