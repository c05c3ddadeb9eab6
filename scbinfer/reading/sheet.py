"""A table whose columns are known but whose cells are unchecked, and the log of what is found in it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbinfer.errors import InputError

SHOWN = 10


@dataclass(frozen=True)
class Origin:
    """Where lines come from, and what their format implies."""

    place: str  # as errors name it
    line: str = "line"  # what one of its lines is called
    delimiter: str | None = None
    guessed_encoding: str | None = None


@dataclass(frozen=True, eq=False)
class Sheet:
    """Raw cells under our column names, with their ``line`` and ``block``. A wide table is stacked."""

    origin: Origin
    family: str  # survival, sizes, positions or distances
    cells: pd.DataFrame
    headers: dict[str, str]  # our name -> the file's header
    spare: pd.DataFrame  # ignored columns that might tell lines apart, under their own headers
    texts: tuple[str, ...]  # the whole header
    title: str
    across: str | None  # what a wide table has a column for
    decimal: str = "."

    def where(self, chosen: pd.Series) -> str:
        """The file and the lines of the chosen cells."""
        return at_lines(self.origin, self.cells["line"][chosen.index[chosen]])


@dataclass
class Log:
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unshown: int = 0
    flagged: dict[tuple[str, int, str], str] = field(default_factory=dict)  # by place, line and header

    def reject(self, sheet: Sheet, name: str, bad: pd.Series, remedy: str) -> None:
        """Record a problem with each cell of the column ``name`` where ``bad`` is true."""
        found = bad.index[bad.to_numpy(dtype=bool)]
        cells = sheet.cells
        self.unshown += max(len(found) - SHOWN, 0)
        for i in found[:SHOWN]:
            header = cells.at[i, f"{name} header"] if f"{name} header" in cells else sheet.headers[name]
            where = (sheet.origin.place, cells.at[i, "line"], header)
            if where not in self.flagged:  # stacking a wide table repeats its cells
                value = quote(cells.at[i, name]) if str(cells.at[i, name]).strip() else "an empty cell"
                place = f"{sheet.origin.place}, {sheet.origin.line} {where[1]}, column {quote(header)}"
                self.flagged[where] = f"{place}: {value} {remedy}"

    def check(self) -> None:
        """Raise the problems found so far, all at once and in the order of their lines."""
        cells = [self.flagged[where] for where in sorted(self.flagged, key=lambda where: where[:2])]
        if problems := self.problems + cells:
            more = self.unshown > 0 or len(problems) > SHOWN
            raise InputError("\n".join(problems[:SHOWN] + ["More problems follow these."] * more))


def each(cells: pd.Series, meaning: Callable[[Any], Any]) -> pd.Series:
    """Apply a function once for each distinct cell."""
    codes, distinct = pd.factorize(cells.to_numpy(), use_na_sentinel=False)
    return pd.Series([meaning(cell) for cell in distinct]).take(codes).set_axis(cells.index)


def text_of(cell: object) -> str:
    """A cell as text. Spreadsheets hold the label 7 as 7.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def quote(value: object) -> str:
    """A user's text, short and with its control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def some(items: Iterable[object], most: int = 6) -> str:
    shown = [str(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def at_lines(origin: Origin, lines: ArrayLike) -> str:
    numbers = np.unique(lines)
    breaks = np.flatnonzero(np.diff(numbers) > 1)
    runs = zip(numbers[np.r_[0, breaks + 1]], numbers[np.r_[breaks, -1]], strict=True)
    spans = (a if a == b else f"{a}{', ' if b == a + 1 else '-'}{b}" for a, b in runs)
    return f"{origin.place}, {origin.line}{'s' * (len(numbers) > 1)} {some(spans, 12)}"
