"""A finished fit, and the netCDF file that holds all of it."""

import copy
import json
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from scbinfer.errors import InputError
from scbinfer.files import staged
from scbinfer.inference.analysis import Analysis
from scbinfer.organ import Organ
from scbinfer.reading import Observations

FORMAT = 1
_TABLES = ("data", "long_term")  # fields of an Analysis, each saved as a group


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit` or `load`.

    Attributes
    ----------
    idata
        The ArviZ DataTree.
    """

    idata: xr.DataTree
    _analysis: Analysis
    _record: dict[str, Any]

    @property
    def name(self) -> str:
        """The organ, with the data and the method where they are not its own; or the group."""
        return self._analysis.name

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The ``code`` and ``message`` of each reason to doubt the result."""
        return self.to_dict()["warnings"]

    def summary(self) -> pd.DataFrame:
        """Each parameter's median, 95% equal-tailed interval (low, high), R-hat and effective sample size."""
        rows = dict(self._record["parameters"])
        for animal, rates in self._record.get("animals", {}).items():
            rows |= {f"{name}[{animal}]": own for name, own in rates.items()}
        return pd.DataFrame.from_dict(rows, orient="index").astype(float).rename_axis("parameter")

    def to_dict(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return copy.deepcopy(self._record)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that stands alone. An earlier file is replaced only by a complete one."""
        tree, path = self.idata.copy(), Path(path).expanduser()
        settings = _settings(self._analysis, but=("organ", *_TABLES))
        for name in _TABLES:
            if observations := getattr(self._analysis, name):
                settings[name] = _settings(observations, but=("table",))
                columns = {key: ("line", column.to_numpy()) for key, column in observations.table.items()}
                tree[f"scbinfer_{name}"] = xr.Dataset(columns)
        tree.attrs |= {
            "scbinfer_format": FORMAT,
            "organ": self._analysis.organ.model_dump_json(exclude_none=True),
            "analysis": json.dumps(settings),
            "summary": json.dumps(self._record),
        }
        with staged(path.parent) as stage:
            tree.to_netcdf(stage / path.name, engine="h5netcdf")

    def __repr__(self) -> str:
        title = f"{self.name}, by {self._analysis.method}" + " (synthetic data)" * self._analysis.synthetic
        table = self.summary().to_string(float_format="{:.4g}".format, na_rep="")
        return "\n".join([title, table, *(f"{own['code']}: {own['message']}" for own in self.warnings)])


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit, or the ``fit.nc`` in a folder of results."""
    file = Path(path).expanduser()
    file = file / "fit.nc" if file.is_dir() else file
    remedy = "Give a fit.nc that `scbinfer fit` or Fit.save wrote."
    if not file.is_file():
        raise InputError(f"{file}: no such file. {remedy}")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="access") as opened:
            tree = opened.load()
        if (version := tree.attrs.pop("scbinfer_format")) <= FORMAT:
            return _restore(tree)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{file} is not a saved fit, or is damaged. {remedy}") from error
    raise InputError(f"{file} has format {version}, from a newer scbinfer. Upgrade to open it.")


def _restore(tree: xr.DataTree) -> Fit:
    organ, settings, record = (json.loads(tree.attrs.pop(name)) for name in ("organ", "analysis", "summary"))
    for name in _TABLES:
        if name in settings:
            table = pd.DataFrame({key: column.to_numpy() for key, column in tree[f"scbinfer_{name}"].items()})
            settings[name] = Observations(table=table, **_with_tuples(settings[name]))
            del tree[f"scbinfer_{name}"]
    return Fit(tree, Analysis(organ=Organ.model_validate(organ), **_with_tuples(settings)), record)


def _settings(record: Analysis | Observations, but: tuple[str, ...]) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record) if field.name not in but}


def _with_tuples(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in settings.items()}
