"""A saved fit opens whole, in this release and in every later one."""

import errno
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import scbinfer as scb

FIXTURES = Path(__file__).parent / "formats"


@pytest.mark.parametrize("name", ["intestine", "kidney", "mammary"])
def test_saving_loses_nothing(fitted, tmp_path, name):
    fit = fitted(name)
    fit.save(tmp_path / "fit.nc")
    loaded = scb.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.idata, fit.idata)
    assert loaded.to_dict() == fit.to_dict()
    assert loaded._analysis.organ == fit._analysis.organ
    for own, saved in zip(fit._analysis.measurements, loaded._analysis.measurements, strict=True):
        assert (own.label, own.settings, own.tissue) == (saved.label, saved.settings, saved.tissue)
        if own.data:
            pd.testing.assert_frame_equal(saved.data.table, own.data.table)
    assert {"scbinfer", "pymc", "numba"} <= set(loaded.to_dict()["versions"])


def test_format_1_opens_and_reports(tmp_path):
    fit = scb.load(FIXTURES / "1/fit.nc")
    expected = pd.read_csv(FIXTURES / "1/summary.csv", index_col=0).drop(columns="synthetic")
    pd.testing.assert_frame_equal(fit.summary(), expected, check_dtype=False)
    scb.write_report(fit, tmp_path)
    assert "synthetic" in (tmp_path / "report.html").read_text()


def test_format_1_organ_and_data_files_open():
    assert scb.build_model(FIXTURES / "1/organ.toml").coords["cohort"] == tuple(range(12))


def test_a_failed_save_leaves_the_earlier_file(fitted, tmp_path, monkeypatch):
    def disk_full(*_, **__):
        raise OSError(errno.ENOSPC, "disk full")

    fit = fitted("intestine")
    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", disk_full)
    with pytest.raises(OSError, match=r"fit\.nc"):
        fit.save(tmp_path / "fit.nc")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fit.nc": "earlier"}


def test_other_files_get_a_clear_error(tmp_path):
    (tmp_path / "text.nc").write_text("row,time")
    (tmp_path / "cut.nc").write_bytes((FIXTURES / "1/fit.nc").read_bytes()[:5000])
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc")
    xr.Dataset(attrs={"scbinfer_format": 99}).to_netcdf(tmp_path / "newer.nc")
    causes = dict.fromkeys(["text", "cut", "other"], "not a saved fit") | {
        "newer": "Upgrade",
        "no": "no such",
    }
    for name, cause in causes.items():
        with pytest.raises(scb.InputError, match=f"{name}.nc.*{cause}"):
            scb.load(tmp_path / f"{name}.nc")
