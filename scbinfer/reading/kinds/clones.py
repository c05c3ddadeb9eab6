"""Which cells of a microscope's export belong to one clone."""

from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.exports import programs
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Sheet, each, plural, quote, some, text_of
from scbinfer.reading.units import fold
from scbinfer.reading.values import identities, labels, runs
from scbinfer.reading.vocabulary import MISSING, UNLABELLED, meanings


def labelled(sheet: Sheet, log: Log) -> Sheet:
    """Without the cells that belong to no clone. Classes stand in for clones, if there are none."""
    name = "class" if "class" in sheet.cells else "clone"
    if name not in sheet.cells:
        return sheet
    given, header = sheet.cells[name], sheet.headers[name]
    # CellProfiler's parent 0 is no parent. An empty clone may be a name that was written only once.
    none = MISSING - ({""} if name == "clone" else set()) | ({"0"} if "parent" in fold(header) else set())
    written = {
        cell: fold(text_of(cell))
        for cell in set(given.to_numpy())
        if not (isinstance(cell, str) and cell.isdecimal() and cell != "0")
    }
    found = sorted(
        (cell for cell, text in written.items() if text in none or UNLABELLED.fullmatch(text)), key=str
    )
    outside = given.isin(found)
    if outside.all() and name == "class":
        return sheet
    if outside.all():
        raise InputError(
            f"{sheet.place}: no cell has a clone in {quote(header)}. Check --column clone=HEADER."
        )
    if name == "class":
        log.notes.append(f"Each value of {quote(header)} is one clone in each file or image.")
    if outside.any():
        log.notes.append(
            f"Left out {plural(int(outside.sum()), 'unclassified cell')}, where {quote(header)} is "
            f"{some(map(quote, found))}: {sheet.where(outside)}."
        )
    return replace(sheet, cells=sheet.cells[~outside]).renamed(name, "clone")


def clone_table(sheet: Sheet, alone: bool, reading: Reading, log: Log) -> pd.DataFrame:
    """Each cell's clone, numbered from 0, and its animal and group."""
    table, images = identities(sheet, reading, log), _images(sheet, log)
    named = table.get("clone")
    if named is None and not alone:
        log.notes.append("Each file is one clone.")
    elif named is None:
        whose = "each image" if images else sheet.place
        log.assumptions.append(
            f"The cells of {whose} were read as one clone. --column clone=HEADER decides it."
        )
    owners = [table[name] for name in ("group", "animal") if name in table]
    keys = [*owners, *images, *_moments(sheet, table, images, log), *([] if named is None else [named])]
    table["clone"] = table.groupby(keys).ngroup() if keys else 0
    if named is not None:
        _doubt_numbering(sheet, table["clone"], named, reading, log)
    return table


def _images(sheet: Sheet, log: Log) -> list[pd.Series]:
    """The columns that say in which image a cell lies."""
    cells = sheet.cells
    found = {sheet.headers["image"]: labels(cells["image"])} if "image" in cells else {}
    for header, spare in sheet.spare.loc[cells.index].items():
        if "image" in meanings(header):
            found[header] = labels(spare)
    if "label" in cells:  # Fiji writes image:region:slice
        image = labels(each(cells["label"], lambda cell: str(cell).partition(":")[0]))
        if pd.Series(image.unique()).str.contains(programs.IMAGE_FILE).all() or programs.is_fiji(
            sheet.origins[0].headers
        ):
            found[sheet.headers["label"]] = image
    for name in (name for name in ("image", "label") if name in cells):
        if (header := sheet.headers[name]) not in found or (found[header].is_unique and len(cells) > 1):
            log.notes.append(f"The column {quote(header)} does not group the cells, and was not used.")
    found = {header: text for header, text in found.items() if 1 < text.nunique() < len(text)}
    if found:
        log.notes.append(f"Cells in different images ({some(map(quote, found))}) are in different clones.")
    return list(found.values())


def _moments(sheet: Sheet, table: pd.DataFrame, images: list[pd.Series], log: Log) -> list[pd.Series]:
    """The times and stacked exports that keep clones apart. Frames show the same cells again."""
    apart = [sheet.cells[name] for name in ("block", "sheet") if sheet.cells[name].any()]
    tracked = programs.is_tracked(sheet.origins[0].headers)
    for name in ("frame", "time"):
        if name not in sheet.cells or (text := labels(sheet.cells[name])).nunique() < 2:
            continue
        header, keys = sheet.headers[name], [*(table[own] for own in table), *images]
        if header == sheet.headers.get("group"):
            continue
        if (name == "frame" or tracked) and (not keys or text.groupby(keys).nunique().max() > 1):
            raise InputError(
                f"{sheet.place}: {quote(header)} holds {text.nunique():,} frames, and a cell is not "
                "its own neighbour in another frame. Export one frame, or fit each with --by. If they are "
                "separate images, say so with --column image=HEADER."
            )
        if name == "time":
            log.assumptions.append(
                f"The times in {quote(header)} were pooled, each with its own clones. --by fits them apart."
            )
            apart.append(text)
    return apart


def _doubt_numbering(sheet: Sheet, clone: pd.Series, named: pd.Series, reading: Reading, log: Log) -> None:
    header, sizes = quote(sheet.headers["clone"]), clone.value_counts()
    if len(sizes) > 1 and 1.5 * len(sizes) <= runs(clone) <= len(clone) / 3 and "z" not in sheet.cells:
        log.assumptions.append(
            f"The names in {header} start again further down, and each was read as one clone. If they are of "
            "several images, add a column for the image (--column image=HEADER)."
        )
    # Cells that carry no label may have a class of their own, under any name.
    name, source = named[clone == sizes.index[0]].iloc[0], sheet.sources["clone"]
    others = sizes[~sizes.index.isin(clone[named == name])]
    classes = "class" in meanings(source) and "Marker" not in source
    if (
        len(others)
        and sizes.iloc[0] > 4 * others.max()
        and "clone" not in reading.columns
        and ((classes and sizes.iloc[0] > 20) or (name == "0" and len(others) > 3))
    ):
        log.ask(
            f"{sheet.place}: {quote(name)} in {header} has far more cells than any other clone.",
            f"Is {quote(name)} a clone?",
            sheet.range("clone"),
            {
                "No, these cells have no label": ["--ignore", f"{source}={name}"],
                "Yes": ["--column", f"clone={source}"],
            },
        )
