"""What has been released keeps working. Add to these tests and to tests/formats; never edit what is there."""

import inspect
import json
from pathlib import Path

import pytest
import released
from typer.main import get_command

import scbinfer as scb
from scbinfer.cli import app
from scbinfer.organs.preparation import prepare

FIRST = Path(__file__).parent / "formats/1"
INTERFACE = json.loads((FIRST / "interface.json").read_text())
SECOND = json.loads(FIRST.with_name("2").joinpath("interface.json").read_text())
SMALL = {"draws": 20, "chains": 2}
FITS = {
    "lattice": lambda: scb.fit("intestine", **SMALL),
    "gaussian": lambda: scb.fit("intestine", method="gaussian", **SMALL),
    "fixation": lambda: scb.fit("intestine", method="fixation", **SMALL),
    "animals": lambda: scb.fit(
        "intestine", scb.synthetic_data("intestine", 2, clones=120, animals=3, spread=0.3), **SMALL
    ),
    "abc_mean": lambda: scb.fit("mammary", **SMALL),
    "abc_positions": lambda: scb.fit("mammary", scb.synthetic_data("mammary", 3, clones=6), **SMALL),
    "abc_survival": lambda: scb.fit("kidney", method="abc", **SMALL),
}


def keys(record, path=""):
    """Every path through some JSON."""
    if isinstance(record, list):
        return {key for item in record for key in keys(item, path)}
    if isinstance(record, dict):
        return {path} | {key for name, own in record.items() for key in keys(own, f"{path}/{name}")}
    return {path}


def variables(fit):
    return {
        (group, name, own.dims) for group in fit.idata for name, own in fit.idata[group].data_vars.items()
    }


@pytest.mark.parametrize(
    ("pinned", "name"), [(own, name) for own in (INTERFACE, SECOND) for name in own["functions"]]
)
def test_functions_keep_their_arguments(pinned, name):
    now = inspect.signature(getattr(scb, name)).parameters
    for position, (argument, kind, default) in enumerate(pinned["functions"][name]):
        assert now[argument].kind.name == kind
        assert default is None or repr(now[argument].default) == default
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[position] == argument
    added = set(now) - {argument for argument, *_ in pinned["functions"][name]}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


@pytest.mark.parametrize(
    ("pinned", "command"), [(own, name) for own in (INTERFACE, SECOND) for name in own["flags"]]
)
def test_commands_keep_their_flags(pinned, command):
    now = {flag for option in get_command(app).commands[command].params for flag in option.opts}
    assert set(pinned["flags"][command]) <= now


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in ("abc_survival", "abc_positions", "animals")))
        for name in FITS
    ],
)
def test_a_new_fit_has_every_released_key_and_variable(name, rough):
    fit, saved = FITS[name](), scb.load(FIRST / f"{name}.nc")
    assert keys(saved.to_dict()) <= keys(fit.to_dict())
    assert variables(saved) <= variables(fit)
    for key in ("format", "name", "organ", "method", "synthetic", "command"):
        assert fit.to_dict()[key] == saved.to_dict()[key]


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_opens_whole_reports_and_saves_again(name, tmp_path):
    fit = scb.load(FIRST / f"{name}.nc")
    assert fit.to_dict() == json.loads((FIRST / f"{name}.json").read_text())
    scb.write_report(fit, tmp_path)
    again = scb.load(tmp_path)
    assert again.to_dict() == fit.to_dict()
    assert again.idata.identical(fit.idata)
    assert (tmp_path / "predictive.png").is_file()


@pytest.mark.slow
def test_studies_keep_their_keys():
    now = {
        "calibrate": scb.calibrate("kidney", replicates=2).to_dict(),
        "design": scb.design("intestine", 2, clones=[50], times=[3], rows=[[0, 1]], replicates=2).to_dict(),
        "contrasts": scb.compare([FIRST / "lattice.nc", FIRST / "gaussian.nc"]).to_dict()["contrasts"],
    }
    assert keys(json.loads((FIRST / "studies.json").read_text())) <= keys(now)


@pytest.mark.parametrize("path", sorted(FIRST.glob("organs/*.toml")), ids=lambda path: path.stem)
def test_organ_files_open(path):
    assert len(scb.synthetic_data(path, 2, clones=8)) >= 8


@pytest.mark.parametrize("path", sorted(FIRST.parent.glob("[23]/*.nc")), ids=lambda path: path.stem)
def test_a_fit_of_a_later_format_opens_whole_and_reports(path, tmp_path):
    fit = scb.load(path)
    assert fit.to_dict() == json.loads(path.with_suffix(".json").read_text())
    scb.write_report(fit, tmp_path)
    assert scb.load(tmp_path).idata.identical(fit.idata)


def test_an_organ_file_of_format_2_opens():
    analysis = prepare(FIRST.with_name("2") / "organ.toml")
    assert [own.label for own in analysis.fitted] == [
        "survival, WT",
        "survival, mutant",
        "sizes, WT",
        "sizes, mutant",
    ]
    assert list(analysis.candidates) == ["width", "mechanism"]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in ("survival", "law")))
        for name in released.CALLS
    ],
)
def test_fits_and_built_models_have_all_that_version_0_2_gave(name, rough):
    arguments = released.CALLS[name]()
    found = {
        "fits": released.of_fit(scb.fit(**arguments, **SMALL)),
        "models": released.of_model(scb.build_model(**arguments)),
    }
    for kind, now in found.items():
        for part, names in SECOND[kind][name].items():
            assert not set(names) - now[part], (kind, part)


def test_a_fit_of_format_2_keeps_its_model_of_counting_alone(tmp_path):
    scb.load(FIRST.with_name("2") / "mutants.nc").save(tmp_path / "again.nc")
    assert not {"misfit", "batch_spread"} & scb.load(tmp_path / "again.nc")._analysis.parameters.keys()
    assert {"misfit", "batch_spread"} <= scb.load(
        FIRST.with_name("3") / "angles.nc"
    )._analysis.parameters.keys()
