"""Dispersion tables: cell positions, and distances to the nearest clone mate."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.distances import nearest_mate
from scbinfer.reading.exports import programs
from scbinfer.reading.kinds.clones import clone_table, labelled
from scbinfer.reading.records import Kind, Reading
from scbinfer.reading.sheet import Log, Sheet, plural, quote, some
from scbinfer.reading.units import LENGTHS, MICRONS, unit_in, words
from scbinfer.reading.values import labels, numbers

# The model's median is between 1 and about 4 cell diameters, but in projection cells overlap.
PLAUSIBLE = (0.2, 6)
_STEP = "--z-step gives the distance between slices, in the unit of x and y"


def cell_table(sheet: Sheet, alone: bool, reading: Reading, log: Log) -> tuple[pd.DataFrame, set[str]]:
    """One file's cells, with its clones numbered from 0, and the units of length that it states."""
    implied = programs.implied_unit(
        sheet.headers.get("x", ""), sheet.origins[0].headers, "clone" in sheet.headers
    )
    sheet = labelled(sheet, log)
    cells, table = sheet.cells, clone_table(sheet, alone, reading, log)
    found = {unit_in(text) for text in labels(cells["unit"]).unique()} if "unit" in cells else set()
    for name in ("x", "y") if "x" in cells else ("distance",):
        table[name], written = numbers(sheet, name, log, LENGTHS)
        found |= {unit_in(sheet.headers[name]), *written.unique()}
    units = {unit for unit in LENGTHS if unit in found} or implied
    if "distance" in table:
        log.reject(
            sheet, "distance", table["distance"] <= 0, "is not a distance between two cells. Remove it."
        )
    elif (z := _depth(sheet, table, min(units, default=None), reading, log)) is not None:
        table["z"] = z
    return table, units


def _depth(
    sheet: Sheet, table: pd.DataFrame, unit: str | None, reading: Reading, log: Log
) -> pd.Series | None:
    """z for the cells of ``table``, whose x and y are in ``unit``; None if it cannot be known."""
    name = "z" if "z" in sheet.cells else "slice"
    if name not in sheet.cells:
        return None
    header, (z, written) = sheet.headers[name], numbers(sheet, name, Log(), LENGTHS)
    if not (z.groupby(table["clone"]).nunique() > 1).any():
        log.notes.append(f"{quote(header)} does not vary within a clone of {sheet.place}.")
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


def dispersion_table(
    place: str, files: Iterable[tuple[pd.DataFrame, set[str]]], cell_diameter: float | None, log: Log
) -> tuple[Kind, pd.DataFrame]:
    """The cells of all files, in cell diameters."""
    tables, units, clones = [], set(), 0
    for table, stated in files:
        tables.append(table.assign(clone=table["clone"] + clones))
        clones += table["clone"].max() + 1
        units |= stated
    if len({frozenset(table) - {"z"} for table in tables}) > 1:
        log.problems.append(f"The files of {place} have different columns. Give all of them the same.")
    if len(units - {programs.EITHER}) > 1:
        log.problems.append(f"{place} mixes units of length ({some(sorted(units))}). Export all in one unit.")
    elif units and cell_diameter is None:
        log.problems.append(
            f"{place} is in {min(units)}. Give the diameter of a cell in that unit: --cell-diameter, "
            "or cell_diameter in the organ file."
        )
    log.check()

    table = pd.concat(tables, ignore_index=True)
    lengths = ["x", "y"] if "x" in table else ["distance"]
    if "x" in table:
        table = _measure(place, table, log)
        lengths += ["z"] * ("z" in table)
    table[list({*lengths, "distance"})] /= cell_diameter or 1
    if cell_diameter is None:
        log.notes.append("Lengths were read as cell diameters; --cell-diameter converts any other unit.")
    elif cell_diameter != 1:
        log.notes.append(
            f"Lengths were divided by a cell diameter of {cell_diameter:g} {some(sorted(units)[:1])}".rstrip()
            + "."
        )
    median = table["distance"].median()
    if not PLAUSIBLE[0] <= median <= PLAUSIBLE[1]:
        doubt = (
            f"the median distance to a clone mate is {median:.3g} cell diameters, where 1 to 4 is expected"
        )
        if cell_diameter is None:
            raise InputError(f"{place}: {doubt}. Give cell_diameter (--cell-diameter) in the file's unit.")
        log.assumptions.append(f"With cell_diameter {cell_diameter:g}, {doubt}. Check --cell-diameter.")
    table["clone"] = pd.factorize(table["clone"], sort=True)[0]
    order = np.lexsort([table[name] for name in reversed(["clone", *lengths])])
    return "positions" if "x" in table else "distances", table.iloc[order]


def _measure(place: str, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    if "z" in table and not (table.groupby("clone")["z"].nunique() > 1).any():
        table = table.drop(columns="z")
    elif "z" in table and table["z"].isna().any():
        log.assumptions.append(
            "Some cells have no z, so depth was left out for all. Give each its z, or --z-step."
        )
        table = table.drop(columns="z")
    axes = [axis for axis in "xyz" if axis in table]
    # They would be 0 apart, which cells never are.
    if (repeated := table.duplicated(["clone", *axes])).any():
        log.notes.append(
            f"Merged {plural(int(repeated.sum()), 'point')} with a clone mate at the same {', '.join(axes)}."
        )
    table = table[~repeated]
    lone = ~table["clone"].duplicated(keep=False)
    if lone.all():
        raise InputError(f"{place} has no clone of two or more cells. Check --column clone=HEADER.")
    if lone.any():
        log.notes.append(f"Left out {plural(int(lone.sum()), 'clone')} of a single cell.")
    table = table[~lone]
    return table.assign(distance=nearest_mate(table["clone"], *(table[axis] for axis in axes)))
