"""The netCDF file that holds all of a fit: the ArviZ groups, a group for each table of data, and JSON."""

import io
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5netcdf
import pandas as pd
import xarray as xr

from scbinfer.errors import InputError
from scbinfer.inference.record import Record
from scbinfer.measurements import KINDS, from_format_1, from_format_2
from scbinfer.measurements.measurement import Measurement
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.organ import Organ
from scbinfer.reading import Observations
from scbinfer.system.files import as_text, write_whole

FORMAT = 3


def write(path: Path, idata: xr.DataTree, analysis: Analysis, record: Record) -> None:
    tree, measurements = idata.copy(), []
    for number, own in enumerate(analysis.measurements):
        measurements.append(_plain(own, but=("settings", "tissue", "data")))
        if own.data:
            group = f"scbinfer_data_{number}"
            measurements[-1]["data"] = _plain(own.data, but=("table",)) | {"table": group}
            tree[group] = xr.Dataset(
                {key: ("line", column.to_numpy()) for key, column in own.data.table.items()}
            )
    settings = _plain(analysis, but=("organ", "measurements", "arguments"))
    settings |= {"arguments": list(map(as_text, analysis.arguments)), "measurements": measurements}
    tree.attrs |= {
        "scbinfer_format": FORMAT,
        "organ": analysis.organ.model_dump_json(exclude_none=True),
        "analysis": json.dumps(settings),
        "summary": json.dumps(record.model_dump(exclude_unset=True)),
    }
    # In memory, as HDF5 crashes on a full disk; and not by to_netcdf, which loads Dask wherever it is.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for node in tree.subtree:
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store)
    write_whole(path, content.getvalue())


def read(file: Path) -> tuple[xr.DataTree, Analysis, Record]:
    remedy = "Give a fit.nc that `scbinfer fit` or Fit.save wrote."
    if not file.is_file():
        raise InputError(f"{file}: no such file. {remedy}")
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="access") as opened:
            tree = opened.load()
        if (version := tree.attrs.pop("scbinfer_format")) <= FORMAT:
            return _restore(tree, version)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{file} is not a saved fit, or is damaged. {remedy}") from error
    raise InputError(f"{file} has format {version}, from a newer scbinfer. Upgrade to open it.")


def _restore(tree: xr.DataTree, version: int) -> tuple[xr.DataTree, Analysis, Record]:
    tables, settings, record = (json.loads(tree.attrs.pop(name)) for name in ("organ", "analysis", "summary"))
    organ = Organ.model_validate(from_format_2(tables) if version <= 2 else tables)
    if version == 1:
        settings["measurements"] = from_format_1(settings, list(organ.tables))
    measurements = []
    for own in settings["measurements"]:
        if data := own.pop("data", None):
            table = pd.DataFrame({key: column.to_numpy() for key, column in tree[data["table"]].items()})
            del tree[data["table"]]
            data = Observations(**_with_tuples(data) | {"table": table})
        measurements.append(
            KINDS[own["table"]](
                settings=organ.settings_of(own["table"]), tissue=organ.tissue, data=data, **own
            )
        )
    names = settings["organ_name"], settings["name"]
    return (
        tree,
        Analysis(organ, *names, tuple(measurements), tuple(settings["arguments"])),
        Record.model_validate(record),
    )


def _plain(record: Analysis | Measurement | Observations, but: tuple[str, ...]) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record) if field.name not in but}


def _with_tuples(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in settings.items()}
