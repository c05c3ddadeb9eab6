"""Clone sizes: parts of a circumference, angles, labelled niche cells, and monoclonal crypts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import blank, counts, identities, numbers, out_of
from scbinfer.reading.pooling import doubt_pooling
from scbinfer.reading.records import MOST_PARTS, Reading
from scbinfer.reading.sheet import Log, Sheet, plural, quote
from scbinfer.reading.times import elapsed
from scbinfer.reading.units import fold

ANGLE_PARTS = 8
_PARTS = {"halves": 2, "quarters": 4, "quadrants": 4, "sixths": 6, "eighths": 8, "octants": 8}
_PARTS |= {"tenths": 10, "twelfths": 12, "sixteenths": 16}
_LOST = "is not a size. A lost clone is not seen, so sizes are of the clones that are left: remove it."


def sizes_table(
    sheet: Sheet, reading: Reading, time_unit: str | None, log: Log
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The clones of each size at each time, and the headers of the columns that went into it."""
    measure = next(name for name in ("monoclonal", "size", "angle", "cells") if name in sheet.cells)
    sheet = _scored(sheet, measure, log)
    if reading.time_origin or reading.row_origin:
        log.notes.append(
            "The times of sizes count from induction: --time-origin and --row-origin are not used."
        )
    table = identities(sheet, log)
    table["time"] = elapsed(sheet, replace(reading, time_origin=None), time_unit, log)
    remedy = "is not after induction. Give the time since the label was induced, or remove it."
    log.reject(sheet, "time", table["time"] <= 0, remedy)
    if measure == "monoclonal":
        table = _crypts(sheet, table, log)
    else:
        if measure == "size":
            table["size"], table["parts"] = _sizes(sheet, reading.parts, log)
        elif measure == "angle":
            table["size"], table["parts"] = _angles(sheet, reading.parts or ANGLE_PARTS, log)
        else:
            table["cells"] = counts(sheet, "cells", log)
            log.reject(sheet, "cells", table["cells"] == 0, _LOST)
        table["count"] = counts(sheet, "count", log) if "count" in sheet.cells else 1
    log.check()
    if not table["count"].any():
        raise InputError(f"{sheet.origin.place} holds no clones: every count is 0.")
    keys = [name for name in ("group", "animal", "time", "parts", "size", "cells") if name in table]
    doubt_pooling(sheet, table[keys], "count" in sheet.cells or measure == "monoclonal", log)
    whole = {name: int for name in ("size", "parts", "cells", "count") if name in table}
    return table.groupby(keys, as_index=False).sum().astype(whole), sheet.headers


def _scored(sheet: Sheet, measure: str, log: Log) -> Sheet:
    """Without the cells where nothing was recorded."""
    name = "count" if "count" in sheet.cells else measure
    empty = blank(sheet.cells[name])
    if measure == "monoclonal":  # beside a total, a blank could as well mean none
        for other in {"total", "partial"} & {*sheet.cells}:
            empty &= blank(sheet.cells[other])
    if empty.all():
        raise InputError(f"{sheet.origin.place}: the column {quote(sheet.headers[name])} is empty.")
    if empty.any():
        log.notes.append(f"{plural(int(empty.sum()), 'empty cell')} taken as no clone: {sheet.where(empty)}.")
    return replace(sheet, cells=sheet.cells[~empty])


def _sizes(sheet: Sheet, setting: int | None, log: Log) -> tuple[pd.Series, pd.Series]:
    header = sheet.headers["size"]
    above, below = out_of(sheet.cells["size"])
    parts = counts(sheet, "size", log, below)
    if "parts" in sheet.cells:
        beside = counts(sheet, "parts", log)
        log.reject(
            sheet, "parts", (beside - parts).abs() > 0, "differs from the size beside it. Correct one."
        )
        parts = parts.fillna(beside)
    elif (stated := _parts_in(header) or _parts_in(sheet.title) or setting) is not None:
        parts = parts.fillna(stated)
    elif len(below) < len(above):
        raise InputError(
            f"{sheet.origin.place}: {quote(header)} does not say into how many parts a crypt was divided. "
            "Give --parts (8 for eighths), or write sizes as 3/8. If they are numbers of cells, head them "
            "'cells'."
        )
    if setting and (parts.dropna() != setting).any():
        log.notes.append(f"The file states its own parts, so --parts {setting} is not used.")
    remedy = f"is not a number of parts from 2 to {MOST_PARTS}. Correct it."
    log.reject(
        sheet, "parts" if "parts" in sheet.cells else "size", (parts < 2) | (parts > MOST_PARTS), remedy
    )
    size = counts(sheet, "size", log, above)
    log.reject(sheet, "size", size == 0, _LOST)
    log.reject(sheet, "size", size > parts, "is more than the parts of a whole crypt. Check it, and --parts.")
    return size, parts


def _parts_in(text: str) -> int | None:
    """The 8 of 'Size (eighths)' or 'Size (out of 8)'."""
    if match := re.search(r"(?:size|\()\W*(?:/|out of|of|x/|n/|1/) ?(\d{1,3})(?:ths)?(?:\)|$)", fold(text)):
        return int(match[1])
    return next((parts for word, parts in _PARTS.items() if word in fold(text)), None)


def _angles(sheet: Sheet, parts: int, log: Log) -> tuple[pd.Series, int]:
    angle = numbers(sheet, "angle", log, ["degree"])[0]
    log.reject(sheet, "angle", angle == 0, _LOST)
    log.reject(sheet, "angle", (angle < 0) | (angle > 360), "is not an angle. Write 0 to 360, in degrees.")
    if angle.max() <= 6.3:
        raise InputError(
            f"{sheet.origin.place}: no angle in {quote(sheet.headers['angle'])} is above {angle.max():g}. "
            "Write them in degrees, where 360 is a full crypt."
        )
    log.notes.append(f"Angles were binned into {parts} parts (--parts); only 360 is a full crypt.")
    nearest = np.floor(angle / 360 * parts + 0.5).clip(1, parts - 1)
    return nearest.mask(angle == 360, parts), parts


def _crypts(sheet: Sheet, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Partial crypts are one half of two, and monoclonal crypts both."""
    above, below = out_of(sheet.cells["monoclonal"])
    full, total = counts(sheet, "monoclonal", log, above), counts(sheet, "monoclonal", log, below)
    if "total" in sheet.cells:
        total = total.fillna(counts(sheet, "total", log))
    if "partial" in sheet.cells:
        both = full + counts(sheet, "partial", log)
        log.reject(sheet, "partial", (both - total).abs() > 0, "and the monoclonal crypts are not the total.")
        total = both
    remedy = "has no total. Add a column of all labelled crypts (--column total=HEADER), or write 12/40."
    if not {"total", "partial"} & {*sheet.cells}:
        log.reject(sheet, "monoclonal", total.isna(), remedy)
    log.reject(sheet, "monoclonal", full > total, "is more than the total. Check which column is which.")
    log.notes.append("Partial crypts are size 1 of 2 parts, and monoclonal crypts size 2.")
    return pd.concat(
        [table.assign(size=1, parts=2, count=total - full), table.assign(size=2, parts=2, count=full)]
    )
