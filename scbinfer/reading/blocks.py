"""The lines under a header: observations, and the totals, remarks and headings among them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import quantity
from scbinfer.reading.columns import HEADING
from scbinfer.reading.headers import Header
from scbinfer.reading.records import NoSuchColumn
from scbinfer.reading.sheet import Log, Origin, at_lines, each, quote, some, text_of
from scbinfer.reading.units import LENGTHS, SECONDS, fold
from scbinfer.reading.visits import plain_time
from scbinfer.reading.vocabulary import (
    ASIDES,
    BATCHES,
    CONDITIONS,
    ERRORS,
    EXTREMES,
    FLAGS,
    MEASURED,
    MISSING,
    POOLS,
    SPREADS,
    SUMMARIES,
    meanings,
)

COMMENT = re.compile(r"#+ +\D")  # but #1 is a clone, and #REF! an error
_VALUE = re.compile(r"\W*((row|position|pos|size|day|week|hour|d|t|w) ?)?\W*\d")
_UNITS = {"time": SECONDS, "x": LENGTHS, "distance": LENGTHS, "size": ["%"], "angle": ["degree"]}
_KEYS = ("row", "time", "size", "angle", "cells", "clone", "animal", "group")


def observations(
    origin: Origin, header: Header, grid: pd.DataFrame, columns: dict[str, int], log: Log
) -> pd.DataFrame:
    """The lines that hold data, each with the number of its ``block`` and, in column -1, its heading."""
    tallied = header.family in ("survival", "sizes")
    names = [name for name in MEASURED if name in columns and (tallied or name != "time")]
    measured = [columns[name] for name in names] + list(header.visits.keys() & set(grid))
    unusual = _not_values(grid[measured[0]], names[0])
    totals, odd = _totals(header, grid, columns, measured[0], unusual), grid[unusual].drop(columns="line")
    roles = {}
    for i, cells in zip(odd.index, odd.to_numpy(), strict=True):
        line = {j: text_of(cell) for j, cell in zip(odd.columns, cells, strict=True)}
        role = "" if totals[i] else _role(header, line, measured, names[0])
        if role == "other table":
            raise InputError(
                f"{origin.place}, {origin.line} {grid.at[i, 'line']}: a second table begins, with other "
                "columns. Give each table a file or a sheet of its own."
            )
        if role:
            roles[i] = role, " ".join(filter(None, line.values()))
    dropped = totals | grid.index.isin(list(roles))
    if left_out := [i for i in grid.index[dropped] if i not in roles or roles[i][0] != "header"]:
        where = at_lines(origin, grid["line"][left_out])
        log.notes.append(f"Left out as totals or for holding no numbers: {where}.")
    data = _in_blocks(header, grid[~dropped], roles, columns)
    if data["block"].nunique() > 1:
        marks = [i for i, (role, _) in roles.items() if role != "remark" and i < data.index[-1]]
        _doubt_blocks(at_lines(origin, grid["line"][marks]), data, columns, tallied, log)
    elif -1 in columns.values() and not any(role == "heading" for role, _ in roles.values()):
        fault = NoSuchColumn if columns.get("group") == -1 else InputError
        raise fault(f"{origin.place} has no column {HEADING!r}, and no headings between its lines.")
    return data


def _not_values(cells: pd.Series, name: str) -> np.ndarray:
    """Where the first measured column holds something that it should not."""

    def is_value(cell: object) -> bool:
        value, unit = quantity(plain_time(cell), "," if "," in str(cell) else ".")
        return not np.isnan(value) and (not unit or unit in _UNITS.get(name, ()))

    with suppress(ValueError, TypeError, OverflowError):
        return np.isnan(cells.to_numpy().astype(float))
    plain = re.compile(r" *[-+]?\d[\d.,/]* *").fullmatch
    odd = np.array([isinstance(cell, str) and not plain(cell) for cell in cells.to_numpy()], dtype=bool)
    odd[odd] = ~each(cells[odd], is_value).to_numpy(dtype=bool)
    return odd


def _role(header: Header, line: dict[int, str], measured: list[int], first: str) -> str:
    """What a line is, if it is not data."""
    filled, values = [text for text in line.values() if text], [fold(line[j]) for j in measured]
    if any(values) and any(values == [fold("".join(own[j : j + 1])) for j in measured] for own in header.own):
        return "header"
    if COMMENT.match(line[0]) or not filled:
        return "remark"
    if len(filled) > 1 and first in meanings(line[measured[0]]):
        return "other table"
    if any(line[j] in ERRORS for j in measured):
        return ""
    if len(filled) > 1 and any(text in FLAGS or _VALUE.match(text) for text in values):
        return ""
    return "remark" if any(text in MISSING - {""} for text in values) else "heading"


def _totals(
    header: Header, grid: pd.DataFrame, columns: dict[str, int], first: int, odd: np.ndarray
) -> np.ndarray:
    """The lines that add up or average the others."""
    found = np.zeros(len(grid), dtype=bool)
    labelling = {0, 1, first, *(columns.get(name, 0) for name in (*_KEYS, "label"))} - {-1}
    for j, text in enumerate(map(fold, header.texts)):
        if j not in grid or not (j in labelling or CONDITIONS.search(text) or BATCHES.search(text)):
            continue
        if j in (columns.get("x"), columns.get("y"), columns.get("z")) and not odd.any():
            continue
        wordy = {
            cell: fold(cell)
            for cell in set(grid[j].to_numpy())
            if isinstance(cell, str) and cell[:1].isalpha()
        }
        averaged = any(word.startswith(("mean", "av")) for word in wordy.values())
        for cell, word in wordy.items():
            sure = SUMMARIES.fullmatch(word) or (averaged and SPREADS.fullmatch(word))
            if not (sure or POOLS.fullmatch(word) or SPREADS.fullmatch(word) or EXTREMES.fullmatch(word)):
                continue
            lines = (grid[j] == cell).to_numpy()
            sure = sure or (j == columns.get("animal") and POOLS.fullmatch(word))
            # A mouse may be called Max, but then it has more than one line.
            last = lines.sum() == 1 and lines[-5:].any() and word not in FLAGS
            if j == first or last or (sure and not lines.all() and not ASIDES.search(text)):
                found |= lines
            elif word not in FLAGS:
                found |= lines & odd
    return found


def _in_blocks(
    header: Header, data: pd.DataFrame, roles: dict[int, tuple[str, str]], columns: dict[str, int]
) -> pd.DataFrame:
    above = [" ".join(filter(None, line)) for line in header.above if any(line)]
    starts, titles = [-1], above[-1:] or [""]
    # A mouse's name with nothing beside it is a line left empty, if the mouse has other lines.
    owners = [columns[name] for name in ("clone", "animal", "group") if columns.get(name, -1) >= 0]
    known = {text_of(cell) for j in owners for cell in data[j].unique()} if roles else set()
    for i, (role, text) in roles.items():
        if role == "remark" or text in known:
            continue
        if data.index.searchsorted(i) > data.index.searchsorted(starts[-1]):
            starts.append(i)
            titles.append("")
        if role == "heading":
            titles[-1] = text
    block = np.searchsorted(starts, data.index) - 1
    names = np.array([title or f"block {i}" for i, title in enumerate(titles, 1)], dtype=object)
    data = data.assign(block=block, titled=np.array(list(map(bool, titles)))[block])
    data[-1] = pd.Series(names[block], index=data.index, dtype=object)
    return data


def _doubt_blocks(where: str, data: pd.DataFrame, columns: dict[str, int], tallied: bool, log: Log) -> None:
    if -1 in columns.values():
        return
    for j in {columns[name] for name in ("animal", "group", "clone", "image") if name in columns}:
        pairs = data[["block", j]].astype(str).drop_duplicates()
        if pairs["block"].is_unique and pairs[j].is_unique:  # a column says what the headings do
            return
    keys = list({columns[name] for name in _KEYS if name in columns})
    repeated = tallied and data[["block", *keys]].astype(str).drop_duplicates().duplicated(keys).any()
    titled = data[data["titled"]]
    owner = "animal" if tallied else "image" if "clone" in columns else "clone"
    remedy = f"--by {HEADING} fits them apart, and --column {owner}={HEADING} takes them for {owner}s."
    if titled[-1].nunique() > 1 or (repeated and titled["block"].any()):
        headings = some(map(quote, data[-1].unique()))
        raise InputError(
            f"{where}: headings divide the table into {headings}, which are never pooled. {remedy} "
            "If they are only remarks, begin them with '# '."
        )
    log.assumptions.append(f"Text interrupts the table ({where}), and its blocks were pooled. {remedy}")
