"""Lines of cells to a sheet: past the title, without blank lines and totals, wide tables stacked."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.headers import Header, choose_columns
from scbinfer.reading.limits import LIMITS, check_limit
from scbinfer.reading.sheet import Log, Origin, Sheet, at_lines, quote, some
from scbinfer.reading.units import fold

type Lines = Iterable[tuple[int, Sequence[object]]]

MEASURED: tuple[str, ...] = ("row", "time", "survived", "total", "fraction", "x", "y", "distance")
MEASURED += ("size", "angle", "cells", "monoclonal", "count", "z")
_SUMMARIES = [
    case(word) + colon
    for word in ("total", "totals", "grand total", "sum", "all", "mean", "average", "sd", "min", "max")
    for case in (str.lower, str.upper, str.title)
    for colon in ("", ":")
]
_COMMENT = re.compile(r"#+ +\D")  # but #1 is a clone, and #REF! an error
_CONDITIONS = re.compile("condition|genotype|treatment|group|sample|experiment|replicate|gland|region")


def arrange(
    origin: Origin, header: Header, lines: Lines, mapping: dict[str, str], by: str | None, log: Log
) -> Sheet:
    earlier = len(log.problems)  # those of other files in a folder, which wait for the rest
    columns = choose_columns(origin.place, header, mapping, by, log)
    texts, survival = header.texts, header.family in ("survival", "sizes")
    used = {*columns.values(), *(visit.column for visit in header.visits)}
    ignored = [j for j, text in enumerate(texts) if text and j not in used]
    if ignored:
        log.notes.append(f"Columns not used: {some(quote(texts[j]) for j in ignored)}.")
    # Microscopy exports have hundreds of columns: keep only those that could matter.
    spare = [j for j in ignored if survival or _CONDITIONS.search(fold(texts[j]))][:6]
    grid = _gather(origin, texts, islice(lines, header.end, None), sorted({0, 1, *used, *spare}), log)

    measured = [columns[name] for name in MEASURED if name in columns and (name != "time" or survival)]
    grid = _data_lines(origin, grid, measured + [visit.column for visit in header.visits], log)
    if grid.empty:
        log.problems.append(f"{origin.place} has a header but no data under it.")
    if len(log.problems) > earlier:
        log.check()

    headers = {name: texts[j] for name, j in columns.items()}
    cells = pd.DataFrame({name: grid[j] for name, j in columns.items()} | {"line": grid["line"]})
    if header.visits:
        cells = _stack(origin, header, grid, cells)
        for name in (header.across, *(visit.name for visit in header.visits)):
            headers[name] = some(texts[v.column] for v in header.visits if name in (header.across, v.name))
    others = grid.loc[cells.index, spare].set_axis([texts[j] for j in spare], axis=1)
    cells, others = cells.reset_index(drop=True), others.reset_index(drop=True)
    return Sheet(origin, header.family, cells, headers, others, header.title, _implied_unit(texts, headers))


def _gather(origin: Origin, texts: list[str], lines: Lines, kept: list[int], log: Log) -> pd.DataFrame:
    pick, needed, most = itemgetter(*kept), kept[-1] + 1, LIMITS["cells"][0]
    named = max(j for j, text in enumerate(texts) if text) + 1
    flat: list[object] = []
    numbers = []
    for number, line in lines:
        if not any(line) and all(cell == "" for cell in line):
            continue
        if len(line) > len(texts) and origin.delimiter and any(str(cell).strip() for cell in line[named:]):
            if not _COMMENT.match(str(line[0])):
                log.problems.append(
                    f"{origin.place}, line {number}: more cells than the header's {named}. Put quotes "
                    f"around any cell that holds {origin.delimiter!r}, or give every column a header."
                )
                if len(log.problems) > 10:
                    break
            continue
        flat += pick(line if len(line) >= needed else [*line, *[""] * (needed - len(line))])
        numbers.append(number)
        if len(flat) > most:
            check_limit(origin.place, "cells", len(flat))
    cells = np.fromiter(flat, dtype=object, count=len(flat)).reshape(-1, len(kept))
    return pd.DataFrame(cells, columns=kept, dtype=object).assign(line=numbers)


def _data_lines(origin: Origin, grid: pd.DataFrame, measured: list[int], log: Log) -> pd.DataFrame:
    wordy = _without_digits(grid[measured[0]])
    remarks = grid[wordy]
    for j in measured[1:]:
        remarks = remarks[_without_digits(remarks[j])]
    remarks = remarks.index.union(grid.index[wordy][[bool(_COMMENT.match(str(c))) for c in grid[0][wordy]]])
    totals = np.zeros(len(grid), dtype=bool)
    for j in {0, 1, measured[0]}:
        named = grid[j][wordy | (grid.index >= len(grid) - 5)]
        for i, word in named[named.isin(_SUMMARIES)].items():
            # A mouse may be called Max, but then it has more than one line.
            totals[i] |= wordy[i] or (grid[j] == word).sum() == 1
    dropped = totals | grid.index.isin(remarks)
    written = [any(str(cell).strip() for cell in line) for line in grid[dropped].iloc[:, :-1].to_numpy()]
    left_out = grid["line"][dropped][written]
    if len(left_out):
        log.notes.append(f"Left out as totals or for holding no numbers: {at_lines(origin, left_out)}.")
    lines = grid["line"][~dropped]
    headings = left_out[left_out.between(lines.min(), lines.max()) & ~totals[left_out.index]]
    if len(headings):
        log.assumptions.append(
            f"Text interrupts the table ({at_lines(origin, headings)}); what is above and below it was "
            "pooled. If it marks groups, put them in a column and use --by."
        )
    return grid[~dropped]


def _without_digits(cells: pd.Series) -> np.ndarray:
    digit = re.compile(r"\d").search
    return np.array([isinstance(cell, str) and not digit(cell) for cell in cells.to_numpy()], dtype=bool)


def _stack(origin: Origin, header: Header, grid: pd.DataFrame, shared: pd.DataFrame) -> pd.DataFrame:
    parts: dict[tuple[float | str, str | None], dict[str, object]] = {}
    axis = header.across
    for visit in header.visits:
        text = header.texts[visit.column]
        start = {axis: visit.value, f"{axis} unit": visit.unit or "", f"{axis} header": text}
        part = parts.setdefault((visit.value, visit.unit), dict(start))
        if visit.name in part:
            raise InputError(
                f"{origin.place}: column {quote(text)} repeats a {axis}. Keep one column for it."
            )
        part |= {visit.name: grid[visit.column], f"{visit.name} header": text}
    if len({frozenset(part) for part in parts.values()}) > 1:
        found = some(quote(header.texts[visit.column]) for visit in header.visits)
        raise InputError(f"{origin.place}: give every {axis} the same set of columns. It has {found}.")
    return pd.concat([shared.assign(**part) for part in parts.values()]).sort_index(kind="stable")


def _implied_unit(texts: list[str], headers: dict[str, str]) -> str | None:
    x = headers.get("x", "")
    if x.startswith("axis-"):
        return "pixels"
    fiji = x in ("X", "XM") and not texts[0] and "clone" not in headers
    return "pixels or µm" if fiji else None
