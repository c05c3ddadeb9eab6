"""A finished fit."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from scbinfer.inference import saving
from scbinfer.inference.record import Estimate, Record
from scbinfer.measurements.account import Account
from scbinfer.measurements.measurement import Findings, Measurement
from scbinfer.organs.analysis import Analysis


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
    _record: Record

    @property
    def name(self) -> str:
        """The organ, with the data and the method where they are not its own; or the group."""
        return self._analysis.name

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The ``code`` and ``message`` of each reason to doubt the result."""
        return [{"code": own["code"], "message": own["message"]} for own in self._record.warnings]

    def summary(self) -> pd.DataFrame:
        """Each parameter's median, 95% equal-tailed interval (low, high), R-hat and effective sample size."""
        rows = self._estimates
        for animal, rates in self._record.animals.items():
            rows |= {f"{name}[{animal}]": own for name, own in rates.items()}
        return pd.DataFrame.from_dict(rows, orient="index").astype(float).rename_axis("parameter")

    def to_dict(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return self._record.model_dump(exclude_unset=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file that stands alone. An earlier file is replaced only by a complete one."""
        saving.write(Path(path).expanduser(), self.idata, self._analysis, self._record)

    @property
    def _estimates(self) -> dict[str, Estimate]:
        return self._record.estimates()

    def _draws(self, name: str, group: str = "posterior") -> NDArray:
        """[chain, draw], also for a name such as "advantage[Kras]"."""
        variable, _, mutant = name.partition("[")
        draws = self.idata[group][variable]
        return (draws.sel(mutant=mutant[:-1]) if mutant else draws).to_numpy()

    def _account(self, measurement: Measurement) -> Account:
        """Its part of the fit, under the names that it gave. A fit of format 1 has its details at the top."""
        prefix, record = self._analysis.prefixes[measurement], self._record
        groups = {name: group.to_dataset() for name, group in self.idata.children.items()}
        for name, group in groups.items() if prefix else ():
            own = group[[variable for variable in group.data_vars if str(variable).startswith(prefix)]]
            known = {*map(str, own.variables), *map(str, own.dims)}
            groups[name] = own.rename({old: old.removeprefix(prefix) for old in known})
        source = (
            record.measurements[self._analysis.measurements.index(measurement)]
            if record.measurements
            else record
        )
        return measurement.account(Findings(groups, source.model_extra or {}))

    def __repr__(self) -> str:
        title = f"{self.name}, by {self._analysis.method}" + " (synthetic data)" * self._analysis.synthetic
        table = self.summary().to_string(float_format="{:.4g}".format, na_rep="")
        return "\n".join([title, table, *(f"{own['code']}: {own['message']}" for own in self.warnings)])


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit, or the ``fit.nc`` in a folder of results."""
    file = Path(path).expanduser()
    return Fit(*saving.read(file / "fit.nc" if file.is_dir() else file))
