"""Clone sizes: parts of a circumference, angles, labelled niche cells, and monoclonal crypts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import blank, counts, flags, identities, numbers, out_of
from scbinfer.reading.pooling import doubt_pooling, without_sums
from scbinfer.reading.records import MOST_PARTS, Observations, Reading
from scbinfer.reading.shares import misfits, shares
from scbinfer.reading.sheet import Log, Sheet, each, plural, quote, text_of
from scbinfer.reading.times import elapsed
from scbinfer.reading.units import fold, says_percent, unit_in
from scbinfer.reading.vocabulary import FULL, PARTS, SIZES, WEAK, meanings

ANGLE_PARTS = 8
_KEYS = ("group", "animal", "time", "parts", "size", "angle", "cells")
_BINNED = "Angles were binned into {parts} parts (--parts); only 360 is a full crypt."
_LOST = "is not a size. Lost clones are not seen, so sizes are of the clones that are left: remove it."


def sizes_table(
    sheet: Sheet, reading: Reading, time_unit: str | None, log: Log
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The clones of each size at each time, and the headers of the columns that went into it."""
    measure = _measure(sheet, reading)
    sheet = _scored(_with_columns_for(sheet, measure, log), measure, log)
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
            angle = _angles(sheet, log)
            table["size"], table["parts"] = _binned(angle, reading.parts or ANGLE_PARTS)
            if reading.parts:
                log.notes.append(_BINNED.format(parts=reading.parts))
            else:
                table["angle"] = angle
        else:
            table["cells"] = counts(sheet, "cells", log)
            log.reject(sheet, "cells", table["cells"] == 0, _LOST)
        table["count"] = _clones(sheet, table, log)
    log.check()
    if not table["count"].any():
        raise InputError(f"{sheet.origin.place} holds no clones: every count is 0.")
    keys = [name for name in _KEYS if name in table]
    tallied = bool({"count", "total", "partial"} & {*sheet.cells})
    if measure == "monoclonal":  # each line has become two
        doubt_pooling(sheet, table[table["size"] == 1][keys], tallied, log)
    else:
        table = without_sums(sheet, table, ["count"], log) if tallied else table
        doubt_pooling(sheet, table[keys], tallied and measure != "angle", log)
    whole = {name: int for name in ("size", "parts", "cells", "count") if name in table}
    return table.groupby(keys, as_index=False).sum().astype(whole), sheet.headers


def _measure(sheet: Sheet, reading: Reading) -> str:
    """Of several measures of size: the one asked for, or the surest header, or the most telling."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        weak = meanings(sheet.headers[name]).get(name) == WEAK
        return name not in reading.columns, weak, name == "monoclonal"

    return min((name for name in SIZES if name in sheet.cells), key=rank)


def _with_columns_for(sheet: Sheet, measure: str, log: Log) -> Sheet:
    cells, headers = sheet.cells, dict(sheet.headers)
    used = {measure, "total", *(["partial"] if measure == "monoclonal" else ["count", "fraction"])}
    if measure == "monoclonal" and "count" in cells and "total" not in cells:
        cells, headers["total"] = cells.rename(columns={"count": "total"}), headers.pop("count")
    elif measure != "monoclonal" and "total" in cells and "count" not in cells:
        # Beside a share, n is all the clones of that time, unless it changes with the size.
        moment = [cells[name].astype(str) for name in ("group", "animal", "time") if name in cells]
        if "fraction" not in cells or cells["total"].astype(str).groupby(moment).nunique().max() > 1:
            cells, headers["count"] = cells.rename(columns={"total": "count"}), headers.pop("total")
    if "count" in cells:
        used -= {"fraction"} if sheet.across else {"fraction", "total"}
    for name in (*SIZES, "parts", "partial", "count", "total", "fraction"):
        if name in cells and name not in used and (name, measure) != ("parts", "size"):
            log.notes.append(
                f"The column {quote(headers.pop(name))} is not used beside {quote(headers[measure])}."
            )
            cells = cells.drop(columns=name)
    return replace(sheet, cells=cells, headers=headers)


def _scored(sheet: Sheet, measure: str, log: Log) -> Sheet:
    """Without the cells where nothing was recorded."""
    name = next(name for name in ("count", "fraction", measure) if name in sheet.cells)
    empty = blank(sheet.cells[name])
    if measure == "monoclonal":  # beside a total, a blank could as well mean none
        for other in {"total", "partial"} & {*sheet.cells}:
            empty &= blank(sheet.cells[other])
    if empty.all():
        raise InputError(f"{sheet.origin.place}: the column {quote(sheet.headers[name])} is empty.")
    unknown = empty & each(sheet.cells[name], lambda cell: any(map(str.isalpha, str(cell))) or cell == "?")
    moment = [sheet.cells[own].astype(str) for own in ("group", "animal", "time") if own in sheet.cells]
    if name != measure and (unknown := unknown & (~empty).groupby(moment).transform("any")).any():
        log.assumptions.append(
            f"A count that is not known was taken as 0: {sheet.where(unknown)}. Write 0, or remove that time."
        )
    elif empty.any():
        log.notes.append(f"{plural(int(empty.sum()), 'empty cell')} taken as no clone: {sheet.where(empty)}.")
    return replace(sheet, cells=sheet.cells[~empty])


def _sizes(sheet: Sheet, setting: int | None, log: Log) -> tuple[pd.Series, pd.Series]:
    header = sheet.headers["size"]
    if unit_in(header) not in (None, "%"):
        raise InputError(
            f"{sheet.origin.place}: {quote(header)} is not in parts of a crypt, degrees or cells. Convert it."
        )
    above, below = out_of(sheet.cells["size"])
    parts = counts(sheet, "size", log, below)
    # Among fractions, 1 is the whole crypt.
    full = each(above, lambda cell: bool(FULL.fullmatch(fold(str(cell))))).astype(bool)
    if len(below) and "parts" not in sheet.cells:
        full |= parts.isna() & (above.map(text_of) == "1")
    stated = _parts_in(header) or _parts_in(sheet.title) or setting
    if "parts" in sheet.cells:
        beside = counts(sheet, "parts", log)
        log.reject(
            sheet, "parts", (beside - parts).abs() > 0, "differs from the size beside it. Correct one."
        )
        parts = parts.fillna(beside)
    elif len(below):
        log.reject(
            sheet, "size", parts.isna() & ~full, "is not a fraction such as 3/8, as others are. Write one."
        )
        parts = parts.fillna(parts.max())
    elif stated:
        parts = parts.fillna(stated)
    else:
        raise InputError(
            f"{sheet.origin.place}: {quote(header)} does not say into how many parts a crypt was divided. "
            "Give --parts (8 for eighths), or write sizes as 3/8. If they are numbers of cells, head them "
            "'cells', or set --column cells=HEADER."
        )
    remedy = f"is not a number of parts from 2 to {MOST_PARTS}. Correct it."
    log.reject(
        sheet, "parts" if "parts" in sheet.cells else "size", (parts < 2) | (parts > MOST_PARTS), remedy
    )
    size = _whole_parts(sheet, above[~full], parts, log).mask(full, parts)
    log.reject(sheet, "size", size == 0, _LOST)
    log.reject(sheet, "size", size > parts, "is more than the parts of a whole crypt. Check it, and --parts.")
    log.check()
    if "parts" not in sheet.cells and _in_lowest_terms(size[~full], parts[~full], stated):
        common = stated or parts.max()
        said = f"Sizes such as 1/2 were read as fractions in lowest terms, of {common:g} parts."
        if stated:
            log.notes.append(said)
        else:
            log.assumptions.append(
                f"{said} --parts {common:g} says so; a column 'parts' keeps them as written."
            )
        return size * common / parts, parts * 0 + common
    if setting and (parts != setting).any():
        log.notes.append(f"The file states its own parts, so --parts {setting} is not used.")
    return size, parts


def _in_lowest_terms(size: pd.Series, parts: pd.Series, stated: int | None) -> bool:
    """Whether sizes run 1/8, 1/4, 3/8, as a spreadsheet shows eighths."""
    lowest = (np.gcd(size.astype(int), parts.astype(int)) == 1).all()
    return bool(parts.nunique() > 1 and lowest and ((stated or parts.max()) % parts == 0).all())


def _whole_parts(sheet: Sheet, above: pd.Series, parts: pd.Series, log: Log) -> pd.Series:
    """Sizes, which may be written as the share of the circumference: 0.375 or 37.5% for 3 of 8."""
    written = replace(sheet, cells=sheet.cells.loc[above.index].assign(size=above))
    values, units = numbers(written, "size", Log(), ["%"])
    as_share = (units == "%").any() or says_percent(sheet.headers["size"])
    if not (as_share or (values.max() <= 1 and (values % 1 > 0).any())):
        return counts(sheet, "size", log, above)
    size = shares(written, "size", log) * parts
    remedy = "is not a whole number of parts. Check --parts, or give angles."
    log.reject(sheet, "size", (size - size.round()).abs() > 0.0051 * parts, remedy)
    return size.round()


def _clones(sheet: Sheet, table: pd.DataFrame, log: Log) -> pd.Series | int:
    """How many clones each line stands for."""
    cells, place = sheet.cells, sheet.origin.place
    name = "count" if "count" in cells else "fraction"
    if name not in cells:
        if len(table) > 3 and not table.duplicated().any() and "angle" not in cells and sheet.spare.size:
            log.assumptions.append(
                "Each line was read as one clone. If a column counts them, set --column count=HEADER."
            )
        return 1
    header, moment = sheet.headers[name], [table[own] for own in ("group", "animal", "time") if own in table]
    count = counts(sheet, name, Log())
    hundred = (count.groupby(moment).transform("sum") - 100).abs().le(3).all()
    marked = says_percent(header) or each(cells[name], lambda cell: str(cell).endswith("%")).any()
    if name == "fraction" or marked or (hundred and says_percent(sheet.title)):
        if "total" not in cells:
            raise InputError(
                f"{place}: {quote(header)} holds shares, which do not say how many clones they rest on. "
                "Give counts, or each time's total beside them (--column total=HEADER)."
            )
        return _out_of_total(sheet, name, log)
    count = counts(sheet, name, log)
    if "total" in cells:
        along = count.groupby(cells["line"]).transform("sum")
        remedy = "is not the sum of its line. Correct it; if the line holds percentages, write them with %."
        log.reject(sheet, "total", (counts(sheet, "total", log) - along).abs() > 0, remedy)
    elif hundred and table["time"].nunique() > 2:
        log.assumptions.append(
            "Each time adds up to about 100, and was read as counts of clones. If these are percentages, "
            "give the counts instead."
        )
    return count


def _out_of_total(sheet: Sheet, name: str, log: Log) -> pd.Series:
    share, total = shares(sheet, name, log), counts(sheet, "total", log)
    remedy = f"is not a whole number out of {quote(sheet.headers['total'])}. Give the count instead."
    log.reject(sheet, name, misfits(share, total) & share.notna() & total.notna(), remedy)
    log.notes.append(f"Shares of {quote(sheet.headers['total'])} were converted to whole clones.")
    return (share * total).round()


def _parts_in(text: str) -> int | None:
    """The 8 of 'Size (eighths)' or 'Size (out of 8)'."""
    if match := re.search(r"(?:size|\()\W*(?:/|out of|of|x/|n/|1/) ?(\d{1,3})(?:ths)?(?:\)|$)", fold(text)):
        return int(match[1])
    return next((parts for word, parts in PARTS.items() if word in fold(text)), None)


def _angles(sheet: Sheet, log: Log) -> pd.Series:
    angle = numbers(sheet, "angle", log, ["degree"])[0]
    log.reject(sheet, "angle", angle == 0, _LOST)
    log.reject(sheet, "angle", (angle < 0) | (angle > 360), "is not an angle. Write 0 to 360, in degrees.")
    if angle.max() <= 6.3:
        raise InputError(
            f"{sheet.origin.place}: no angle in {quote(sheet.headers['angle'])} is above {angle.max():g}. "
            "Write them in degrees, where 360 is a full crypt."
        )
    return angle


def in_parts(found: Observations) -> Observations:
    """Measured angles as the table of eighths that people are shown."""
    if "angle" not in found.table:
        return found
    table = found.table.drop(columns="angle")
    table = table.groupby([name for name in _KEYS if name in table], as_index=False).sum()[list(table)]
    note = _BINNED.format(parts=ANGLE_PARTS) + " A fit uses the angles themselves, unless --parts is given."
    return replace(found, table=table, notes=(*found.notes, note))


def _binned(angle: pd.Series, parts: int) -> tuple[pd.Series, int]:
    nearest = np.floor(angle / 360 * parts + 0.5).clip(1, parts - 1)
    return nearest.mask(angle == 360, parts), parts


def _crypts(sheet: Sheet, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Partial crypts are one half of two, and monoclonal crypts both."""
    cells, header = sheet.cells, sheet.headers["monoclonal"]
    above, below = out_of(cells["monoclonal"])
    total = counts(sheet, "monoclonal", log, below)
    beside = {"total", "partial"} & {*cells}
    if "total" in cells and (says_percent(header) or each(above, lambda cell: "%" in str(cell)).any()):
        full, total = _out_of_total(sheet, "monoclonal", log), counts(sheet, "total", log)
    elif says_percent(header):
        raise InputError(
            f"{sheet.origin.place}: {quote(header)} needs the number of crypts. Set --column total=HEADER."
        )
    elif not beside and flags(above).notna().all() and below.empty:
        log.notes.append("Each line is one crypt.")
        full, total = flags(above), total.fillna(1)
    else:
        full = counts(sheet, "monoclonal", log, above)
        total = total.fillna(counts(sheet, "total", log)) if "total" in cells else total
        if "partial" in cells:
            both = full + counts(sheet, "partial", log)
            if (more := both > total).any() or (total > both).any():
                log.assumptions.append(
                    f"Monoclonal and partial crypts do not add up to the total, which was not used: "
                    f"{sheet.where(more | (total > both))}. A total counts the labelled crypts only."
                )
            total = both
        remedy = "has no total. Add a column of all labelled crypts (--column total=HEADER), or write 12/40."
        log.reject(sheet, "monoclonal", total.isna() & (not beside), remedy)
    log.reject(sheet, "monoclonal", full > total, "is more than the total. Check which column is which.")
    log.notes.append("Partial crypts are size 1 of 2 parts, and monoclonal crypts size 2.")
    return pd.concat(
        [table.assign(size=1, parts=2, count=total - full), table.assign(size=2, parts=2, count=full)]
    )
