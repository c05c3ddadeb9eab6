"""A file as it was typed, with what each cell was taken for. It never raises, and writes nothing."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scbinfer.errors import InputError
from scbinfer.reading.layouts.book import Seen
from scbinfer.reading.layouts.layout import IGNORED, OUTSIDE
from scbinfer.reading.records import Observations, Reading
from scbinfer.reading.sheet import text_of
from scbinfer.reading.tidy import without_organ
from scbinfer.reading.values import labels
from scbinfer.reading.vocabulary import COUNTED, KEYS

_WIDEST, _MOST_GROUPS = 200, 50
_VALUES = (*COUNTED, "x", "y", "z", "slice", "distance")


@dataclass(frozen=True)
class SheetPreview:
    """A role is "value", "header", "ignored", "unexplained", a label's name such as "time" or "group", or
    "" for an empty cell."""

    name: str
    lines: int  # in all
    cells: list[list[str]]  # the first lines, as typed
    roles: list[list[str]]
    columns: dict[int, tuple[str, str]]  # a column, from 0 -> what --column calls it, and what it holds now


@dataclass(frozen=True)
class Preview:
    sheets: list[SheetPreview]
    groups: dict[str, list[str]]  # what --by could name -> its values
    found: Observations | None  # as `scbinfer read` shows it
    error: InputError | None  # with its questions and cells


def preview(
    path: str | Path,
    reading: Reading,
    by: str | None = None,
    lines: int = 200,
    faults: list[str] | None = None,
) -> Preview:
    """`faults` are the ranges to mark in place of its own error's, where an organ has read the file too."""
    seen: list[Seen] = []
    found = error = None
    try:
        found = without_organ(path, replace(reading, save_layout=None), by, seen)
    except InputError as raised:
        error = raised
    faults = faults if faults is not None else error.cells if error else []
    faults = [own if ":" in own else re.sub(r"\w+$", r"\g<0>:\g<0>", own) for own in faults]
    return Preview([_sheet(own, reading, faults, lines) for own in seen], _groups(seen), found, error)


def _sheet(seen: Seen, reading: Reading, faults: list[str], most: int) -> SheetPreview:
    grid, layout = seen.grid, seen.layout
    cells = [
        [text_of(cell).removesuffix(" 00:00:00") for cell in line] for line in grid.cells[:most, :_WIDEST]
    ]
    roles = np.full(grid.cells[:most].shape, IGNORED, dtype=object)
    if layout:
        held = [column.holds for column in layout.columns]
        listed = not layout.has & {*_VALUES}
        for j, name in enumerate(held):
            valued = (
                name in _VALUES
                or j in layout.values
                or (listed and name in KEYS and name not in ("time", "age"))
            )
            unused = IGNORED if layout.kind else "unexplained"
            roles[layout.start :, j] = "value" if valued and name else name or unused
        roles[min(layout.header, default=0) : layout.start] = "header"
    if layout and seen.lines:
        for i, role in seen.lines.roles.items():
            roles[i : i + 1] = "header" if role in ("header", "heading") else IGNORED
    if layout and seen.records:
        records = seen.records.cells[seen.records.cells["sheet"] == seen.number]
        data = np.array([] if seen.lines is None else seen.lines.data, dtype=int)
        roles[np.setdiff1d(data[data < most], records["line"])] = IGNORED
        if (
            "group" in records
            and len(records)
            and (j := records["group at"].iloc[0]) >= 0
            and j not in layout.values
        ):
            roles[records["line"][records["line"] < most], j] = "group"
    for texts, role in ((reading.ignore, IGNORED), (faults, "unexplained")):
        for area in filter(None, map(grid.within, texts)):
            roles[area] = role
    shown = [
        [role * bool(text) for text, role in zip(line, own, strict=False)]
        for line, own in zip(cells, roles, strict=True)
    ]
    columns = (
        {j: (layout.flag(j), own.holds) for j, own in enumerate(layout.columns[:_WIDEST])} if layout else {}
    )
    return SheetPreview(grid.origin.name, len(grid.cells), cells, shown, columns)


def _groups(seen: list[Seen]) -> dict[str, list[str]]:
    sheet = next((own.records for own in seen if own.records), None)
    if sheet is None:
        return {}
    flags = dict(sheet.sources)
    if OUTSIDE.fullmatch(flags.get("animal", "")):  # to --by, 'header' is only the words that are left there
        flags["animal"] = "animal"
    columns = {flags[name]: sheet.cells[name] for name in ("group", "animal") if name in sheet.cells}
    found = {}
    for name, cells in (columns | dict(sheet.spare.items())).items():
        if 1 < len(set(cells.to_numpy())) <= 2 * _MOST_GROUPS:
            values = labels(cells).unique().tolist()
            named = OUTSIDE.fullmatch(name) or name in columns or len(values) <= max(len(cells) / 2, 2)
            if named and "" not in values and 1 < len(values) <= _MOST_GROUPS:
                found[name] = values
    return found
