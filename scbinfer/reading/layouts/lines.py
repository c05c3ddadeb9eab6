"""The lines under a header: data, and the totals, headings and remarks among them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.labels import said
from scbinfer.reading.layouts.layout import HEADING, IGNORED, Layout
from scbinfer.reading.sheet import Log, text_of
from scbinfer.reading.units import fold
from scbinfer.reading.values import amounts, is_value, suits, usable
from scbinfer.reading.vocabulary import (
    ASIDES,
    COLOURS,
    COUNTED,
    ERRORS,
    EXTREMES,
    FLAGS,
    KEYS,
    MEASURED,
    MISSING,
    POOLS,
    SPREADS,
    SUMMARIES,
    meanings,
)

COMMENT = re.compile(r"#+ +\D")  # but #1 is a clone, and #REF! an error
_COUNTING = re.compile(r"(n|(grand |sub)?totals?|sum)\b(?!.*(mice|animals)).*")


@dataclass(frozen=True, eq=False)
class Lines:
    data: np.ndarray  # the numbers of the lines, from 0
    block: np.ndarray  # of each
    headings: dict[str, list[str]]  # "heading", "heading 2" -> the text over each block
    totals: dict[int, int]  # a block -> the line that says how many clones each of its columns has
    roles: dict[int, str]  # of the other lines


def sort_lines(grid: Grid, layout: Layout, log: Log) -> Lines:
    cells, named, origin, tallied = grid.cells, layout.named, grid.origin, layout.tallied
    checked = {name: named[name] for name in MEASURED if name in named and (tallied or name != "time")}
    measured = [*checked.values(), *layout.values]
    keys = {name: j for name, j in checked.items() if name in KEYS} or dict([*checked.items()][:1])
    keys = keys or {layout.columns[layout.values[0]].holds: layout.values[0]}
    body = np.arange(layout.start, len(cells))
    odd = ~np.logical_and.reduce([usable(cells[layout.start :, j], name) for name, j in keys.items()])
    for i in layout.header[-1:] if not keys.keys() & {*KEYS} else ():  # 1/8 could pass for a value
        odd |= cells[layout.start :, measured[0]] == cells[i, measured[0]]
    empty = np.zeros(len(body), dtype=bool)
    empty[odd] = (cells[body[odd]] == "").all(axis=1)
    body, odd = body[~empty], odd[~empty]
    _check_lengths(grid, layout, body, log)
    roles = dict.fromkeys(body[_summaries(grid, layout, body, odd, [*keys.values()])].tolist(), "total")
    if roles and "time" in keys:  # a total is all that there is of a day that has no other lines
        days = set(cells[body[~np.isin(body, list(roles))], keys["time"]])
        whole = set(body[~odd].tolist())
        roles = {i: role for i, role in roles.items() if i not in whole or cells[i, keys["time"]] in days}
    own = [[fold(t) for t in grid.texts(i)] for i in layout.header]
    for i in body[odd].tolist():
        line = grid.texts(i)
        if role := _role(line, own, measured, keys, layout):
            heads = role == "header" or (
                role == "heading"
                and sum(map(bool, line)) == 1
                and i < body[-1]
                and not odd[body.searchsorted(i) + 1 :][:2].all()
            )
            roles[i] = role if heads else roles.get(i, role)
        if roles.get(i) == "heading" and len({line[j] for j in layout.values if j < len(line)} - {""}) > 1:
            problem = f"{origin.where(i)}: if these words label the columns, put them in the header."
            answers = {"No, leave the line out": ["--ignore", f"{origin.name}!{i + 1}:{i + 1}"]}
            log.ask(problem, f"Does line {i + 1} matter?", origin.range(i, measured), answers)
        if roles.get(i) == "other table":
            raise InputError(
                f"{origin.where(i)}: a second table begins, with other columns. Give each table a file or a "
                f"sheet of its own, or leave it out with --ignore {i + 1}:{len(cells)}.",
                cells=[origin.range(i, measured)],
            )
    counted = [j for j in measured if layout.columns[j].holds in COUNTED]
    sums = _sums(grid, body, odd, roles, counted, keys) if counted and odd.any() else []
    roles |= dict.fromkeys(sums, "total")
    data = body[~np.isin(body, list(roles))]
    if not len(data):
        raise InputError(f"{origin.place} has a header but no data under it.")
    if left_out := [i for i, role in roles.items() if role not in ("header", "blank")]:
        log.notes.append(f"Left out as totals or for holding no numbers: {origin.where(left_out)}.")
    starts, headings = _blocks(grid, layout, data, roles, [*keys.values()] if counted and tallied else [])
    totals = {}
    for i in (i for i, role in roles.items() if role == "total"):
        if i in sums or any(_COUNTING.fullmatch(fold(text)) for text in grid.texts(i)):
            totals[max(int(np.searchsorted(starts, i, "right")) - 1, 0)] = i
    return Lines(data, np.searchsorted(starts, data, "right") - 1, headings, totals, roles)


def _check_lengths(grid: Grid, layout: Layout, body: np.ndarray, log: Log) -> None:
    """In a text file, a line that is longer than the header has a delimiter in one of its cells."""
    if not (grid.origin.delimiter and layout.header):
        return
    longest = max(grid.lengths[list(layout.header)])
    named = max(j for i in layout.header for j, text in enumerate(grid.texts(i)) if text) + 1
    longer = body[grid.lengths[body] > longest]
    for i in longer[(grid.cells[longer, named:] != "").any(axis=1)][:100]:
        if not COMMENT.match(grid.cells[i, 0]) and any(cell.strip() for cell in grid.cells[i, named:]):
            log.cells.append(grid.origin.range(i, [0, grid.lengths[i] - 1]))
            log.problems.append(
                f"{grid.origin.where(i)}: more cells than the header's {named}. Put quotes around any cell "
                f"that holds {grid.origin.delimiter!r}, or give every column a header."
            )


def _role(
    line: list[str], header: list[list[str]], measured: list[int], keys: dict[str, int], layout: Layout
) -> str:
    """What a line is, if it is not data."""
    filled, values = [text for text in line if text], [fold(line[j]) for j in measured if j < len(line)]
    wide = [j for j in layout.values if j < len(line)] or [j for j in measured if j < len(line)]
    again = any(line[j] for j in wide) and any(all(fold(line[j]) == own[j] for j in wide) for own in header)
    # Under a header of bare numbers, a line of data could hold the same numbers.
    keyed = [suits(line[j], name) for name, j in keys.items()]
    if again and not (all(keyed) and keys.keys() & {*KEYS}):
        return "header"
    if not filled:
        return "blank"
    if COMMENT.match(line[0]):
        return "remark"
    retimed = "time" in layout.labels and sum(" " in said(line[j]).get("time", "") for j in wide) > 1
    if retimed or (
        len(filled) > 1
        and any(name in meanings(line[j]) for name, j in keys.items() if not is_value(line[j]))
    ):
        return "other table"
    if any(text.upper() in ERRORS for text in values):
        return ""
    listed = len(filled) == 1 and not layout.named.keys() & {*KEYS} and any(line[j] for j in wide[1:])
    if listed or any(keyed) or (len(filled) > 1 and any(map(is_value, values))):
        return ""
    return "remark" if any(text in MISSING - {""} for text in values) else "heading"


def _summaries(grid: Grid, layout: Layout, body: np.ndarray, odd: np.ndarray, keys: list[int]) -> np.ndarray:
    """The lines that say that they add up or average the others."""
    found = np.zeros(len(body), dtype=bool)
    for j, column in enumerate(layout.columns):
        text = fold(column.header)
        aside = ASIDES.search(text) and not COLOURS.search(text) and j > 1
        labelling = (
            j < 2
            or column.holds in ("clone", "animal", "label")
            or (layout.tallied and column.holds in ("", IGNORED))
        )
        if aside or not (
            odd.any() if j in keys else labelling or (column.holds == "survived" and layout.values)
        ):
            continue
        cells = grid.cells[body, j]
        wordy = {c: fold(c) for c in set(cells) if isinstance(c, str) and c.lstrip()[:1].isalpha()}
        averaged = any(word.startswith(("mean", "av")) for word in wordy.values())
        for cell, word in wordy.items():
            sure = SUMMARIES.fullmatch(word) or (averaged and SPREADS.fullmatch(word))
            if not (sure or POOLS.fullmatch(word) or SPREADS.fullmatch(word) or EXTREMES.fullmatch(word)):
                continue
            lines = cells == cell
            sure = sure or (column.holds == "animal" and POOLS.fullmatch(word))
            # A mouse may be called Max, but then it has more than one line.
            last = (
                lines.sum() == 1
                and lines[-5:].any()
                and word not in FLAGS
                and column.holds in ("animal", "clone", "label")
            )
            if j in keys or last or (sure and not lines.all()):
                found |= lines
            elif word not in FLAGS:
                found |= lines & odd
    return found


def _sums(
    grid: Grid,
    body: np.ndarray,
    odd: np.ndarray,
    roles: dict[int, str],
    counted: list[int],
    keys: dict[str, int],
) -> list[int]:
    """The lines with no usable label that are the sum of the lines above, whatever they are called."""
    numbers = np.column_stack(
        [amounts(pd.Series(grid.cells[body, j], dtype=object)).fillna(0) for j in counted]
    )
    aside = np.isin(body, list(roles))
    before = np.cumsum(np.column_stack([numbers, np.ones(len(body))]) * ~aside[:, None], axis=0)
    found, dropped, last = [], np.zeros(len(counted) + 1), np.zeros(len(counted) + 1)
    for k in np.flatnonzero(odd | aside):
        texts = [text_of(grid.cells[body[k], j]) for j in keys.values()]
        unlabelled = not any(texts) or any(text and not is_value(text) for text in texts)
        if not aside[k] and unlabelled and numbers[k].any():
            own = np.append(numbers[k], 1)
            above = before[k] - own - dropped  # the sums from the top, and then how many lines they have
            if any(sums[-1] > 1 and np.allclose(sums[:-1], numbers[k]) for sums in (above, above - last)):
                found.append(int(body[k]))
                dropped, last = dropped + own, above
        elif aside[k]:
            last = before[k] - dropped
    return found


def _blocks(
    grid: Grid, layout: Layout, data: np.ndarray, roles: dict[int, str], keys: list[int]
) -> tuple[list[int], dict[str, list[str]]]:
    """Where each block starts, and the headings over it. An outer heading lasts until the next."""
    top = min(layout.header, default=layout.start)
    corner = next((j for j, column in enumerate(layout.columns) if column.holds not in ("", IGNORED)), 0)
    # A mouse's name with nothing beside it is a line left empty, if the mouse has other lines.
    owners = [
        j
        for j, c in enumerate(layout.columns)
        if c.holds in ("", "clone", "animal") and "heading" in roles.values()
    ]
    known = {text_of(cell) for j in owners for cell in set(grid.cells[data, j])}
    marks = {i: " ".join(filter(None, grid.texts(i))) for i in range(max(top - 100, 0), top)}
    repeated = [i for i, role in roles.items() if role == "header"]
    corners = {i: text_of(grid.cells[i, corner]) for i in [*layout.header, *repeated]}
    same = {corners[i] for i in repeated} <= {corners[i] for i in layout.header}
    same &= (
        not any("time" in said(text) for text in corners.values()) or layout.outside.get("time") != HEADING
    )
    for i in layout.header:  # a lone word over the header may be the first of the headings
        filled = [text for text in grid.texts(i) if text]
        lone = len(filled) <= 1 + bool(corners[i]) and i != layout.header[-1]
        marks[i] = " ".join(filled) if lone else "" if same else corners[i]
    for i, role in sorted(roles.items()):
        text = " ".join(filter(None, grid.texts(i))) if role == "heading" else ""
        if role == "header" or (text and text not in known):
            marks[i] = text or ("" if same else corners[i])
    if keys and len(marks) == len(range(max(top - 100, 0), top)) + len(layout.header):
        # With no heading, a table that begins again after a gap is another block.
        again = data[1:][
            (np.diff(data) > 1) & (grid.cells[data[1:]][:, keys] == grid.cells[data[0], keys]).all(axis=1)
        ]
        marks |= (
            dict.fromkeys(again - 1, "")
            if (np.diff(data) == 1).any() and not {"animal", "clone"} & layout.has
            else {}
        )
    starts, stacks = [0], [list[str]()]
    for i, text in sorted(marks.items()):
        if data.searchsorted(i) > data.searchsorted(starts[-1]) and i < data[-1]:
            starts.append(i)
            stacks.append([])
        if text and i < data[-1]:
            stacks[-1].insert(0, text)
    depth = max(map(len, stacks[1:]), default=2 if "time" in layout.outside else 1) or 1
    headings: dict[str, list[str]] = {}
    for level in range(min(depth, 3) if len(starts) > 1 or any(stacks) else 0):
        texts = headings[f"{HEADING} {level + 1}" if level else HEADING] = []
        for k, stack in enumerate(stacks):
            inherited = texts[-1] if level and texts else "" if level else f"block {k + 1}"
            texts.append(stack[level] if level < len(stack) else inherited)
    return starts, headings
