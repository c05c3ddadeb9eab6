"""Which cells of a microscope's export belong to one clone."""

from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import identities, labels
from scbinfer.reading.pooling import doubt_pooling
from scbinfer.reading.sheet import Log, Sheet, each, plural, quote, some, text_of
from scbinfer.reading.units import fold
from scbinfer.reading.vocabulary import BATCHES, CONDITIONS, MISSING, UNLABELLED, meanings

_IMAGE_FILE = r"(?i)\.(?:tiff?|czi|lif|lsm|nd2|oi[bfr]|ims|png|jpe?g|vsi)\b"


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
            f"{sheet.origin.place}: no cell has a clone in {quote(header)}. Check --column clone=HEADER."
        )
    if name == "class":
        log.notes.append(f"Each value of {quote(header)} is one clone in each file or image.")
    if outside.any():
        log.notes.append(
            f"Left out {plural(int(outside.sum()), 'unclassified cell')}, where {quote(header)} is "
            f"{some(map(quote, found))}: {sheet.where(outside)}."
        )
    cells = sheet.cells[~outside].rename(columns={name: "clone"})
    return replace(sheet, cells=cells, headers=sheet.headers | {"clone": header})


def clone_table(sheet: Sheet, alone: bool, log: Log) -> pd.DataFrame:
    """Each cell's clone, numbered from 0, and its animal and group."""
    table, images = identities(sheet, log), _images(sheet, log)
    named = table.get("clone")
    if named is None and not alone:
        log.notes.append("Each file is one clone.")
    elif named is None:
        whose = "each image" if images else sheet.origin.place
        log.assumptions.append(
            f"The cells of {whose} were read as one clone. --column clone=HEADER decides it."
        )
    owners = [table[name] for name in ("group", "animal") if name in table]
    keys = [*owners, *images, *_moments(sheet, table, images, log), *([] if named is None else [named])]
    table["clone"] = table.groupby(keys).ngroup() if keys else 0
    if not _doubt_shared_names(sheet, table["clone"], log):
        doubt_pooling(sheet, table, False, log)
        if named is not None:
            _doubt_numbering(sheet, table["clone"], named, log)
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
        if pd.Series(image.unique()).str.contains(_IMAGE_FILE).all() or not sheet.texts[0]:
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
    apart = [sheet.cells["block"]] * bool(sheet.cells["block"].any())
    tracked = any(
        fold(text) in ("trackid", "collection") for text in sheet.texts
    )  # Imaris's Time is the frame
    for name in ("frame", "time"):
        if name not in sheet.cells or (text := labels(sheet.cells[name])).nunique() < 2:
            continue
        header, keys = sheet.headers[name], [*(table[own] for own in table), *images]
        if header == sheet.headers.get("group"):
            continue
        if (name == "frame" or tracked) and (not keys or text.groupby(keys).nunique().max() > 1):
            raise InputError(
                f"{sheet.origin.place}: {quote(header)} holds {text.nunique():,} frames, and a cell is not "
                "its own neighbour in another frame. Export one frame, or fit each with --by. If they are "
                "separate images, say so with --column image=HEADER."
            )
        if name == "time":
            log.assumptions.append(
                f"The times in {quote(header)} were pooled, each with its own clones. --by fits them apart."
            )
            apart.append(text)
    return apart


def _doubt_shared_names(sheet: Sheet, clone: pd.Series, log: Log) -> bool:
    """Name each unused column that divides clones, as an image or a condition would."""
    doubted = False
    for header, spare in sheet.spare.loc[clone.index].items():
        text = labels(spare)
        if (values := text.nunique()) < 2:
            continue
        divided = text.groupby(clone).nunique() > 1
        known = CONDITIONS.search(fold(header)) or BATCHES.search(fold(header))
        in_blocks = _runs(text) == values <= len(text) / 3 and divided.mean() >= 0.5
        if divided.any() and (known or in_blocks):
            doubted = True
            log.assumptions.append(
                f"Cells that differ in {quote(header)} share a clone. If clones are numbered anew in each, "
                f"set --column image={quote(header)}; --by fits them apart."
            )
    return doubted


def _doubt_numbering(sheet: Sheet, clone: pd.Series, named: pd.Series, log: Log) -> None:
    header, sizes = quote(sheet.headers["clone"]), clone.value_counts()
    if len(sizes) > 1 and 1.5 * len(sizes) <= _runs(clone) <= len(clone) / 3 and "z" not in sheet.cells:
        log.assumptions.append(
            f"The names in {header} start again further down, and each was read as one clone. If they are of "
            "several images, add a column for the image (--column image=HEADER)."
        )
    zero = sizes.index.isin(clone[named.isin(["0"])])
    if zero.any() and (~zero).sum() > 3 and sizes[zero].min() > 4 * sizes[~zero].max():
        log.assumptions.append(
            f"0 in {header} was read as a clone, far larger than any other. If it marks unlabelled cells, "
            "write NA instead."
        )


def _runs(values: pd.Series) -> int:
    return int((values != values.shift()).sum())
