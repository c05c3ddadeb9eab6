"""When the columns make no whole table: ask for what is missing, among the cells that could be it."""

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import AXES, sole_number
from scbinfer.reading.layouts.header import Header, holds_numbers
from scbinfer.reading.layouts.layout import HEADER, HEADING, OUTSIDE, SHEET, VALUES, Layout, locate
from scbinfer.reading.layouts.melt import absent
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Answers, Log, quote, some
from scbinfer.reading.units import fold
from scbinfer.reading.values import amounts, blank, flags, usable
from scbinfer.reading.vocabulary import COUNTED

MEANS = {
    "time": "The time since labelling",
    "row": "The row in which the clones started",
    "survived": "The clones that are left",
    "lost": "The clones that are lost",
    "fraction": "The share of the clones",
    "size": "The size of the clones, in parts of a crypt",
    "angle": "The size of the clones, in degrees",
    "cells": "The size of the clones, in cells",
    "monoclonal": "The crypts that are wholly labelled",
    "partial": "The crypts that are partly labelled",
    "count": "The number of clones on each line",
    "total": "The number of clones or crypts in all",
    "parts": "Into how many parts the crypt was divided",
    "age": "The subject's age",
    "patch": "The number of crypts in a patch",
    "x": "The cells' x",
    "y": "The cells' y",
    "distance": "Each cell's distance to its nearest clone mate",
    "animal": "Animals or subjects",
    "image": "Images, in each of which clones are named anew",
    "clone": "Clones",
}


def trailing(columns: list[int]) -> list[int]:
    """The last run of neighbours."""
    return [j for k, j in enumerate(columns) if columns[-1] - j == len(columns) - 1 - k]


def fits(name: str, cells: pd.Series) -> bool:
    """Whether most of these cells could be the column that we call ``name``."""
    cells = cells[~blank(cells)][:2000]
    numbers, written = amounts(cells), cells.astype(str)
    ratios, whole = written.str.contains("/").mean() > 0.5, (numbers.dropna() % 1 == 0).all()
    if name in ("survived", "lost", "monoclonal") and len(cells) and flags(cells).notna().all():
        return True
    if not len(cells) or (usable(cells.to_numpy(), name) | numbers.notna() * (name in COUNTED)).mean() < 0.7:
        return False
    if name == "size":
        return ratios or (not numbers.min() <= 0 and not (numbers.max() > 32 and "%" not in written.iloc[0]))
    if ratios:
        return name in ("survived", "lost", "monoclonal")
    limits = {
        "row": (0, 100),
        "angle": (0, 360),
        "fraction": (0, 100),
        "parts": (2, 360),
        "cells": (1, 200),
        "patch": (1, 1000),
        "age": (0, 1000),
    }
    low, high = limits.get(name, (-1e12 if name in ("x", "y") else 0, 1e12))
    counting = name in ("cells", "parts", "patch", "count", "total", "partial")
    return not (
        numbers.min() < low
        or numbers.max() > high
        or (counting and not whole)
        or (name == "angle" and numbers.max() < 20)
    )


def ask_for_missing(grid: Grid, layout: Layout, header: Header, reading: Reading) -> InputError:
    place, texts, has = grid.origin.place, layout.headers, layout.has
    for text in reading.columns.values():
        if locate(text, texts) is None and not OUTSIDE.fullmatch(fold(text)) and fold(text) != VALUES:
            return InputError(absent(place, text, texts))
    body = pd.DataFrame(grid.cells[layout.start : layout.start + 2000, : len(texts)], dtype=object)
    free = [
        j for j, c in enumerate(layout.columns) if not c.holds and not c.labels and not blank(body[j]).all()
    ]
    block = layout.values or trailing([j for j in free if fits("survived", body[j]) or fits("size", body[j])])
    numbered = sum(any(map(sole_number, header.stack(j))) for j in block) > max(len(block) / 2, 1)
    headings = [
        " ".join(filter(None, line))
        for line in [*header.above[-1:], *header.below]
        if sum(map(bool, line)) == 1
    ]
    outside = [HEADER] * (
        (numbered and not has & {*AXES} & {*layout.labels}) or (numbered and HEADER in layout.labels)
    )
    outside += [HEADING] * any(map(sole_number, headings)) + [SHEET] * bool(
        grid.origin.among_sheets and sole_number(grid.origin.name)
    )
    families = [
        family
        for name, family in FAMILIES.items()
        if reading.kind in (None, name) and not has & {*family.unless.split()}
    ]
    nearest = min((len(family.lacks(has)) - len(family.needs.split()) for family in families), default=0)
    wanted = [
        name
        for family in families
        if len(family.lacks(has)) - len(family.needs.split()) == nearest
        for name in next(iter(family.lacks(has)), "").split("|")
        if name
    ]
    answers: Answers = {}
    for name in dict.fromkeys(wanted):
        for j in (
            j
            for j in free[:30]
            if fits(name, body[j]) and not (numbered and j in block and len(block) > 2 and name in AXES)
        ):
            answers[f"{MEANS[name]}: {quote(texts[j])}"] = ["--column", f"{name}={layout.flag(j)}"]
        for source in outside if name in AXES else ():
            answers[f"{MEANS[name]}: the numbers in the {source}"] = ["--column", f"{name}={source}"]
        unheld = (
            len(block) > 1
            and VALUES not in reading.columns.values()
            and name not in ("time", "age", "row", "x", "y")
        )
        if unheld and fits(name, body[block].melt()["value"]):
            answers[f"{MEANS[name]}: the values under {some(quote(texts[j]) for j in block)}"] = [
                "--column",
                f"{name}={VALUES}",
            ]
    for name in has & {"row", "survived", "lost"} & layout.named.keys() - reading.columns.keys():
        if has & {"size", "angle", "cells", "monoclonal"}:
            answers[f"{quote(texts[layout.named[name]])} is not needed"] = [
                "--ignore",
                layout.flag(layout.named[name]),
            ]
    if not layout.header or (
        holds_numbers(header.own[-1])
        and not any(map(str.isalpha, "".join(header.own[-1])))
        and all(header.own[-1])
    ):
        problem = f"{place} has no header. Add one, or number its columns: --column row=1 --column time=2."
    else:
        problem = (
            f"{place}: no table that can be fitted. The likeliest header has the columns "
            f"{some(map(quote, texts), 12)}. Say which is which with --column NAME=HEADER."
        )
    problem += " " + " ".join(
        f"{family.needs_in_words}." for family in families if has & {*family.uses.split()} or not has
    )
    log, where = Log(), grid.origin.range(layout.header or 0, [0, len(texts) - 1])
    if answers:
        log.ask(problem, f"Which cells hold the {' or '.join(dict.fromkeys(wanted))}?", where, answers)
    return InputError(log.problems[0] if answers else problem, log.questions, [where])
