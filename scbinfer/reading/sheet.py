"""Raw cells under our column names, where each came from, and the log of what is found in them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scbinfer.errors import InputError
from scbinfer.system import shell

SHOWN = 10
ANSWER_WITH = " Answer with: "  # in an error, between what led to a question and its answers

type Answers = dict[str, list[str]]  # what each means, and the arguments that say so


@dataclass(frozen=True)
class Origin:
    """Where lines come from, and what their format implies."""

    place: str  # as errors name it
    name: str  # of the sheet, or else of the file
    line: str = "line"  # what one of its lines is called
    first: int = 1  # the number of its first line
    delimiter: str | None = None
    guessed_encoding: str | None = None
    among_sheets: bool = False
    headers: tuple[str, ...] = ()

    def range(self, lines: ArrayLike, columns: ArrayLike) -> str:
        """The smallest A1 range that holds these lines and columns, which count from 0."""
        spans = np.asarray(columns), np.asarray(lines)
        corners = (f"{letters(int(end(spans[0])))}{end(spans[1]) + 1}" for end in (np.min, np.max))
        return f"{self.name}!" * self.among_sheets + ":".join(dict.fromkeys(corners))

    def where(self, lines: ArrayLike) -> str:
        numbers = np.unique(lines) + self.first
        breaks = np.flatnonzero(np.diff(numbers) > 1)
        runs = zip(numbers[np.r_[0, breaks + 1]], numbers[np.r_[breaks, -1]], strict=True)
        spans = (a if a == b else f"{a}{', ' if b == a + 1 else '-'}{b}" for a, b in runs)
        return f"{self.place}, {self.line}{'s' * (len(numbers) > 1)} {some(spans, 12)}"


@dataclass(frozen=True, eq=False)
class Sheet:
    """A record for each value. Each has its ``sheet``, ``line``, ``block`` and ``NAME at``, the column."""

    origins: tuple[Origin, ...]
    place: str
    cells: pd.DataFrame
    headers: dict[str, str]  # our name -> the file's headers
    sources: dict[str, str]  # our name -> what --column calls its source
    spare: pd.DataFrame  # the labels and columns that have no meaning yet, under what flags call them
    title: str
    across: tuple[str, ...]  # the labels that a wide table's header gives
    decimal: str = "."

    def where(self, chosen: pd.Series) -> str:
        """The file and the lines of the chosen records."""
        found = self.cells.loc[chosen.index[chosen]].groupby("sheet")["line"]
        return "; ".join(self.origins[k].where(lines) for k, lines in found)

    def renamed(self, old: str, new: str) -> "Sheet":
        cells = self.cells.rename(columns={old: new, f"{old} at": f"{new} at"})
        headers, sources = (
            {new if name == old else name: text for name, text in own.items()}
            for own in (self.headers, self.sources)
        )
        return replace(self, cells=cells, headers=headers, sources=sources)

    def range(self, name: str) -> str:
        """Where a column of the records lies, in the first sheet that has it."""
        cells = self.cells[self.cells["sheet"] == self.cells["sheet"].iloc[0]]
        columns = cells.get(f"{name} at", pd.Series([0])).dropna().astype(int).clip(0)
        return self.origins[cells["sheet"].iloc[0]].range(cells["line"], columns if len(columns) else 0)


@dataclass
class Log:
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    questions: list[dict[str, Any]] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    unshown: int = 0
    flagged: dict[tuple[str, int, int], str] = field(default_factory=dict)  # by place, line and column

    def reject(self, sheet: Sheet, name: str, bad: pd.Series, remedy: str) -> None:
        """Record a problem with each cell of the column ``name`` where ``bad`` is true."""
        found = bad.index[bad.to_numpy(dtype=bool)]
        self.unshown += max(len(found) - SHOWN, 0)
        for i in found[:SHOWN]:
            record = sheet.cells.loc[i]
            origin, column = sheet.origins[record["sheet"]], int(record[f"{name} at"])
            line = int(record.get(f"{name} line", record["line"]))  # a label may stand above its value
            if (origin.place, line, column) not in self.flagged:  # a wide table's records share cells
                value = quote(record[name]) if str(record[name]).strip() else "an empty cell"
                header = origin.headers[column] if column >= 0 else sheet.headers[name]
                place = f"{origin.where(line)}, column {quote(header)}"
                self.flagged[origin.place, line, column] = f"{place}: {value} {remedy}"
                self.cells.append(origin.range(line, max(column, 0)))

    def ask(self, problem: str, ask: str, cells: str, answers: Answers) -> None:
        """Record a question. Its problem names the answers too, for those who see only the message."""
        ways = some((shell.command(arguments) for arguments in answers.values()), 8, " | ")
        self.problems.append(f"{problem}{ANSWER_WITH}{ways}")
        listed = [{"means": means, "arguments": arguments} for means, arguments in answers.items()]
        self.questions.append({"ask": ask, "cells": cells, "answers": listed})
        self.cells.append(cells)

    def absorb(self, other: "Log") -> None:
        for name in ("notes", "assumptions", "problems", "questions", "cells"):
            getattr(self, name).extend(getattr(other, name))

    def check(self) -> None:
        if self.problems or self.flagged:
            raise self.error()

    def error(self) -> InputError:
        """The problems and questions found so far, all at once and in the order of their lines."""
        cells = [self.flagged[where] for where in sorted(self.flagged, key=lambda where: where[:2])]
        problems = self.problems + cells
        more = self.unshown > 0 or len(problems) > SHOWN
        message = "\n".join(problems[:SHOWN] + ["More problems follow these."] * more)
        return InputError(message, self.questions[:SHOWN], self.cells)


def each(cells: pd.Series, meaning: Callable[[Any], Any]) -> pd.Series:
    """Apply a function once for each distinct cell."""
    codes, distinct = pd.factorize(cells.to_numpy(), use_na_sentinel=False)
    found = pd.Series([meaning(cell) for cell in distinct])
    return pd.Series(found.array.take(codes), index=cells.index, dtype=found.dtype, copy=False)


def text_of(cell: object) -> str:
    """A cell as text. Spreadsheets hold the label 7 as 7.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column > 25 else "") + chr(65 + column % 26)


def column_of(name: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(name.upper()[::-1])) - 1


def quote(value: object) -> str:
    """A user's text, short and with its control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def some(items: Iterable[object], most: int = 6, between: str = ", ") -> str:
    shown = [str(item) for item in items]
    return between.join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
