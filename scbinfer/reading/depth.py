"""How deep each cell lies, in the unit of x and y. Slices are not pixels."""

import pandas as pd

from scbinfer.reading.cells import numbers
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Sheet, quote
from scbinfer.reading.units import LENGTHS, MICRONS, unit_in, words

_STEP = "--z-step gives the distance between slices, in the unit of x and y"


def depth(
    sheet: Sheet, table: pd.DataFrame, unit: str | None, reading: Reading, log: Log
) -> pd.Series | None:
    """z for the cells of ``table``, whose x and y are in ``unit``; None if it cannot be known."""
    name = "z" if "z" in sheet.cells else "slice"
    if name not in sheet.cells:
        return None
    header, (z, written) = sheet.headers[name], numbers(sheet, name, Log(), LENGTHS)
    if not (z.groupby(table["clone"]).nunique() > 1).any():
        log.notes.append(f"{quote(header)} does not vary within a clone of {sheet.origin.place}.")
        return z.fillna(0)
    own = unit_in(header) or written.max()
    if own in MICRONS and (unit in MICRONS or unit is None):
        return z * (MICRONS[own] / MICRONS[unit or own])
    whole = (z.dropna() % 1 == 0).all()
    counted = name == "slice" or {"slice", "slices", "plane"} & {*words(header)} or "pixels" in (own, unit)
    # Whole numbers beside measured x and y are slices, unless the file gives all three a unit.
    counted = counted or (whole and "unit" not in sheet.cells and (table[["x", "y"]] % 1 > 0).any(axis=None))
    if reading.z_step and (counted or unit not in MICRONS or "unit" not in sheet.cells):
        log.notes.append(f"{quote(header)} was multiplied by a step of {reading.z_step:g}.")
        return z * reading.z_step
    if counted:
        log.assumptions.append(
            f"{quote(header)} seems to count slices, so depth was left out. {_STEP}; 1 if it is in that unit."
        )
        return None
    if whole and "unit" not in sheet.cells and reading.cell_diameter not in (None, 1):
        log.assumptions.append(
            f"{quote(header)} was read in the unit of x and y. If it counts slices, {_STEP}."
        )
    return z
