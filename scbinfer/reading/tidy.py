"""A file as a fit would see it, with no organ to say which rows there are or in what unit time runs."""

import math
import warnings
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from scbinfer.errors import check_choice
from scbinfer.reading import reader
from scbinfer.reading.kinds.sizes import in_eighths
from scbinfer.reading.layouts.book import Seen
from scbinfer.reading.records import Observations, Reading, Target


def observe(data: str | Path | pd.DataFrame, by: str | None, settings: dict[str, Any]) -> Observations:
    for name in settings:
        check_choice("setting", name, [field.name for field in fields(Reading)])
    reading = Reading(**{name: value for name, value in settings.items() if value is not None})
    return without_organ(data, reading, by, [])


def without_organ(
    data: str | Path | pd.DataFrame, reading: Reading, by: str | None, seen: list[Seen]
) -> Observations:
    saved = reader.with_layout(reading, by, "day")[1]
    by = by or (saved.by if saved else None)
    return in_eighths(reader.read_for(Target(math.inf, "day", None), data, reading, by, seen))


def read(data: str | Path | pd.DataFrame, *, by: str | None = None, **reading: Any) -> pd.DataFrame:
    """The tidy table that a fit would use: times in days, ages as written, lengths in cell diameters.

    Parameters
    ----------
    data
        A file, a folder of cell positions, or a DataFrame.
    by
        The header of a column whose values become ``group``.
    **reading
        What the file leaves open, as for ``fit``: ``columns``, ``sheet``, ``parts``, ``cell_diameter``...

    Returns
    -------
    DataFrame
        Its ``attrs`` hold the ``kind``, the ``columns`` used, the ``notes`` on what was converted or left
        out, and the ``assumptions``. Each assumption is also issued as a warning.
    """
    found = observe(data, by, reading)
    for assumption in found.assumptions:
        warnings.warn(f"assumed_reading: {assumption}", stacklevel=2)
    found.table.attrs = {
        name: getattr(found, name) for name in ("kind", "columns", "notes", "assumptions", "synthetic")
    }
    return found.table
