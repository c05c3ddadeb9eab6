"""Survival tables: counts, clone histories and fractions."""

import re
from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.kinds.outcomes import observed, outcome_of, outcomes
from scbinfer.reading.kinds.times import elapsed
from scbinfer.reading.records import Built, Kind, Reading, Target
from scbinfer.reading.sheet import Log, Sheet, each, quote
from scbinfer.reading.units import fold
from scbinfer.reading.values import blank, identities, numbers
from scbinfer.reading.vocabulary import OUTCOMES, ZONES


def survival_table(sheet: Sheet, reading: Reading, target: Target, log: Log) -> Built:
    sheet = observed(sheet, log)
    outcome = outcome_of(sheet)
    kind, fates, used = outcomes(sheet, outcome in reading.columns, log)
    headers = dict(sheet.headers)
    for name in (*OUTCOMES, "total", "clone"):
        if name in headers and name not in used:
            log.notes.append(f"The column {quote(headers.pop(name))} is not used for {kind}.")
    if kind == "fractions" and outcome == "survived" and outcome in headers:
        headers["fraction"] = headers.pop(outcome)
    cells = sheet.cells if "clone" in headers else sheet.cells.drop(columns="clone", errors="ignore")
    if kind == "histories" and "clone" not in cells:
        cells = cells.assign(
            clone=cells.index if "row" in sheet.across else cells.groupby(["sheet", "line"]).ngroup()
        )
    sheet = replace(sheet, cells=cells)

    table = identities(sheet, reading, log)
    table["row"] = _rows(sheet, table, reading, target.max_row, log)
    table["time"] = elapsed(sheet, reading, target.time_unit, log)
    log.reject(sheet, "time", table["time"] < 0, "is before the start. Remove it, or change --time-origin.")
    if "clone" in headers:
        twice = table.duplicated([name for name in table if name != "row"]) & table["time"].notna()
        remedy = "Remove one, or tell them apart with --column animal=HEADER or --by."
        log.reject(sheet, "clone", twice, f"is recorded twice at one time. {remedy}")
    table = _after_the_start(sheet, table.join(fates), outcome, reading, log)
    return kind, _canonical(kind, sheet, table, log), headers


def named_rows(text: str | None) -> dict[str, float]:
    """Read 'centre=0.5,border=2.5'."""
    try:
        pairs = [part.split("=") for part in text.split(",")] if text else []
        return {fold(name): float(row) for name, row in pairs}
    except ValueError:
        raise InputError(f"Write row_names as centre=0.5,border=2.5, not {quote(text)}.") from None


def _rows(sheet: Sheet, table: pd.DataFrame, reading: Reading, max_row: float, log: Log) -> pd.Series:
    names = named_rows(reading.row_names)
    given = each(sheet.cells["row"], lambda cell: names.get(fold(str(cell)), cell)).astype(object)
    zones = each(given, lambda cell: bool(ZONES.match(fold(str(cell)))))
    remedy = "is not a row's number. Say which row each word means, as in --row-names centre=0.5,border=2.5."
    log.reject(sheet, "row", zones, remedy)
    clone = table.groupby(list(table)).ngroup() if "clone" in table else None
    if clone is not None and (empty := blank(given)).any():  # a clone's row need be written only once
        given = given.mask(empty, given.mask(empty).groupby(clone).transform("first").fillna(""))
    base = reading.row_origin or 0
    rows = numbers(replace(sheet, cells=sheet.cells.assign(row=given)), "row", log)[0]
    rows = (rows - base).round(12) + 0.0
    span = f"outside the rows {base:g} to {base + max_row:g}" if max_row < float("inf") else "below the base"
    remedy = f"is {span}. If the base is not {base:g}, set --row-origin."
    log.reject(sheet, "row", (rows < 0) | (rows > max_row), remedy)
    if clone is not None:
        moved = (rows - rows.groupby(clone).transform("first")).abs() > 0
        remedy = "is a second starting row for this clone. Give each clone its own name and its first row."
        log.reject(sheet, "row", moved, remedy)
    if base:
        log.notes.append(f"Row {base:g} in the file is the base, row 0.")
    if reading.row_origin is None and rows.min() == 1 and not names:
        log.assumptions.append(
            "The lowest row is 1, which was read as the row above the base. If it is the base, set "
            "--row-origin 1; if not, --row-origin 0 says so."
        )
    elif reading.row_origin is None and re.fullmatch(r"[\d.]+, [\d, .]+( and .*)?", sheet.headers["row"]):
        log.assumptions.append(
            f"The columns {quote(sheet.headers['row'])} were taken for starting rows, with 0 as the base. "
            "--row-origin decides it."
        )
    return rows


def _after_the_start(
    sheet: Sheet, table: pd.DataFrame, outcome: str, reading: Reading, log: Log
) -> pd.DataFrame:
    left = table["fraction" if "fraction" in table else "survived"]
    whole, start = left == table.get("total", 1), table["time"] == 0
    remedy = "is a loss at time 0, when every clone is there. Check it, or set --time-origin."
    log.reject(sheet, outcome, start & ~whole & left.notna(), remedy)
    log.check()
    first = table["time"].min()
    earliest = table["time"] == first
    # A start holds most clones; one early survivor among staggered looks does not.
    like_a_start = whole[earliest].all() and (
        "clone" not in table or 2 * earliest.sum() >= table["clone"].nunique()
    )
    if start.any():
        log.notes.append(f"Time 0 is the start, and was left out: {sheet.where(start)}.")
    elif reading.time_origin is None and like_a_start:
        log.assumptions.append(
            f"Every clone survives at the first time, {first:g}, which was read as time since the starting "
            "rows were recorded. If that is when they were recorded, set --time-origin."
        )
    table = table[~start & (table.get("total", 1) > 0)]
    if table.empty:
        raise InputError(f"{sheet.place} has no clones seen after time 0. Add the later times.")
    return table


def _canonical(kind: Kind, sheet: Sheet, table: pd.DataFrame, log: Log) -> pd.DataFrame:
    owners = [name for name in ("group", "animal") if name in table]
    keys = [*owners, "time", "row"]
    if kind == "histories":
        table = table.assign(clone=table.groupby([*owners, "clone"]).ngroup()).astype({"survived": bool})
        return table.sort_values(["clone", "time"])
    if (repeated := table.duplicated(keys, keep=False)).any():
        fate = "summed" if kind == "counts" else "kept as repeats"
        log.notes.append(f"Lines with the same row and time were {fate}: {sheet.where(repeated)}.")
    if kind == "fractions":
        table = table.sort_values([*keys, "fraction"])
    else:
        table = _from_the_start(table.groupby(keys, as_index=False).sum(), [*owners, "row"], log)
        table = table.astype({"survived": int, "total": int})
    _doubt_direction(sheet, table, [*owners, "row"], log)
    return table


def _from_the_start(table: pd.DataFrame, cohort: list[str], log: Log) -> pd.DataFrame:
    """A life table counts the losses since the last look, out of the clones that were left then."""
    cohorts = table.groupby(cohort)
    before = cohorts[["survived", "total"]].shift().dropna()
    now = table.loc[before.index]
    if (before["survived"] < before["total"]).sum() > 1 and (now["total"] == before["survived"]).all():
        log.assumptions.append(
            "Each total is the number of clones left at the time before, so the counts were read as a life "
            "table, out of each row's first total. Write that total on every line to say so."
        )
        return table.assign(total=cohorts["total"].transform("first"))
    return table


def _doubt_direction(sheet: Sheet, table: pd.DataFrame, cohort: list[str], log: Log) -> None:
    """Clones are lost with time. Where they seem to come back, a column means something else."""
    share = table["fraction"] if "fraction" in table else table["survived"] / table["total"]
    rise = share.groupby([table[name] for name in (*cohort, "time")]).mean().groupby(cohort).diff().dropna()
    name = outcome_of(sheet)
    if name == "lost" and (rise > 0).any() and "total" in table:
        log.assumptions.append(
            f"{quote(sheet.headers[name])} falls with time, but was read as all the clones lost so far. "
            "If it counts those lost since the last look, add them up."
        )
    elif name != "lost" and len(rise) > 2 and (rise > 0).mean() > 0.8:
        log.assumptions.append(
            f"{quote(sheet.headers.get(name, name))} rises with time, but was read as the clones retained. "
            "If these are the clones lost, say so in the header, or with --column lost=HEADER."
        )
