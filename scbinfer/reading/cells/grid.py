"""A sheet's cells as they were typed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from scbinfer.reading.limits import check_limit
from scbinfer.reading.sheet import Origin, column_of, text_of

WIDEST = 1000  # columns that are looked at
_RANGE = re.compile(r"(?:(.+)!)?([A-Z]{0,3})([1-9]\d{0,6}):([A-Z]{0,3})([1-9]\d{0,6})")


@dataclass(frozen=True, eq=False)
class Grid:
    origin: Origin
    cells: np.ndarray  # objects, by line and column; "" where empty
    lengths: np.ndarray  # of the lines as written
    withdrawn: np.ndarray | None = None  # the cells that are struck out, or on hidden lines
    hidden_columns: frozenset[int] = frozenset()
    merged: dict[tuple[int, int], int] = field(default_factory=dict)  # first cell -> last column

    def texts(self, line: int) -> list[str]:
        return [text_of(cell) for cell in self.cells[line, :WIDEST]]

    def within(self, text: str) -> tuple[slice, slice] | None:
        """The cells that a range such as B2:D9, 26:26 or Sheet1!26:26 names here."""
        found = _RANGE.fullmatch(text)
        if not found or found[1] not in (None, self.origin.name):
            return None
        columns = (
            slice(column_of(found[2]), column_of(found[4]) + 1) if found[2] and found[4] else slice(None)
        )
        return slice(int(found[3]) - 1, int(found[5])), columns

    def without(self, ranges: Iterable[str]) -> "Grid":
        if not (areas := [area for text in ranges if (area := self.within(text))]):
            return self
        cells = self.cells.copy()
        for area in areas:
            cells[area] = ""
        return replace(self, cells=cells)


def grid_of(origin: Origin, lines: Sequence[Sequence[object]]) -> Grid:
    lengths = np.fromiter(map(len, lines), int, len(lines))
    width = int(lengths.max(initial=1))
    check_limit(origin.place, "cells", width * len(lines) / 4)  # an empty cell takes little room
    cells = np.full((len(lines), width), "", dtype=object)
    flat = np.fromiter(chain.from_iterable(lines), object, lengths.sum())
    cells[np.arange(width) < lengths[:, None]] = flat
    return Grid(origin, cells, lengths)
