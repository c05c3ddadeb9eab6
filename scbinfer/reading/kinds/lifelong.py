"""Marks that arise all through life: each subject's marked crypts, and the sizes of its patches."""

import re
from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.kinds.times import ages
from scbinfer.reading.labels import said
from scbinfer.reading.records import Built, Reading, Target
from scbinfer.reading.sheet import Log, Sheet, each, quote, text_of
from scbinfer.reading.values import blank, counts, flags, identities

_PATCH = re.compile(r"(?P<over>>|more)?(?P<least>=|≥=?)? ?(?P<n>\d{1,6}) ?(?P<plus>\+|or more)?")


def marks_table(sheet: Sheet, reading: Reading, target: Target, log: Log) -> Built:
    sheet, table = _subjects(sheet, reading, target, log)
    cells = sheet.cells
    if "patch" in cells and reading.kind is None:
        answers = {
            "The partly and wholly marked crypts": ["--kind", "marks"],
            "The sizes of the patches": ["--kind", "patches"],
        }
        log.ask(
            f"{sheet.place} holds both marks and patches.",
            "Which is to be read?",
            sheet.range("patch"),
            answers,
        )
        log.check()
    table["crypts"] = counts(sheet, "total", log)
    if "partial" in cells:
        table["partial"] = counts(sheet, "partial", log)
    else:
        log.notes.append("The file has no column of partly marked crypts.")
    headers = sheet.headers | {"crypts": sheet.headers["total"]}
    if "patch" in cells:
        log.notes.append("The wholly marked crypts are the sum of the patches: each is one fixed clone.")
        if "monoclonal" in cells:
            log.notes.append(f"The column {quote(headers['monoclonal'])} is not used beside the patches.")
        line = [cells["sheet"], cells["line"]] if "patch" in sheet.across else [table[name] for name in table]
        table["whole"], headers["whole"] = (
            _patches(sheet, log).groupby(line).transform("sum"),
            headers["patch"],
        )
        table = table[table.groupby(line).cumcount() == 0]
    else:
        table["whole"], headers["whole"] = counts(sheet, "monoclonal", log), headers["monoclonal"]
    marked = table.filter(["partial", "whole"]).sum(axis=1)
    log.reject(
        sheet,
        "total",
        marked > table["crypts"],
        "is fewer than the marked crypts. Check which column is which.",
    )
    log.reject(sheet, "total", table["crypts"] == 0, "is no crypts. Remove the line.")
    used = {name: text for name, text in headers.items() if name not in ("total", "monoclonal")}
    return "marks", _summed(table, ["crypts", "partial", "whole"], log), used


def patches_table(sheet: Sheet, reading: Reading, target: Target, log: Log) -> Built:
    sheet, table = _subjects(
        sheet.renamed("size", "patch") if "patch" not in sheet.cells else sheet, reading, target, log
    )

    def size(cell: object) -> tuple[float, bool]:
        found = _PATCH.fullmatch(said(text_of(cell), ("patch",)).get("patch", text_of(cell)).lower())
        if not found:
            return 0, False
        return int(found["n"]) + bool(found["over"] and not found["least"]), any(
            found.group("over", "least", "plus")
        )

    sizes = each(sheet.cells["patch"], size)
    table["size"], table["or_more"] = sizes.str[0].astype(int), sizes.str[1].astype(bool)
    if "or_more" in sheet.cells:
        log.reject(sheet, "or_more", flags(sheet.cells["or_more"]).isna(), "is not true or false.")
        table["or_more"] |= flags(sheet.cells["or_more"]) == 1
    remedy = "is not a number of crypts in a patch. For clones after a pulse, set --column time=HEADER."
    log.reject(sheet, "patch", table["size"] < 1, remedy)
    least = table["size"][table["or_more"]].groupby(table["subject"]).min()
    within = ~table["or_more"] & (table["size"] >= table["subject"].map(least))
    log.reject(sheet, "patch", within, "is also within the class of so many or more. Write that as >10.")
    table["count"] = _patches(sheet, log)
    if not table["count"].any():
        raise InputError(f"{sheet.place} holds no patches: every count is 0.")
    used = {
        name: text for name, text in sheet.headers.items() if name not in ("total", "partial", "monoclonal")
    }
    return "patches", _summed(table, ["count"], log), used | {"size": used["patch"]}


def _subjects(sheet: Sheet, reading: Reading, target: Target, log: Log) -> tuple[Sheet, pd.DataFrame]:
    if "age" not in sheet.cells:
        sheet = sheet.renamed("time", "age")
    table = identities(sheet, reading, log).rename(columns={"animal": "subject"})
    table["age"] = ages(sheet, reading, target.age_unit, log)
    if "subject" not in table:
        listed = "patch" in sheet.cells and "patch" not in sheet.across
        numbers = table.groupby("age").ngroup() if listed else sheet.cells.groupby(["sheet", "line"]).ngroup()
        table["subject"] = "subject " + (numbers + 1).astype(str)
        said = (
            f"Each {'age' if listed else 'line'} was read as one subject. --column subject=HEADER decides it."
        )
        (log.assumptions if listed else log.notes).append(said)
    subject = {"subject": sheet.headers["animal"]} if "animal" in sheet.headers else {}
    return replace(sheet, headers=sheet.headers | subject), table


def _patches(sheet: Sheet, log: Log) -> pd.Series:
    if "count" not in sheet.cells:
        return pd.Series(1, index=sheet.cells.index)
    empty = blank(sheet.cells["count"])
    if empty.any():
        unknown = (sheet.cells["count"][empty] != "").any()
        (log.assumptions if unknown else log.notes).append(
            f"Cells with no count were taken as no patch: {sheet.where(empty)}."
        )
    return counts(sheet, "count", log, sheet.cells["count"][~empty]).fillna(0)


def _summed(table: pd.DataFrame, counted: list[str], log: Log) -> pd.DataFrame:
    log.check()
    keys = [name for name in ("group", "subject", "age", "size", "or_more") if name in table]
    if "crypts" in table and (twice := table.duplicated(keys, keep=False)).any():
        log.notes.append(
            f"Lines of one subject, such as {quote(table['subject'][twice].iloc[0])}, were summed."
        )
    return (
        table.groupby(keys, as_index=False, sort=False)
        .sum()
        .astype({name: int for name in counted if name in table})
    )
