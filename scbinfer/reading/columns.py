"""Which of a header's columns is which, and what to say when one is missing."""

from scbinfer.errors import suggest
from scbinfer.reading.headers import Header, holds_numbers, locate
from scbinfer.reading.records import NoSuchColumn
from scbinfer.reading.sheet import Log, quote, some
from scbinfer.reading.units import fold
from scbinfer.reading.vocabulary import FAMILIES, OUTCOMES, TERSE, WEAK

HEADING = "heading"  # stands for a column of the headings above a table's blocks
_ANY_WILL_DO = ("z", "slice", "unit", "image", "label", "frame")


def choose_columns(
    place: str, header: Header, mapping: dict[str, str], by: str | None, log: Log
) -> dict[str, int]:
    """Our name for each column that is used, and where that column is; -1 for the headings."""
    columns, texts = {}, header.texts
    for name in FAMILIES[header.family].split():
        if not (found := _options(header, name)):
            continue
        best, columns[name] = found[0]
        rivals = [(rank, j) for rank, j in found[1:] if rank <= max(best, 1)]
        if not rivals or name in _ANY_WILL_DO:
            continue
        either = f"{some(quote(texts[j]) for _, j in [found[0], *rivals])} could each be the {name} column"
        flag = f"--column {'clone' if name == 'class' else name}=HEADER"
        if rivals[0][0] == best:
            log.problems.append(f"{place}: {either}. Choose with {flag}; rename one if they are the same.")
        else:
            log.assumptions.append(f"{either}; {quote(texts[columns[name]])} was used. {flag} decides it.")
    for name in mapping.keys() & FAMILIES[header.family].split() - columns.keys():
        if fold(mapping[name]) == HEADING and name in ("animal", "clone", "image"):
            columns[name] = -1
        elif name not in header.candidates:
            log.problems.append(_absent(place, mapping[name], texts))
    if by is not None:
        column = locate(by, texts)
        columns["group"] = (columns | {HEADING: -1}).get(fold(by), -2) if column is None else column
        if columns["group"] == -2:
            raise NoSuchColumn(_absent(place, by, texts))
    for name, lesser in (("clone", "class"), ("z", "slice")):
        if name in columns:
            columns.pop(lesser, None)
    return columns


def _options(header: Header, name: str) -> list[tuple[int, int]]:
    found = header.candidates.get(name, [])
    sure = {other for other, options in header.candidates.items() if options[0][0] < WEAK}
    if header.visits:
        across = {visit.axis for visit in header.visits.values()}
        unused = {*across, *OUTCOMES, "count", "monoclonal", "partial"}
        if header.family == "sizes":
            unused |= {"total"} if "time" in across else {"size", "angle", "cells"}
        return [] if name in unused else found
    if header.family in ("positions", "distances"):
        # In microscopy exports, ID numbers the cells and Min is an intensity.
        return [(rank, j) for rank, j in found if rank < {"clone": WEAK, "time": TERSE}.get(name, TERSE + 1)]
    if name in ("lost", "fraction") and name not in sure and "survived" in header.candidates:
        return []
    if header.family == "sizes" and name == "total":
        return [option for option in found if option[0] < WEAK]
    return found


def no_table(place: str, header: Header, mapping: dict[str, str]) -> str:
    texts = [text for text in header.texts if text]
    if not texts:
        return f"{place} is empty."
    if absent := [text for text in mapping.values() if locate(text, header.texts) is None]:
        return _absent(place, absent[0], header.texts)
    needs = (
        "Survival needs row, time, and survived (with total or clone) or fraction. Sizes need time, and "
        "size, angle, cells or monoclonal. Cells need x and y, or distance."
    )
    if holds_numbers(texts) and not any(text.isalpha() for text in texts) and not any(map(any, header.above)):
        return (
            f"{place} has no header. Add one, or give its columns by number, as in --column row=1 "
            f"--column time=2. {needs}"
        )
    return (
        f"{place}: no table that can be fitted. The likeliest header has the columns "
        f"{some(map(quote, texts), 12)}. {needs} Say which is which with --column NAME=HEADER, "
        "or the column's number."
    )


def _absent(place: str, wanted: str, texts: list[str]) -> str:
    known = [quote(text)[1:-1] for text in texts[:30] if text]
    return f"{place} has no column {quote(wanted)}. {suggest(wanted, known)}"
