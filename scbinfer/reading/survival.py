"""Survival tables: counts, clone histories and fractions."""

from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import blank, each, flags, identities, labels, numbers, quantity
from scbinfer.reading.records import Kind, Reading
from scbinfer.reading.sheet import Log, Sheet, at_lines, plural, quote
from scbinfer.reading.times import elapsed
from scbinfer.reading.units import unit_in

_OUT_OF = r"\s*(?:/|\bout of\b|\bof\b)\s*"


def survival_table(
    sheet: Sheet, reading: Reading, max_row: float, time_unit: str | None, log: Log
) -> tuple[Kind, pd.DataFrame, dict[str, str]]:
    """The kind of table, the table, and the headers of the columns that went into it."""
    kind, sheet = _recognise(_observed(sheet, log), log)
    table = identities(sheet, log)
    table["row"] = _rows(sheet, table, reading.row_origin, max_row, log)
    table["time"] = elapsed(sheet, reading, time_unit, log)
    log.reject(sheet, "time", table["time"] < 0, "is before the start. Remove it, or change --time-origin.")
    if kind == "counts":
        table["survived"], table["total"] = _counts(sheet, log)
        whole = table["survived"] == table["total"]
    elif kind == "histories":
        table["survived"] = _histories(sheet, table, log)
        whole = table["survived"] == 1
    else:
        table["fraction"] = _fractions(sheet, log)
        whole = table["fraction"] == 1

    outcome = "fraction" if kind == "fractions" else "survived"
    start = table["time"] == 0
    remedy = "is a loss at time 0, when every clone is there. Check it, or set --time-origin."
    log.reject(sheet, outcome, start & ~whole & table[outcome].notna(), remedy)
    log.check()
    first = table["time"].min()
    earliest = table["time"] == first
    # A start holds most clones; one early survivor among staggered looks does not.
    like_a_start = whole[earliest].all() and (
        "clone" not in table or 2 * earliest.sum() >= table["clone"].nunique()
    )
    if start.any():
        log.notes.append(f"Time 0 is the start, and was left out: {_lines(sheet, start)}.")
    elif reading.time_origin is None and like_a_start:
        log.assumptions.append(
            f"Every clone survives at the first time, {first:g}, which was read as time since the starting "
            "rows were recorded. If that is when they were recorded, set --time-origin."
        )
    if reading.row_origin is None and table["row"].min() == 1:
        log.assumptions.append(
            "The lowest row is 1, which was read as the row above the base. If it is the base, set "
            "--row-origin 1; if not, --row-origin 0 says so."
        )
    table = table[~start & (table["total"] > 0 if kind == "counts" else True)]
    if table.empty:
        raise InputError(f"{sheet.origin.place} has no clones seen after time 0. Add the later times.")
    return kind, _canonical(kind, sheet, table, log), sheet.headers


def _lines(sheet: Sheet, chosen: pd.Series) -> str:
    return at_lines(sheet.origin, sheet.cells["line"][chosen.index[chosen]])


def _observed(sheet: Sheet, log: Log) -> Sheet:
    """Without the cells where nothing was recorded."""
    cells = sheet.cells
    outcome = "survived" if "survived" in cells else "fraction"
    unseen = blank(cells[outcome])
    if outcome == "survived" and "total" in cells and "clone" not in cells and "time unit" not in cells:
        unseen &= blank(cells["total"])  # beside a total, a blank could as well mean none
    if unseen.all():
        raise InputError(f"{sheet.origin.place}: the column {quote(sheet.headers[outcome])} is empty.")
    if unseen.any():
        count = plural(int(unseen.sum()), "empty cell")
        log.notes.append(f"{count} taken as not observed, rather than lost: {_lines(sheet, unseen)}.")
    return replace(sheet, cells=cells[~unseen])


def _recognise(sheet: Sheet, log: Log) -> tuple[Kind, Sheet]:
    """The kind, from the columns and what ``survived`` holds, and the sheet with just that kind's columns."""
    cells, headers = sheet.cells.copy(), dict(sheet.headers)
    kind: Kind = "fractions"
    if "survived" in cells:
        outcome = cells["survived"]
        yes_no = flags(outcome).notna()
        if each(outcome, lambda cell: bool(len(str(cell).split("/")) == 2 or " of " in str(cell))).any():
            kind = "counts"
        elif "clone" in cells and ("total" not in cells or yes_no.all()):
            kind = "histories"
        elif "total" in cells and not each(outcome, lambda cell: "%" in str(cell)).all():
            kind = "counts"
        elif yes_no.all() and "fraction" not in cells:
            kind, cells["clone"] = "histories", cells["line"]
            log.assumptions.append(
                "Each line was read as a clone of its own. --column clone=HEADER decides it."
            )
        elif "fraction" not in cells:
            parsed = each(outcome, lambda cell: quantity(cell, sheet.decimal))
            if not any(unit == "%" or 0 < value < 1 for value, unit in parsed):
                raise InputError(
                    f"{sheet.origin.place}: {quote(headers['survived'])} needs a total or a clone column "
                    "beside it (--column total=HEADER), or cells such as 44/49 or 90%."
                )
            cells = cells.rename(columns={"survived": "fraction", "survived header": "fraction header"})
            headers["fraction"] = headers.pop("survived")
    unused = {"counts": "clone fraction", "histories": "total fraction", "fractions": "clone survived total"}
    for name in unused[kind].split():
        if name in headers:
            log.notes.append(f"The column {quote(headers.pop(name))} is not used for {kind}.")
            del cells[name]
    return kind, replace(sheet, cells=cells, headers=headers)


def _rows(sheet: Sheet, table: pd.DataFrame, origin: float | None, max_row: float, log: Log) -> pd.Series:
    clone = table.groupby(list(table)).ngroup() if "clone" in table else None
    if clone is not None:  # a clone's starting row need be written only once
        given = sheet.cells["row"].mask(blank(sheet.cells["row"]))
        filled = given.where(given.notna(), given.groupby(clone).transform("first"))
        sheet = replace(sheet, cells=sheet.cells.assign(row=filled.where(filled.notna(), "")))
    base = origin or 0
    rows = (numbers(sheet, "row", log)[0] - base).round(12) + 0.0
    remedy = (
        f"is outside the rows {base:g} to {base + max_row:g}. If the base is not {base:g}, set --row-origin."
    )
    log.reject(sheet, "row", (rows < 0) | (rows > max_row), remedy)
    if clone is not None:
        moved = (rows - rows.groupby(clone).transform("first")).abs() > 0
        remedy = "is a second starting row for this clone. Give each clone its own name and its first row."
        log.reject(sheet, "row", moved, remedy)
    if base:
        log.notes.append(f"Row {base:g} in the file is the base, row 0.")
    return rows


def _counts(sheet: Sheet, log: Log) -> tuple[pd.Series, pd.Series]:
    cells = sheet.cells
    parts = cells["survived"].map(str).str.split(_OUT_OF, n=1, regex=True)
    both = parts.str.len() == 2

    def whole(name: str, raw: pd.Series) -> pd.Series:
        values = numbers(replace(sheet, cells=cells.loc[raw.index].assign(**{name: raw})), name, log)[0]
        log.reject(
            sheet, name, (values < 0) | (values % 1 > 0), "is not a count. Write a whole number of clones."
        )
        return values.reindex(cells.index)

    survived = whole("survived", cells["survived"].astype(object).mask(both, parts.str[0]))
    total = whole("survived", parts[both].str[-1])
    if "total" in cells:
        beside = whole("total", cells["total"][~(both & blank(cells["total"]))])
        if "time unit" not in cells:  # a wide table's total is where the row started, before any dropped out
            log.reject(
                sheet, "total", (beside - total).abs() > 0, "differs from the total beside it. Correct one."
            )
        total = total.fillna(beside)
    else:
        log.reject(sheet, "survived", ~both, "has no total. Write it as 44/49.")
    log.reject(sheet, "survived", survived > total, "is more than the total. Check which column is which.")
    return survived, total


def _histories(sheet: Sheet, table: pd.DataFrame, log: Log) -> pd.Series:
    survived = flags(sheet.cells["survived"])
    remedy = "is not 1/0, yes/no, true/false or retained/lost. Leave it empty if the clone was not seen."
    log.reject(sheet, "survived", survived.isna(), remedy)
    twice = table.duplicated([name for name in table if name != "row"]) & table["time"].notna()
    remedy = (
        "is recorded twice at one time. Remove one, or tell them apart with --column animal=HEADER or --by."
    )
    if "clone" in sheet.headers:
        log.reject(sheet, "clone", twice, remedy)
    return survived


def _fractions(sheet: Sheet, log: Log) -> pd.Series:
    values, units = numbers(sheet, "fraction", log, ["%"])
    header, bare = sheet.headers["fraction"], values[(units == "") & (values > 0)]
    said = unit_in(header) == "%" or "%" in header
    percent = (bare > 1).any() if said else (bare > 1).mean() > 0.5
    if percent and not said:
        log.assumptions.append(
            f"{quote(header)} was read as percentages. A % in its header or cells says so."
        )
    elif said and len(bare) and not percent:  # a spreadsheet shows 0.26 as 26%
        log.assumptions.append(
            f"{quote(header)} has nothing above 1, and was read as fractions. A % in each cell decides it."
        )
    elif percent or (units == "%").any():
        log.notes.append("Percentages were converted to fractions.")
    values = values.mask((units == "%") | percent, values / 100).round(12)
    log.reject(
        sheet, "fraction", (values < 0) | (values > 1), "is not a fraction. Write 0 to 1, or 0% to 100%."
    )
    return values


def _canonical(kind: Kind, sheet: Sheet, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    owners = [name for name in ("group", "animal") if name in table]
    if kind == "histories":
        table = table.assign(clone=table.groupby([*owners, "clone"]).ngroup()).astype({"survived": bool})
        return table.sort_values(["clone", "time"])
    keys = [*owners, "time", "row"]
    if (repeated := table.duplicated(keys, keep=False)).any():
        fate = "summed" if kind == "counts" else "kept as repeats"
        log.notes.append(f"Lines with the same row and time were {fate}: {_lines(sheet, repeated)}.")
        place = table[repeated].groupby(keys).ngroup()
        for header, cells in sheet.spare.loc[place.index].items():
            text = labels(cells)
            if text.groupby(place).nunique().max() > 1 and not text.str.fullmatch(r"[-\d.,]*[.,]\d+").any():
                log.assumptions.append(
                    f"Lines that differ in {quote(header)} were pooled. --by fits them apart."
                )
    if kind == "counts":
        return table.groupby(keys, as_index=False).sum().astype({"survived": int, "total": int})
    return table.sort_values([*keys, "fraction"])
