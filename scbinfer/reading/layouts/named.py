"""The columns that hold one thing for the whole of each line, such as its time or its mouse."""

import re
from dataclasses import replace

from scbinfer.reading.exports import programs
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import SIZED, are_parts, is_full, is_partial, plain, said
from scbinfer.reading.layouts.header import Header, Text
from scbinfer.reading.layouts.layout import IGNORED, Layout
from scbinfer.reading.layouts.told import Told
from scbinfer.reading.sheet import Log, Origin, quote, some
from scbinfer.reading.units import fold
from scbinfer.reading.values import is_value
from scbinfer.reading.vocabulary import COUNTED, KEYS, LESSER, SIZES, TERSE, WEAK, meanings

type Candidates = dict[str, list[tuple[int, int]]]  # our name -> the rank and the column of each, best first

ANY_WILL_DO = ("z", "slice", "unit", "image", "label", "frame")
_HARMLESS = {"clone", "image", "frame", "x", "y", "z", "slice", "unit", "distance", "spread", *SIZES}


def candidates(header: Header, told: Told) -> Candidates:
    found, napari = {name: [(0, j)] for name, j in told.columns.items()}, programs.axes(header.names)
    first = next((j for j in header.columns if header.cells(j)), 0)
    contents = [_by_content(header.cells(j)) for j in header.columns]
    for j in {*header.columns} - told.ignored - {*told.columns.values()}:
        text, content = header.names[j], contents[j]
        known = {napari[j]: 1} if j in napari else meanings(text) or meanings(header.lowest(j))
        if content == "fate":
            known = known if "monoclonal" in known or said(text).keys() & {"time", "animal"} else {"size": 1}
        elif content and not known.keys() & {content, "age", *COUNTED}:
            # A corner may name what runs along the header, so the cells under it speak for themselves.
            alone = contents[max(j - 1, 0) : j + 2].count(content) == 1
            known = {content: 1} if alone and (j == first or not header.stack(j)) else known
        for name in (name for name in known if name not in told.reading.columns):
            found.setdefault(name, []).append((known[name], j))
    return {name: sorted(options) for name, options in found.items()}


def _by_content(cells: Text) -> str:
    """What a column is, if its cells are like 'Row 0', 'Day 3', '3/8' or 'partial'."""
    if any(map(is_full, cells)) and all(is_full(t) or is_partial(t) or not is_value(t) for t in cells):
        return "fate"
    labels = [said(text) for text in cells[:8] if re.search(r"\d", plain(text))]
    for axis in ("time", "row", "size", "cells", "angle"):
        hits = [own[axis] for own in labels if axis in own and (axis == "time" or "rest" not in own)]
        if axis == "size":  # 44/49 and 90% could be anything
            hits *= are_parts(hits) or any(text[0].isalpha() and "size" in said(text) for text in cells[:2])
        if 2 * len(hits) > len(labels) and (axis != "time" or all(" " in text for text in hits)):
            return axis
    return ""


def without(found: Candidates, columns: set[int]) -> Candidates:
    left = {name: [own for own in options if own[1] not in columns] for name, options in found.items()}
    return {name: options for name, options in left.items() if options}


def sure_columns(found: Candidates) -> set[int]:
    return {j for name, own in found.items() for rank, j in own if rank < WEAK or name in (*KEYS, "clone")}


def assigned(origin: Origin, layout: Layout, found: Candidates, told: Told, log: Log) -> Layout:
    """Give each name one column. A second column that might have it is never passed over in silence."""
    held = {j: column.holds for j, column in enumerate(layout.columns) if column.holds}
    uses = FAMILIES[layout.kind].uses.split() if layout.kind else list(found)
    for name in (name for name in uses if name in found and name not in layout.has):
        limit = _weakest(name, layout, found)
        options = [(rank, j) for rank, j in found[name] if j not in held and rank < limit]
        if (
            not options
            or LESSER.get(name) in held.values()
            or not (name in told.columns or _fits(name, layout))
        ):
            continue
        (best, chosen), *others = options
        held[chosen], rivals = name, [j for rank, j in others if rank <= max(best, 1)]
        if not rivals or name in (*ANY_WILL_DO, "spread") or not layout.kind:
            continue
        flag, both = "clone" if name == "class" else name, [chosen, *rivals]
        either = f"{some(quote(layout.headers[j]) for j in both)} could each be the {name} column"
        if others[0][0] == best:
            answers = {quote(layout.flag(j)): ["--column", f"{flag}={layout.flag(j)}"] for j in both}
            where = origin.range(layout.header or 0, both)
            log.ask(f"{origin.place}: {either}.", f"Which column holds the {name}?", where, answers)
        elif name not in COUNTED:
            used = quote(layout.headers[chosen])
            log.assumptions.append(f"{either}; {used} was used. --column {flag}=HEADER decides it.")
            held |= dict.fromkeys(rivals, IGNORED)
    harmless = [j for name in found.keys() & _HARMLESS - {*uses} for rank, j in found[name] if rank < WEAK]
    held = dict.fromkeys(harmless, IGNORED) | held
    if {"animal", "replicate"} & {*layout.labels}:  # the mice's own counts are there
        means = (j for j, text in enumerate(layout.headers) if fold(text) in ("mean", "average"))
        held |= dict.fromkeys([*means, *(j for j in held if held[j] == "spread")], IGNORED)
    return replace(
        layout, columns=tuple(replace(c, holds=held.get(j, "")) for j, c in enumerate(layout.columns))
    )


def _weakest(name: str, layout: Layout, found: Candidates) -> int:
    """The first rank of header that is too weak to give a column this name."""
    if not layout.tallied:  # in exports, ID numbers the cells and Min is an intensity
        return {"clone": WEAK, "time": TERSE}.get(name, TERSE + 1)
    needless = ["lost", "fraction"] * ("survived" in found) + ["total"] * (layout.kind == "sizes")
    return WEAK if name in needless or (layout.values and name in ("monoclonal", *SIZED)) else TERSE + 1


def _fits(name: str, layout: Layout) -> bool:
    """Beside a wide table's counts, only some counts for the whole line have a meaning."""
    counted = layout.has & {*COUNTED}
    if name not in COUNTED or not counted or layout.kind in ("marks", "patches"):
        return True
    if layout.kind == "sizes":
        return name == "total" and bool({*layout.labels} & {*SIZED})
    return name == "total" or (name == "survived" and counted == {"total"})
