"""Read by a layout: a record for each value, with its labels. This is the same for every kind of table."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, suggest
from scbinfer.reading.cells.grid import WIDEST, Grid
from scbinfer.reading.labels import said, sole_number
from scbinfer.reading.layouts.layout import HEADER, IGNORED, OUTSIDE, SHEET, VALUES, Layout, locate
from scbinfer.reading.layouts.lines import Lines
from scbinfer.reading.limits import check_limit
from scbinfer.reading.records import NoSuchColumn, Reading
from scbinfer.reading.sheet import Log, Sheet, each, plural, quote, some
from scbinfer.reading.units import fold
from scbinfer.reading.values import labels
from scbinfer.reading.vocabulary import ALIASES, ERRORS, KEYS

_LABELS = (*KEYS, "animal", "group", "clone", "class", "monoclonal", "survived")


def melt(grid: Grid, layout: Layout, lines: Lines, reading: Reading, by: str | None, log: Log) -> Sheet:
    origin = replace(grid.origin, headers=tuple(layout.headers))
    strands: dict[tuple[tuple[str, str], ...], dict[str, int]] = {}  # columns that share all their labels
    for j in layout.values:
        column = layout.columns[j]
        if strands.setdefault(tuple(sorted(column.labels.items())), {}).setdefault(column.holds, j) != j:
            raise InputError(
                f"{origin.place}: the column {quote(column.header)} is there twice. Rename or --ignore one."
            )
    if len({frozenset(own) for own in strands.values()}) > 1:
        found = some(quote(layout.columns[j].header) for j in layout.values)
        raise InputError(f"{origin.place}: give every time or group the same set of columns. It has {found}.")
    if strands and (grid.cells[:, WIDEST:] != "").any():
        raise InputError(
            f"{origin.place} has more than {WIDEST:,} columns. Put its blocks one under another."
        )
    parts = list(strands.values()) or [{}]
    check_limit(origin.place, "cells", len(parts) * len(lines.data))
    line, part = np.repeat(lines.data, len(parts)), np.tile(np.arange(len(parts)), len(lines.data))
    block = np.repeat(lines.block, len(parts))

    def down(j: int, fill: bool) -> np.ndarray:
        column = grid.cells[lines.data, j]
        return np.repeat(_filled(column, layout.columns[j].header, log) if fill else column, len(parts))

    cells: dict[str, np.ndarray] = {"line": line, "block": block, "strand": part}
    for name, j in layout.named.items():
        fill = name in ("time", "age", "animal") or (name == "row" and "clone" not in layout.named)
        cells[name], cells[f"{name} at"] = down(j, fill), np.broadcast_to(j, len(line))
    for name in parts[0]:
        at = np.array([own[name] for own in parts])[part]
        cells[name], cells[f"{name} at"] = grid.cells[line, at], at
    spare = {
        layout.flag(j): down(j, True)
        for j, column in enumerate(layout.columns)
        if column.holds in ("", IGNORED) and not column.labels and (grid.cells[lines.data, j] != "").any()
    }
    if "time" in layout.named and layout.tallied:  # as in 'Kras day 4'
        split = each(pd.Series(cells["time"], dtype=object), _time_and_rest).tolist()
        if any(rest for _, rest in split):
            cells["time"], spare[layout.flag(layout.named["time"])] = np.array(split, dtype=object).T
    first = np.array([min(own.values(), default=-1) for own in parts])[part]
    for name in layout.labels:
        texts = np.array([dict(key).get(name, "") for key in strands], dtype=object)[part]
        (spare if OUTSIDE.fullmatch(name) else cells).setdefault(name, texts)
        cells.setdefault(f"{name} at", first)
        cells[f"{name} line"] = np.broadcast_to(max(layout.header, default=0), len(line))
    for name, headings in lines.headings.items():
        spare.setdefault(name, np.array(headings, dtype=object)[block])
    if origin.among_sheets or SHEET in (fold(by or ""), *layout.outside.values()):
        spare.setdefault(SHEET, np.full(len(line), origin.name, dtype=object))
    if (
        layout.kind == "sizes"
        and "total" not in cells
        and lines.totals
        and layout.named.keys() & {"size", "angle", "cells"}
        and parts[0]
    ):
        at = np.array([lines.totals.get(k, -1) for k in range(block.max() + 1)])[block]
        cells["total"], cells["total at"] = np.where(at < 0, "", grid.cells[at, first]), first
        cells["total line"] = np.where(at < 0, line, at)

    table = pd.DataFrame(
        {name: pd.Series(own, dtype=own.dtype, copy=False) for name, own in cells.items()}, copy=False
    )
    others = pd.DataFrame(
        {name: pd.Series(own, dtype=object) for name, own in spare.items()}, index=table.index
    )
    headers = {name: layout.columns[j].header for name, j in layout.named.items()}
    sources = {name: layout.flag(j) for name, j in layout.named.items()}
    for name in [*parts[0], *(name for name in layout.labels if not OUTSIDE.fullmatch(name))]:
        headers[name] = some(layout.columns[own.get(name, min(own.values()))].header for own in parts)
        sources[name] = VALUES if name in parts[0] else HEADER
    if "total" in table:
        headers.setdefault("total", "the line of totals")
    title = " ".join(
        text for i in range(min(max(layout.header, default=0), 200)) for text in grid.texts(i) if text
    )
    across = tuple(name for name in layout.labels if name in KEYS)
    sheet = Sheet((origin,), origin.place, table.assign(sheet=0), headers, sources, others, title, across)
    sheet = _with_group(_from_outside(sheet, layout, reading), layout, by)
    sheet = _without_withdrawn(_without_ignored(sheet, reading, log), grid, layout, reading, log)
    for name in sheet.headers:
        if f"{name} at" in sheet.cells:
            remedy = (
                "is a spreadsheet error, or a formula saved without its value. Mend it, or empty the cell."
            )
            log.reject(sheet, name, sheet.cells[name].isin(ERRORS), remedy)
        if name in _LABELS and reading.rename:
            typed = labels(sheet.cells[name])
            sheet.cells[name] = sheet.cells[name].mask(
                typed.isin(list(reading.rename)), typed.map(reading.rename)
            )
    return sheet


def _filled(column: np.ndarray, header: str, log: Log) -> np.ndarray:
    """A label that is written once, on the first of its lines, holds for all of them."""
    written = np.flatnonzero(column != "")
    if not 1 < len(written) < len(column) or written[0] or (np.diff(written, append=len(column)) < 2).any():
        return column
    log.notes.append(f"Each label in {quote(header)} was taken to hold for the empty cells under it.")
    return column[written[np.cumsum(column != "") - 1]]


def _from_outside(sheet: Sheet, layout: Layout, reading: Reading) -> Sheet:
    """Take labels from headings, sheets' names and the words in a header. What is left of them is spare."""
    cells, spare, headers = sheet.cells, sheet.spare, {}
    for name, source in sorted(layout.outside.items(), key=lambda pair: pair[0] not in KEYS):
        if source not in spare:
            raise InputError(f"{sheet.place} has no column {source!r}, and no {source}s to give the {name}.")
        if name not in KEYS:
            cells[name] = spare.pop(source)
        else:
            levels = [own for own in spare if own.startswith(source) and OUTSIDE.fullmatch(own)]
            parts = {
                own: each(spare[own].replace(reading.rename), partial(_split, name=name)) for own in levels
            }
            source = max(levels, key=lambda own: parts[own].str[2].sum())
            cells[name], spare[source] = (
                parts[source].str[0].astype(object),
                parts[source].str[1].astype(object),
            )
        cells[f"{name} at"], headers[name] = cells.get(f"{source} at", -1), source
    return replace(sheet, headers=sheet.headers | headers, sources=sheet.sources | headers)


def _split(text: str, name: str) -> tuple[str, str, bool]:
    """The label in a text, the rest of it, and whether its words were known."""
    found = said(text, (name,))
    if name in found:
        return (
            found[name],
            " ".join(found[own] for own in ("rest", "animal", "replicate") if own in found),
            True,
        )
    return *(sole_number(text) or (text, "")), False


def _time_and_rest(cell: object) -> tuple[object, str]:
    time, rest, known = _split(cell, "time") if isinstance(cell, str) else (cell, "", False)
    return (time, rest) if known and rest and not re.match(r"[-–/.,]?\d", rest) else (cell, "")


def _with_group(sheet: Sheet, layout: Layout, by: str | None) -> Sheet:
    if by is None:
        return sheet
    cells, spare, j = sheet.cells, sheet.spare, locate(by, layout.headers)
    if j is not None and (
        layout.flag(j) in spare or (layout.columns[j].holds in ("", IGNORED) and not layout.columns[j].labels)
    ):
        header, at = layout.columns[j].header, j
        group = spare.pop(layout.flag(j)) if layout.flag(j) in spare else ""
    elif (
        name := layout.columns[j].holds
        if j in layout.named.values() and j is not None
        else ALIASES.get(fold(by), fold(by))
    ) in sheet.headers:
        header, at, group = sheet.headers[name], cells[f"{name} at"], cells[name]
    elif fold(by) in spare:
        header, at, group = fold(by), cells.get(f"{fold(by)} at", -1), spare.pop(fold(by))
    else:
        raise NoSuchColumn(
            absent(sheet.place, by, [*layout.headers, *(own for own in spare if OUTSIDE.fullmatch(own))])
        )
    cells["group"], cells["group at"] = group, at
    return replace(sheet, headers=sheet.headers | {"group": header}, sources=sheet.sources | {"group": by})


def absent(place: str, wanted: str, texts: list[str]) -> str:
    known = [quote(text)[1:-1] for text in texts[:30] if text]
    return f"{place} has no column {quote(wanted)}. {suggest(wanted, known)}"


def keep(sheet: Sheet, chosen: pd.Series) -> Sheet:
    if not chosen.any():
        raise InputError(f"{sheet.place}: no line is left to read. Check --ignore and --hidden.")
    return replace(sheet, cells=sheet.cells[chosen].copy(), spare=sheet.spare[chosen])


def _without_ignored(sheet: Sheet, reading: Reading, log: Log) -> Sheet:
    """Leave out the records that --ignore names by a label, as in Exclude=x."""
    columns = {text: sheet.cells[name] for name, text in sheet.sources.items() if text != VALUES} | dict(
        sheet.spare.items()
    )
    out = pd.Series(False, index=sheet.cells.index)
    for text in reading.ignore:
        for cut in re.finditer("=", text):
            if (j := locate(text[: cut.start()], list(columns))) is not None:
                out |= labels([*columns.values()][j]) == text[cut.end() :].strip()
    if not out.any():
        return sheet
    log.notes.append(f"Left out by --ignore: {sheet.where(out)}.")
    return keep(sheet, ~out)


def _without_withdrawn(sheet: Sheet, grid: Grid, layout: Layout, reading: Reading, log: Log) -> Sheet:
    if reading.hidden == "use" or (grid.withdrawn is None and not grid.hidden_columns):
        return sheet
    cells = sheet.cells
    out = pd.Series(False, index=cells.index)
    for at in (cells[f"{name} at"].to_numpy() for name in sheet.headers):
        out |= np.isin(at, list(grid.hidden_columns & {*layout.values}))
        if grid.withdrawn is not None:
            out |= (at >= 0) & grid.withdrawn[cells["line"], at]
            out |= np.isin(at, layout.values) & grid.withdrawn[list(layout.header[-1:])].any(axis=0)[at]
    if not out.any():
        return sheet
    if reading.hidden:
        log.notes.append(f"Left out as hidden or struck out: {sheet.where(out)}.")
        return keep(sheet, ~out)
    log.ask(
        f"{sheet.where(out)}: {plural(int(out.sum()), 'value')} hidden, filtered or struck out.",
        "Do the cells that are hidden or struck out count?",
        grid.origin.range(cells["line"][out], [0, len(layout.columns) - 1]),
        {"No, leave them out": ["--hidden", "skip"], "Yes, they are data": ["--hidden", "use"]},
    )
    return sheet


def joined(place: str, sheets: list[Sheet]) -> Sheet:
    """Several sheets of a workbook as one table."""
    if len(sheets) == 1:
        return sheets[0]
    if len({frozenset(own.headers) for own in sheets}) > 1:
        raise InputError(f"The sheets of {place} have different columns. Give them the same, or use --sheet.")
    cells = pd.concat([own.cells.assign(sheet=k) for k, own in enumerate(sheets)], ignore_index=True)
    spare = pd.concat([own.spare for own in sheets], ignore_index=True).fillna("")
    origins = tuple(own.origins[0] for own in sheets)
    return replace(sheets[0], origins=origins, place=place, cells=cells, spare=spare)
