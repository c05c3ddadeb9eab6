"""Clone sizes: parts of a circumference, angles, labelled niche cells, and monoclonal crypts."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.kinds.parts import LOST, in_parts, reject_words
from scbinfer.reading.kinds.shares import misfits, shares
from scbinfer.reading.kinds.times import elapsed
from scbinfer.reading.labels import is_full, is_partial
from scbinfer.reading.records import Built, Observations, Reading, Target
from scbinfer.reading.sheet import Log, Sheet, each, plural, quote
from scbinfer.reading.units import fold, says_percent
from scbinfer.reading.values import amounts, blank, counts, flags, identities, numbers, out_of
from scbinfer.reading.vocabulary import SIZES, WEAK, meanings

ANGLE_PARTS = 8
_KEYS = ("group", "animal", "time", "parts", "size", "angle", "cells")
_BINNED = "Angles were binned into {parts} parts (--parts); only 360 is a full crypt."
_TINY = 0.01  # a share of monoclonal crypts that marks by mutation have, and labelled clones soon pass


def sizes_table(sheet: Sheet, reading: Reading, target: Target, log: Log) -> Built:
    if "spread" in sheet.cells or re.search(
        "mice|mouse|animal", fold(sheet.headers.get("total", "")) * (not sheet.across)
    ):
        raise InputError(
            f"{sheet.place}: {quote(sheet.headers.get('spread') or sheet.headers['total'])} shows that "
            "these are "
            "means, which do not say how many clones had each size. Give the counts behind them.",
            cells=[sheet.range("spread" if "spread" in sheet.cells else "total")],
        )
    if (
        "monoclonal" in sheet.cells
        and "size" not in sheet.cells
        and each(sheet.cells["monoclonal"], lambda c: is_partial(str(c))).any()
    ):
        sheet = sheet.renamed("monoclonal", "size")
    elif (
        "size" in sheet.cells
        and "count" in sheet.cells
        and each(sheet.cells["size"], lambda c: is_full(str(c))).all()
    ):
        sheet = sheet.renamed("count", "monoclonal")
        sheet = replace(sheet, cells=sheet.cells.drop(columns="size"))
    measure = _measure(sheet, reading)
    sheet = _scored(_with_columns_for(sheet, measure, log), measure, log)
    if reading.time_origin or reading.row_origin:
        log.notes.append(
            "The times of sizes count from induction: --time-origin and --row-origin are not used."
        )
    table = identities(sheet, reading, log)
    table["time"] = elapsed(sheet, replace(reading, time_origin=None), target.time_unit, log)
    remedy = "is not after induction. Give the time since the label was induced, or remove it."
    log.reject(sheet, "time", table["time"] <= 0, remedy)
    if measure == "monoclonal":
        table = _crypts(sheet, table, reading, log)
    else:
        if measure == "size":
            table["size"], table["parts"] = in_parts(sheet, reading.parts, log)
        elif measure == "angle":
            angle = _angles(sheet, log)
            table["size"], table["parts"] = _binned(angle, reading.parts or ANGLE_PARTS)
            if reading.parts:
                log.notes.append(_BINNED.format(parts=reading.parts))
            else:
                table["angle"] = angle
        else:
            table["cells"] = counts(
                sheet,
                "cells",
                log,
                each(
                    sheet.cells["cells"],
                    lambda c: re.sub(r"(?i) ?cells?$", "", c) if isinstance(c, str) else c,
                ),
            )
            log.reject(sheet, "cells", table["cells"] == 0, LOST)
        table["count"] = _clones(sheet, table, measure, reading, log)
    log.check()
    if not table["count"].any():
        raise InputError(f"{sheet.place} holds no clones: every count is 0.")
    whole = {name: int for name in ("size", "parts", "cells", "count") if name in table}
    return (
        "sizes",
        table.groupby([name for name in _KEYS if name in table], as_index=False).sum().astype(whole),
        sheet.headers,
    )


def _measure(sheet: Sheet, reading: Reading) -> str:
    """Of several measures of size: the one asked for, or the surest header, or the most telling."""

    def rank(name: str) -> tuple[bool, bool, bool]:
        weak = meanings(sheet.headers[name]).get(name) == WEAK
        return name not in reading.columns, weak, name == "monoclonal"

    return min((name for name in SIZES if name in sheet.cells), key=rank)


def _tally(sheet: Sheet) -> pd.Series:
    """A number for each set of records that together are one sample's sizes."""
    spread = "line" if {*sheet.across} & {*SIZES} else "strand"
    keys = [
        sheet.cells[name].astype(str)
        for name in ("group", "animal", "time", "sheet", "block", spread)
        if name in sheet.cells
    ]
    return sheet.cells.groupby(
        keys + [sheet.spare[name] for name in sheet.spare if name.startswith("header")]
    ).ngroup()


def _with_columns_for(sheet: Sheet, measure: str, log: Log) -> Sheet:
    has = sheet.cells.columns
    if measure == "monoclonal" and "count" in has and "total" not in has:
        sheet = sheet.renamed("count", "total")
    elif measure != "monoclonal" and "total" in has and "count" not in has:
        varies = sheet.cells["total"].astype(str).groupby(_tally(sheet)).nunique().max() > 1
        # Beside a share, n is all the clones of that time, unless it changes with the size.
        if "fraction" not in has or varies:
            sheet = sheet.renamed("total", "count")
    cells, headers = sheet.cells, dict(sheet.headers)
    used = {measure, "total", *(["partial"] if measure == "monoclonal" else ["count", "fraction"])}
    if "count" in cells and "total" in cells and not sheet.across and cells["total"].astype(str).is_unique:
        used -= {"total"}
    for name in (*SIZES, "parts", "partial", "count", "total", "fraction"):
        unused = name not in used or (name == "fraction" and "count" in cells)
        if name in cells and unused and (name, measure) != ("parts", "size"):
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
        raise InputError(f"{sheet.place}: the column {quote(sheet.headers[name])} is empty.")
    if not empty.any():
        return sheet
    unknown = empty & each(sheet.cells[name], lambda cell: any(map(str.isalpha, str(cell))) or cell == "?")
    if name != measure and (unknown := unknown & (~empty).groupby(_tally(sheet)).transform("any")).any():
        log.assumptions.append(
            f"A count that is not known was taken as 0: {sheet.where(unknown)}. Write 0, or remove that time."
        )
    else:
        log.notes.append(f"{plural(int(empty.sum()), 'empty cell')} taken as no clone: {sheet.where(empty)}.")
    return replace(sheet, cells=sheet.cells[~empty], spare=sheet.spare[~empty])


def _clones(sheet: Sheet, table: pd.DataFrame, measure: str, reading: Reading, log: Log) -> pd.Series | int:
    """How many clones each record stands for."""
    cells, place = sheet.cells, sheet.place
    name = "count" if "count" in cells else "fraction"
    if name not in cells:
        if (
            len(table) == table["time"].nunique() * cells[measure].nunique() > 5
            and not table.duplicated().any()
        ):
            log.assumptions.append(
                "Each size comes once at each time, and was read as one clone. Add the counts."
            )
        return 1
    header, tally = sheet.headers[name], _tally(sheet)
    if measure in sheet.across and "replicate" not in cells:
        twice = table.assign(tally=tally, angle=cells.get("angle", 0)).duplicated()
        log.reject(sheet, name, twice, "counts a size that another column counts too. --ignore one of them.")
    written = amounts(cells[name])
    sums = written.groupby(tally).transform("sum")
    hundred = (sums - 100).abs().le(3).all()
    percent = each(cells[name], lambda cell: str(cell).strip().endswith("%")).any()
    decimals = (written % 1 > 0).any() and (hundred or (sums - 1).abs().le(0.03).all())
    if (
        name == "fraction"
        or percent
        or decimals
        or says_percent(header) * (measure not in sheet.across)
        or (hundred and says_percent(sheet.title))
    ):
        if "total" not in cells:
            raise InputError(
                f"{place}: {quote(header)} holds shares, which do not say how many clones they rest on. "
                "Give counts, or each time's total beside them (--column total=HEADER).",
                cells=[sheet.range(name)],
            )
        count = _out_of_total(sheet, name, log)
        remedy = "is not what the shares of it add up to. Give the counts, or the shares with more digits."
        log.reject(
            sheet,
            "total",
            (count.groupby(tally).transform("sum") - counts(sheet, "total", Log())).abs() > 0,
            remedy,
        )
        return count
    above, below = out_of(cells[name])
    count = counts(sheet, name, log, above)
    remedy = "is not out of the clones of its time. Write the count alone."
    log.reject(sheet, name, (counts(sheet, name, log, below) - sums).abs() > 0, remedy)
    once = tally.is_unique and table["time"].nunique() > 1 and (count > 3).all() and not sheet.across
    if (
        once
        and "count" not in reading.columns
        and "parts" not in cells
        and "/" not in str(cells[measure].iloc[0])
    ):
        problem = f"{place} has one size for each time, as a table of means has. Means cannot be fitted."
        answers = {"Yes, they are counts": ["--column", f"count={sheet.sources[name]}"]}
        log.ask(problem, "Had all the clones of each time just that size?", sheet.range(measure), answers)
    total = counts(sheet, "total", Log()) if "total" in cells else pd.Series(np.nan, index=cells.index)
    along = count.groupby([cells["sheet"], cells["line"]]).transform("sum")
    wrong = ((total - count.groupby(tally).transform("sum")).abs() > 0) & (total != along)
    if wrong.any() and (measure in sheet.across or hundred):
        whose = "line" if measure in sheet.across else "time's counts"
        remedy = (
            f"is not the sum of its {whose}. Correct it; if they are percentages, give the counts instead."
        )
        log.reject(sheet, "total", wrong, remedy)
    elif wrong.any():
        log.assumptions.append(
            f"The counts do not add up to {quote(sheet.headers['total'])}, which was not used. Check both."
        )
    elif hundred and total.isna().all() and tally.nunique() > 1 and "count" not in reading.columns:
        doubt = "Each time adds up to about 100. If these are percentages, give the counts instead."
        if not meanings(header):
            answers = {"Counts of clones": ["--column", f"count={sheet.sources[name]}"]}
            log.ask(f"{place}: {doubt}", "Are these counts, and not percentages?", sheet.range(name), answers)
        elif table["time"].nunique() > 2:
            log.assumptions.append(doubt)
    return count


def _out_of_total(sheet: Sheet, name: str, log: Log) -> pd.Series:
    share, total = shares(sheet, name, log), counts(sheet, "total", log)
    remedy = f"is not a whole number out of {quote(sheet.headers['total'])}. Give the count instead."
    log.reject(sheet, name, misfits(share, total) & share.notna() & total.notna(), remedy)
    log.notes.append(f"Shares of {quote(sheet.headers['total'])} were converted to whole clones.")
    return (share * total).round()


def _angles(sheet: Sheet, log: Log) -> pd.Series:
    words = each(sheet.cells["angle"], lambda cell: str(cell).replace(" ", "").isalpha()).astype(bool)
    if words.any():
        unknown = words & ~each(sheet.cells["angle"].where(words, ""), lambda cell: is_full(str(cell)))
        reject_words(sheet, "angle", unknown, log)
        sheet = replace(sheet, cells=sheet.cells.assign(angle=sheet.cells["angle"].mask(words, 360)))
    angle = numbers(sheet, "angle", log, ["degree"])[0]
    log.reject(sheet, "angle", angle == 0, LOST)
    log.reject(sheet, "angle", (angle < 0) | (angle > 360), "is not an angle. Write 0 to 360, in degrees.")
    if angle.max() <= 6.3:
        raise InputError(
            f"{sheet.place}: no angle in {quote(sheet.headers['angle'])} is above {angle.max():g}. "
            "Write them in degrees, where 360 is a full crypt."
        )
    return angle


def _binned(angle: pd.Series, parts: int) -> tuple[pd.Series, int]:
    nearest = np.floor(angle / 360 * parts + 0.5).clip(1, parts - 1)
    return nearest.mask(angle == 360, parts), parts


def in_eighths(found: Observations) -> Observations:
    """Measured angles as the table that people are shown."""
    if "angle" not in found.table:
        return found
    table = found.table.drop(columns="angle")
    table = table.groupby([name for name in _KEYS if name in table], as_index=False).sum()[list(table)]
    note = _BINNED.format(parts=ANGLE_PARTS) + " A fit uses the angles themselves, unless --parts is given."
    return replace(found, table=table, notes=(*found.notes, note))


def _crypts(sheet: Sheet, table: pd.DataFrame, reading: Reading, log: Log) -> pd.DataFrame:
    """Partial crypts are one half of two, and monoclonal crypts both."""
    cells, header = sheet.cells, sheet.headers["monoclonal"]
    above, below = out_of(cells["monoclonal"])
    total = counts(sheet, "monoclonal", log, below)
    beside = {"total", "partial"} & {*cells}
    if "total" in cells and (says_percent(header) or each(above, lambda cell: "%" in str(cell)).any()):
        full, total = _out_of_total(sheet, "monoclonal", log), counts(sheet, "total", log)
    elif says_percent(header):
        raise InputError(
            f"{sheet.place}: {quote(header)} needs the number of crypts. Set --column total=HEADER."
        )
    elif not beside and flags(above).notna().all() and below.empty:
        log.notes.append("Each line is one crypt.")
        full, total = flags(above), total.fillna(1)
    else:
        full = counts(sheet, "monoclonal", log, above)
        total = total.fillna(counts(sheet, "total", log)) if "total" in cells else total
        if reading.kind is None and full.sum() < _TINY * total.sum() and total.max() >= 2000:
            answers = {"Labelled crypts, after a pulse": ["--kind", "sizes"]}
            answers["All crypts, with marks that arise through life; the time is the age"] = [
                "--kind",
                "marks",
            ]
            problem = (
                f"{sheet.place}: so few crypts are monoclonal that the total may count unlabelled crypts too."
            )
            log.ask(
                problem,
                "What does the total count?",
                sheet.range("total" if "total" in cells else "monoclonal"),
                answers,
            )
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
