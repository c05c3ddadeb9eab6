"""Propose a layout from the header's words and the cells under it. What is not understood is left open."""

from dataclasses import replace

from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import AXES, SIZED, said
from scbinfer.reading.layouts import header as headers
from scbinfer.reading.layouts import named, wide
from scbinfer.reading.layouts.header import Header
from scbinfer.reading.layouts.layout import HEADER, HEADING, IGNORED, SHEET, Column, Layout
from scbinfer.reading.layouts.told import Told, told_of
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log
from scbinfer.reading.values import is_value
from scbinfer.reading.vocabulary import MEASURED, TERSE, meanings

type Guess = tuple[Layout, Header, Log]  # with the doubts that it would raise


def propose(grid: Grid, reading: Reading) -> Guess | None:
    """The first lines that head a whole table, or failing that those which stand over the numbers."""
    if not (lines := headers.head(grid)):
        return None
    best = _understand(grid, none := headers.at(grid, lines, (), min(lines)), reading)
    headless = none.begins_with_data and not any(map(meanings, none.below[0]))
    rank = int(headless), headless
    for forms in () if headless and best[0].kind else headers.candidates(grid, lines):
        guesses = [_understand(grid, header, reading) for header in forms]
        layout, header, _ = guess = guesses[-1] if _has_title(guesses[0], guesses[-1]) else guesses[0]
        ends = not headers.continues(header, layout)
        if layout.kind and ends:
            return guess
        over_data = ends and sum(map(bool, header.own[-1])) > 1 and any(map(is_value, header.next_line))
        if (new := (2 * bool(layout.kind) + over_data, ends)) > rank:
            best, rank = guess, new
    return best


def _has_title(upper: Guess, alone: Guess) -> bool:
    """Above a line that is whole by itself, and has one column for each thing, the lines are a title."""
    (layout, header, _), (lowest, line, doubts) = upper, alone
    gaps = any(header.stack(j) and line.cells(j) and not line.stack(j) for j in line.columns)
    return bool(lowest.kind) and not (layout.kind and (layout.values or doubts.questions or gaps))


def _understand(grid: Grid, header: Header, reading: Reading) -> Guess:
    told, log = told_of(header, reading), Log()
    found, outside, values = named.candidates(header, told), told.outside, wide.Labels()
    if not (found.keys() >= {"x", "y"} or "distance" in found):
        found = named.without(found, wide.repeating(header, found, told))
        if not found.keys() & {"time", "age"} and (source := _dated(grid, header, found, told)):
            outside.setdefault("time", source)
        values = wide.labelled(header, found, {*outside}, told)
        found = named.without(found, {*values})
    axes = {name for labels in values.values() for name in labels} & {*AXES}
    headed = axes | {name for name, text in outside.items() if name in AXES and text.startswith(HEADER)}
    outside = {name: text for name, text in outside.items() if name not in headed}
    block = told.values
    if values and not block and not (axes | found.keys() | outside.keys()) & {"row", *SIZED}:
        block = wide.listed(header, values, found, told)
    held = {labels.get("holds", block) for labels in values.values()}
    kind = _kind(found, axes | held | outside.keys(), reading)
    columns = {j: Column(name, IGNORED * (j in told.ignored)) for j, name in enumerate(header.names)}
    columns |= wide.columns(header, values, kind, block, found)
    layout = Layout(kind, grid.origin.name, header.lines, header.start, tuple(columns.values()), outside)
    layout = named.assigned(grid.origin, layout, found, told, log)
    measured = layout.values or layout.named.keys() & {*MEASURED}
    whole = kind and measured and not FAMILIES[kind].lacks(layout.has)
    return layout if whole else replace(layout, kind=""), header, log


def _dated(grid: Grid, header: Header, found: named.Candidates, told: Told) -> str:
    """The place outside the table that gives its time, as a heading 'Day 4' does."""
    headings = headers.lone([*header.above[-2:], *header.below[:2], *header.own[:-1]])
    if len(header.own) == 1 and 0 in named.sure_columns(found):
        headings.append(header.own[0][0])  # a corner, over sizes or rows
    sheet = [] if grid.origin.name == grid.origin.place else [grid.origin.name]
    for source, texts in ((HEADING, headings), (SHEET, sheet)):
        if any(" " in said(told.meant(text), ("time",)).get("time", "") for text in texts):
            return source
    return ""


def _kind(found: named.Candidates, others: set[str], reading: Reading) -> str:
    """The first family whose needs are met: by the sure headers if possible, or else by any."""
    for weakest in (1, TERSE):
        has = {name for name, own in found.items() if own[0][0] <= weakest} | others
        for name, family in sorted(FAMILIES.items(), key=lambda pair: pair[0] != reading.kind):
            against = (has | {"row"} & found.keys()) & {*family.unless.split()}
            overruled = name == reading.kind or reading.columns.keys() & {*SIZED, "monoclonal"}
            unnamed = {family.values} if "" in others else set()
            if not family.lacks(has | unnamed) and (overruled or not against):
                return name
    return ""
