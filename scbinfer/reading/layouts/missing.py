"""When the columns make no whole table: ask for what is missing, among the cells that could be it."""

import math

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.presentation.words import either
from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import AXES, said, sole_number
from scbinfer.reading.layouts.header import Header, lone, trailing
from scbinfer.reading.layouts.layout import HEADER, HEADING, OUTSIDE, SHEET, VALUES, Layout, locate
from scbinfer.reading.layouts.melt import absent
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Answers, Log, quote, some, text_of
from scbinfer.reading.units import fold
from scbinfer.reading.values import amount, suits
from scbinfer.reading.vocabulary import FLAGS, HELD, MISSING, SIZES

_LIMITS = {  # the least, the most, and whether only whole numbers will do
    **dict.fromkeys(("count", "total", "partial"), (0, math.inf, True)),
    **dict.fromkeys(("x", "y"), (-math.inf, math.inf, False)),
    **dict.fromkeys(("cells", "patch"), (1, 1000, True)),
    **dict.fromkeys(("row", "fraction"), (0, 100, False)),
    "size": (1e-9, 100, False),
    "angle": (0, 360, False),
    "parts": (2, 360, True),
}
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


def fits(name: str, cells: pd.Series) -> bool:
    """Whether most of these cells could be the column that we call ``name``."""
    texts = [text for text in map(text_of, cells[:2000]) if fold(text) not in MISSING]
    numbers = [n for n in map(amount, texts) if not math.isnan(n)]
    if name in ("survived", "lost", "monoclonal") and texts and all(fold(text) in FLAGS for text in texts):
        return True
    if 2 * max(len(numbers), sum(suits(text, name) for text in texts)) <= len(texts):
        return False
    if 2 * sum("/" in text for text in texts) > len(texts):
        return name in ("size", "survived", "lost", "monoclonal")
    low, high, whole = _LIMITS.get(name, (0, math.inf, False))
    if not all(low <= n <= high and not (whole and n % 1) for n in numbers):
        return False
    if name in ("x", "y", "distance"):  # measurements seldom repeat
        return 2 * len(set(numbers)) > len(numbers) and (name != "distance" or any(n % 1 for n in numbers))
    return name != "angle" or max(numbers, default=0) > 20


def either_way(words: list[str], *pairs: tuple[str, str]) -> Answers:
    """Two unknown words in a header may be our two, in either order."""
    if len(words) != 2 or not all(words) or words[0] == "repeat 1":
        return {}
    return {
        f"{quote(a)} is {first}, and {quote(b)} is {second}": [
            "--rename",
            f"{a}={first}",
            "--rename",
            f"{b}={second}",
        ]
        for first, second in pairs
        for a, b in (words, words[::-1])
    }


def ask_for_missing(grid: Grid, layout: Layout, header: Header, reading: Reading) -> InputError:
    place, texts, has = grid.origin.place, layout.headers, layout.has
    for text in reading.columns.values():
        if locate(text, texts) is None and not OUTSIDE.fullmatch(fold(text)) and fold(text) != VALUES:
            return InputError(absent(place, text, texts))
    families = [
        family
        for name, family in FAMILIES.items()
        if reading.kind in (None, name) and not has & {*family.unless.split()} and family.lacks(has)
    ]
    if not (reading.kind or has & {"age", "patch"}):  # an age is first asked for as a time
        families = [family for family in families if "age" not in family.uses.split()]
    met = [len(family.needs.split()) - len(family.lacks(has)) for family in families]
    nearest = [family for family, n in zip(families, met, strict=True) if n == max(met)]
    wanted = dict.fromkeys(name for family in nearest for name in family.lacks(has)[0].split("|"))

    names = [name for name in wanted if name not in ("age", "patch") or reading.kind]
    answers = _answers(grid, layout, header, names)
    for name in sorted({"row", "survived", "lost"} & layout.named.keys() - reading.columns.keys()):
        j = layout.named[name]
        answers[f"{quote(texts[j])} is not needed"] = ["--ignore", layout.flag(j)]
    if not layout.header:
        problem = f"{place} has no header. Add one, or number its columns: --column row=1 --column time=2."
    else:
        problem = (
            f"{place}: no table that can be fitted. The likeliest header has the columns "
            f"{some(map(quote, texts), 12)}. Say which is which with --column NAME=HEADER."
        )
    problem += "".join(f" {family.needs_in_words}." for family in nearest)
    log, where = Log(), grid.origin.range(layout.header or 0, [0, len(texts) - 1])
    if not answers:
        return InputError(problem, cells=[where])
    asked = [name for name in names if any(own[1].startswith(f"{name}=") for own in answers.values())]
    log.ask(problem, f"Which cells hold the {either(asked or names or ['table'])}?", where, answers)
    return log.error()


def _answers(grid: Grid, layout: Layout, header: Header, names: list[str]) -> Answers:
    """Each place that could give one of these names. The likeliest come first."""
    body = pd.DataFrame(grid.cells[layout.start : layout.start + 500, : len(layout.columns)], dtype=object)
    free = [j for j, column in enumerate(layout.columns[:40]) if not column.holds and not column.labels]
    ratios = [j for j in free if "/" in "".join(header.cells(j)[:3])]
    block = layout.values or trailing(
        [j for j in free if fits("survived", body[j]) and any(map(sole_number, header.stack(j)))]
    )

    examples = [line[block[0]] for line in header.spanned[::-1]] if len(block) > 1 else []
    known = {
        text
        for text in examples
        if layout.values and said(text).keys() & {*layout.labels} & {*AXES} and "rest" not in said(text)
    }
    outside = {
        f"{HEADER} {k}" if k > 1 else HEADER: text for k, text in enumerate(examples, 1) if text not in known
    }
    outside[HEADING] = next(filter(sole_number, lone([*header.above[-2:], *header.below])), "")
    outside[SHEET] = grid.origin.name * grid.origin.among_sheets
    outside = {source: text for source, text in outside.items() if sole_number(text)}
    found = []
    for name in names:
        for source in outside if name in AXES and not (ratios and name in SIZES) else ():
            if not source.startswith(HEADER) and name not in ("time", "age", "row"):
                continue
            found.append(
                (1, f"{MEANS[name]}: the number in {quote(outside[source])} and its like", f"{name}={source}")
            )
        for j in (j for j in free if fits(name, body[j])):
            rank = (
                0
                if j in ratios and name == "size"
                else 2 + body[j].nunique() * (name in AXES) + 500 * (name in ("x", "distance"))
            )
            found.append((rank, f"{MEANS[name]}: {quote(layout.flag(j))}", f"{name}={layout.flag(j)}"))
        listed = layout.values or trailing([j for j in free if fits(name, body[j])])
        if (
            name in HELD
            and len(listed) > 1
            and not any(layout.columns[j].holds for j in listed)
            and fits(name, body[listed].melt()["value"])
        ):
            under = some(quote(layout.headers[j]) for j in listed)
            found.append((1000, f"{MEANS[name]}: the values under {under}", f"{name}={VALUES}"))
    answers = {means: ["--column", text] for _, means, text in sorted(found, key=lambda own: own[0])}
    words = list(dict.fromkeys(layout.columns[j].labels.get(HEADER, "") for j in layout.values))
    return answers | (either_way(words, ("partial", "monoclonal")) if "monoclonal" in names else {})
