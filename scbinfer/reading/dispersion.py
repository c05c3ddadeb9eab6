"""Dispersion tables: cell positions, and distances to the nearest clone mate."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import identities, labels, numbers
from scbinfer.reading.distances import nearest_mate
from scbinfer.reading.records import Kind, Reading
from scbinfer.reading.sheet import Log, Sheet, plural, quote, some
from scbinfer.reading.units import LENGTHS, MICRONS, unit_in

# The model's median is between 1 and about 4 cell diameters; real nuclei may sit a little closer.
PLAUSIBLE = (0.5, 6)


def cell_table(sheet: Sheet, alone: bool, reading: Reading, log: Log) -> tuple[pd.DataFrame, set[str]]:
    """One file's cells, with its clones numbered from 0, and the units of length that it states."""
    if "class" in sheet.cells:
        sheet = _classes_as_clones(sheet, log)
    cells, table = sheet.cells, identities(sheet, log)
    scope = {name: labels(cells[name]) for name in ("image", "time") if name in cells}
    scope = {name: text for name, text in scope.items() if text.nunique() > 1}
    if "time" in scope and sheet.headers["time"] != sheet.headers.get("group"):
        header = quote(sheet.headers["time"])
        log.assumptions.append(
            f"The times in {header} were pooled, each with its own clones. --by fits them apart."
        )
    if "image" in scope:
        log.notes.append("Cells in different images are in different clones.")
    if "clone" not in table and not alone:
        log.notes.append("Each file is one clone.")
    elif "clone" not in table:
        whose = "each image" if "image" in scope else sheet.origin.place
        log.assumptions.append(
            f"The cells of {whose} were read as one clone. --column clone=HEADER decides it."
        )
    keys = [table[name] for name in table] + list(scope.values())
    table["clone"] = table.groupby(keys).ngroup() if keys else 0
    for header, spare in sheet.spare.loc[cells.index].items():
        if labels(spare).groupby(table["clone"]).nunique().max() > 1:
            log.assumptions.append(
                f"Cells that differ in {quote(header)} share a clone. --by keeps them apart."
            )

    units = {unit_in(text) for text in labels(cells["unit"]).unique()} if "unit" in cells else set()
    for name in ("x", "y") if "x" in cells else ("distance",):
        table[name], written = numbers(sheet, name, log, LENGTHS)
        units |= {unit_in(sheet.headers[name]), *written.unique()}
    if "z" in cells and (depth := _depth(sheet, table, units, reading, log)) is not None:
        table["z"] = depth
    if "distance" in table:
        log.reject(
            sheet, "distance", table["distance"] <= 0, "is not a distance between two cells. Remove it."
        )
    return table, {unit for unit in LENGTHS if unit in units} or set(filter(None, [sheet.implied_unit]))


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
    if len(units - {"pixels or µm"}) > 1:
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
    return "positions" if "x" in table else "distances", table.sort_values(["clone", *lengths])


def _classes_as_clones(sheet: Sheet, log: Log) -> Sheet:
    classified = labels(sheet.cells["class"]) != ""
    if not classified.any():
        return sheet
    log.notes.append(f"Each value of {quote(sheet.headers['class'])} is one clone in each file or image.")
    if not classified.all():
        log.notes.append(
            f"Left out {plural(int((~classified).sum()), 'unclassified cell')} of {sheet.origin.place}."
        )
    cells = sheet.cells[classified].rename(columns={"class": "clone"})
    return replace(sheet, cells=cells, headers=sheet.headers | {"clone": sheet.headers["class"]})


def _depth(
    sheet: Sheet, table: pd.DataFrame, units: set[str | None], reading: Reading, log: Log
) -> pd.Series | None:
    """z in the unit of x and y, or None if that is not known."""
    header, z = sheet.headers["z"], numbers(sheet, "z", Log(), LENGTHS)[0]
    if not (z.groupby(table["clone"]).nunique() > 1).any():
        return z * 0
    own = unit_in(header)
    plane = next((unit for unit in MICRONS if unit in units), None)
    if plane and own in MICRONS:
        return z * MICRONS[own] / MICRONS[plane]
    slices = "slice" in header.lower() or "pixels" in units or sheet.implied_unit is not None
    if plane and not slices:
        return z
    if reading.z_step:
        log.notes.append(f"{quote(header)} was multiplied by a step of {reading.z_step:g}.")
        return z * reading.z_step
    if slices or ((z % 1 == 0).all() and (table[["x", "y"]] % 1 > 0).any(axis=None)):
        log.assumptions.append(
            f"{quote(header)} seems to count slices, so depth was left out. --z-step gives the distance "
            "between slices, in the unit of x and y."
        )
        return None
    return z


def _measure(place: str, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    if "z" in table and not (table.groupby("clone")["z"].nunique() > 1).any():
        table = table.drop(columns="z")
    elif "z" in table and table["z"].isna().any():
        log.assumptions.append("Some cells have no z, so depth was left out for all. Give every cell its z.")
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
