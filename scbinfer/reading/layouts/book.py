"""From a file's sheets to one table of records: choose the sheets, lay each out, and audit the whole."""

from dataclasses import dataclass

from scbinfer.errors import InputError, suggest
from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.cells.sources import Book
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.layouts.audit import audit
from scbinfer.reading.layouts.follow import follow
from scbinfer.reading.layouts.guess import Guess, propose
from scbinfer.reading.layouts.header import holds_numbers
from scbinfer.reading.layouts.layout import OUTSIDE, VALUES, Layout, Saved, locate
from scbinfer.reading.layouts.lines import Lines, sort_lines
from scbinfer.reading.layouts.melt import absent, joined, melt
from scbinfer.reading.layouts.missing import ask_for_missing
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Sheet, quote, some
from scbinfer.reading.units import fold


@dataclass
class Seen:
    """How far the reading of one sheet came."""

    grid: Grid
    layout: Layout | None = None
    lines: Lines | None = None
    records: Sheet | None = None  # of all the sheets that were read
    number: int = 0  # among those


class NoTable(InputError):
    """No header of the file names a whole table."""


def records(
    place: str, book: Book, reading: Reading, saved: Saved | None, by: str | None, seen: list[Seen], log: Log
) -> tuple[str, Sheet]:
    """The family of a file's table, and its records. Each sheet is added to ``seen`` on the way."""
    sheets = [Seen(grid) for grid in book.values() if grid]
    seen += sheets
    if not sheets:
        known = suggest(reading.sheet or "", [quote(name)[1:-1] for name in list(book)[:30]])
        raise InputError(f"{place} has no sheet {quote(reading.sheet or 'that is visible')}. {known}")
    earlier = len(log.problems)  # those of other files in a folder, which wait for the rest
    grids = [own.grid.without(ranges(own.grid, reading, saved, log)) for own in sheets]
    if saved:
        _by_layout(place, sheets, grids, saved, reading)
    else:
        _by_guess(place, sheets, grids, reading, log)
    used = [(own, own.layout, grid) for own, grid in zip(sheets, grids, strict=True) if own.layout]
    if len(book) > len(used):
        read = [layout.sheet for _, layout, _ in used]
        log.notes.append(
            f"Read the sheet{'s' * (len(read) > 1)} {some(map(quote, read))}, not "
            f"{some(quote(n) for n in book if n not in read)}."
        )
    if len(log.problems) > earlier:
        log.check()
    parts, flagged = [], len(log.flagged)
    for own, layout, grid in used:
        own.lines = sort_lines(grid, layout, log)
        parts.append(melt(grid, layout, own.lines, reading, by, log))
    sheet = audit(joined(place, parts), layout := used[0][1], reading, log)
    for number, (own, _, _) in enumerate(used):
        own.records, own.number = sheet, number
    if len(log.problems) > earlier or len(log.flagged) > flagged:
        log.check()
    return layout.kind, sheet


def ranges(grid: Grid, reading: Reading, saved: Saved | None, log: Log) -> dict[str, str]:
    """The ranges to ignore, with their text. A saved one must still hold that: next month it may be data."""
    kept = saved.skipped if saved else {}
    areas = {text: area for text in (*kept, *reading.ignore) if (area := grid.within(text))}
    held = {
        text: " ".join(str(cell) for cell in grid.cells[area].ravel()[:200] if cell != "")
        for text, area in areas.items()
    }
    held = {text: own for text, own in held.items() if text in reading.ignore or kept[text] == own}
    if held:
        log.notes.append(f"Left out by --ignore: {some(held)} of {grid.origin.place}.")
    return held


def _by_layout(place: str, sheets: list[Seen], grids: list[Grid], saved: Saved, reading: Reading) -> None:
    layouts = {own.sheet: own for own in saved.layouts}
    for own, grid in zip(sheets, grids, strict=True):
        if grid.origin.name in layouts or len(sheets) == 1:
            own.layout = follow(grid, layouts.get(grid.origin.name, saved.layouts[0]), reading)
        elif (guessed := propose(grid, reading)) and _like(guessed, saved.layouts[-1]):
            own.layout = follow(grid, saved.layouts[-1], reading)  # a new sheet: the audit asks, if it must
    if not any(own.layout for own in sheets):
        raise InputError(
            f"{place} has no sheet {some(map(quote, layouts))}, as the layout expects. Use --sheet."
        )


def _like(guess: Guess, chosen: Layout) -> bool:
    """Whether another sheet could hold more of the same data."""
    layout, header, _ = guess
    alike = layout.has & chosen.has - {"animal"} or len(layout.columns) == len(chosen.columns)
    return bool(alike and ((layout.kind and header.below) or sum(map(holds_numbers, header.below)) > 1))


def _by_guess(place: str, sheets: list[Seen], grids: list[Grid], reading: Reading, log: Log) -> None:
    found = {k: own for k, grid in enumerate(grids) if (own := propose(grid, reading))}
    if not found:
        raise NoTable(f"{place} is empty.")
    best = max(
        found,
        key=lambda k: (
            bool(found[k][0].kind and found[k][1].below),
            len(found[k][0].has),
            len(found[k][1].below),
        ),
    )
    layout, header, _ = found[best]
    sheets[best].layout = layout
    if not layout.kind:
        error = ask_for_missing(grids[best], layout, header, reading)
        raise NoTable(str(error), error.questions, error.cells)
    others = {
        k: own[0]
        for k, own in found.items()
        if k != best and ((own[0].kind and own[1].below) or _like(own, layout))
    }
    if any(own.kind != layout.kind or own.has != layout.has for own in others.values()):
        names = [grids[k].origin.name for k in sorted([best, *others])]
        answers = {f"Read only {quote(name)}": ["--sheet", name] for name in names}
        where = grids[best].origin.range(layout.header or 0, 0)
        log.ask(
            f"{place}: the sheets {some(map(quote, names))} each hold data.",
            "Which sheet is meant?",
            where,
            answers,
        )
        log.check()
    for k in sorted([best, *others]):
        sheets[k].layout, _, doubts = found[k]
        log.absorb(doubts)
        _check_flags(grids[k], found[k][0], reading, log)
        _account_for_title(grids[k], found[k][0], log)


def _check_flags(grid: Grid, layout: Layout, reading: Reading, log: Log) -> None:
    for name, text in reading.columns.items():
        elsewhere = OUTSIDE.fullmatch(fold(text)) or fold(text) == VALUES
        if (
            name in FAMILIES[layout.kind].uses.split()
            and not elsewhere
            and locate(text, layout.headers) is None
            and name not in layout.has
        ):
            log.problems.append(absent(grid.origin.place, text, layout.headers))


def _account_for_title(grid: Grid, layout: Layout, log: Log) -> None:
    top = min(layout.header, default=layout.start)
    above = [i for i in range(top) if any(map(str.isdigit, "".join(grid.texts(i))))]
    if len(table := [i for i in above if holds_numbers(grid.texts(i))]) > 1:
        log.ask(
            f"{grid.origin.where(table)}: there are numbers above the header. If they are data, give them "
            "the same header.",
            "Do the numbers above the header matter?",
            grid.origin.range(table, [0, len(layout.columns) - 1]),
            {"No, leave them out": ["--ignore", f"{grid.origin.name}!{table[0] + 1}:{table[-1] + 1}"]},
        )
    elif above:
        log.notes.append(f"Left out as a title: {grid.origin.where(above)}.")
