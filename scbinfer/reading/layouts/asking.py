"""The question about cells that the audit could not explain, and the answers that lead on."""

import re

import pandas as pd

from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.layouts.header import trailing
from scbinfer.reading.layouts.layout import HEADER, HEADING, SHEET, VALUES, Layout, locate
from scbinfer.reading.layouts.missing import MEANS, either_way, fits
from scbinfer.reading.sheet import Answers, Log, Sheet, quote, some
from scbinfer.reading.values import amounts
from scbinfer.reading.vocabulary import COUNTED, DISCARD

_PLACES = {HEADER: "the words in the header", HEADING: "the headings", SHEET: "the sheets"}


def ask_about(sheet: Sheet, layout: Layout, doubted: dict[str, pd.Series], log: Log) -> None:
    block = _block_of_counts(sheet, layout, list(doubted))
    for name, text in doubted.items():
        if name not in block[1:]:
            _ask(sheet, layout, name, text, block * (name in block), log)


def counted_in(sheet: Sheet) -> list[str]:
    """The columns that count clones. A table without any has a line for each clone."""
    own = [name for name in COUNTED if name in sheet.cells]
    listed = "clone" in sheet.cells or (
        own in (["survived"], ["lost"], ["monoclonal"])
        and amounts(sheet.cells[own[0]]).fillna(0).isin([0, 1]).all()
    )
    return [] if listed else own


def _block_of_counts(sheet: Sheet, layout: Layout, doubted: list[str]) -> list[str]:
    """Neighbouring columns that could each be the counts of one mouse or one group."""
    counts = [j for name, j in layout.named.items() if name in COUNTED]
    if (
        layout.values
        or len(counts) > 1
        or FAMILIES[layout.kind].values != "count"
        or "monoclonal" in sheet.cells
    ):
        return []
    names = {j: layout.flag(j) for j in range(len(layout.columns))}
    block = trailing(
        [
            j
            for j, name in names.items()
            if j in counts or (name in doubted and fits("count", sheet.spare[name]))
        ]
    )
    return [names[j] for j in block if j not in counts] if len(block) > 1 and {*counts} <= {*block} else []


def _ask(sheet: Sheet, layout: Layout, name: str, text: pd.Series, block: list[str], log: Log) -> None:
    cells, origin, names = sheet.cells, sheet.origins[0], block or [name]
    columns = [j for own in names if (j := locate(own, layout.headers)) is not None]
    numeric, distinct = bool(columns) and amounts(text).notna().mean() > 0.5, list(text.unique())
    answers: Answers = {}
    if block:
        answers["Counts of clones, a column for each mouse or group"] = ["--column", f"count={VALUES}"]
    if columns:
        answers |= {
            f"{MEANS[own]}{f': {quote(column)}' * (len(names) > 1)}": ["--column", f"{own}={column}"]
            for column in names
            for own in _wanted(sheet, layout)
            if fits(own, sheet.spare[column])
            and (own, fits("count", text)) != ("fraction", True)
            and (own != "parts" or len(distinct) < 4)
        }
    elif layout.kind == "survival" and not {"total", "lost"} & {*cells} and counted_in(sheet):
        answers |= (
            either_way(distinct, ("kept", "lost"), ("kept", "total"))
            if name.startswith(HEADER) and sheet.across
            else {}
        )
    if (
        numeric
        and "size" in sheet.across
        and not any(re.fullmatch(r"(\d+)/\1|full", own) for own in set(cells["size"]))
    ):
        answers["The count of full crypts"] = ["--rename", f"{name}=full"]
    if len(names) == 1 and (not numeric or len(distinct) <= max(len(text) / 2, 2)):
        answers |= _as_labels(sheet, layout, name, distinct)
    if name == SHEET and not columns:
        answers |= {f"Read only {quote(own)}": ["--sheet", own] for own in distinct[:12]}
    nothing = "Nothing that the fit needs" if columns else "Parts of one sample, to be added together"
    answers[nothing] = [word for own in names for word in ("--ignore", own)]

    lines = cells["line"][cells["sheet"] == cells["sheet"].iloc[0]]
    if columns:
        where, subject = origin.range(lines, columns), some(map(quote, names))
        problem = f"the {'numbers' if numeric else 'labels'} in {where} ({subject}) are not explained."
        if numeric and sheet.across:
            problem += f" If they are data, head them like {quote(layout.headers[layout.values[0]])}."
        ask = f"What {'do' if len(names) > 1 else 'does'} {subject} hold?"
    else:
        place, shown = _PLACES[name.split()[0]], some(quote(own or "nothing") for own in distinct)
        where = origin.range(*(layout.header or 0, layout.values) if name.startswith(HEADER) else (lines, 0))
        problem = f"{place} divide the table into {shown}, which are never pooled without asking."
        if name == SHEET:
            problem = f"the sheets {shown} each hold data."
        elif name.startswith(HEADER) and "time" in sheet.across and cells.duplicated(["line", "time"]).any():
            problem = f"the header repeats a time, for {shown}."
        ask = f"What do {place} ({shown}) tell apart?"
    log.ask(f"{sheet.place}: {problem}", ask, where, answers)


def _wanted(sheet: Sheet, layout: Layout) -> list[str]:
    """The columns of numbers that this table could still use."""
    has, counted = sheet.cells.columns, bool(counted_in(sheet))
    wanted = {
        "count": not counted and "monoclonal" not in has,
        "lost": "survived" in has and "total" not in has and counted,
        "survived": "lost" in has and "total" not in has and counted,
        "partial": "monoclonal" in has or "patch" in has,
        "total": counted and ("count" not in has or "patch" in has),
        "fraction": not counted and "row" not in has,
        "parts": "size" in has,
    }
    return [
        name
        for name, so in wanted.items()
        if so and name not in has and name in FAMILIES[layout.kind].uses.split()
    ]


def _as_labels(sheet: Sheet, layout: Layout, name: str, distinct: list[str]) -> Answers:
    """The things that a few labels could tell apart, and the lines that they could mark for leaving out."""
    answers: Answers = {}
    if "" not in distinct and len(distinct) > 1:
        if "group" not in sheet.cells and len(distinct) <= 50:
            answers["Groups to fit apart or to compare, such as genotypes"] = ["--by", name]
        for own in ("animal", "image", "clone"):
            if (
                own in FAMILIES[layout.kind].uses.split()
                and own not in sheet.cells
                and (own != "clone" or not counted_in(sheet))
            ):
                answers[MEANS[own]] = ["--column", f"{own}={name}"]
    written = [own for own in distinct if own]
    flagged = [own for own in written if DISCARD.search(own.casefold())]
    choices = (
        [flagged]
        if flagged
        else [written]
        if "" in distinct
        else [[own] for own in written] * (1 < len(written) <= 3)
    )
    for chosen in (own for own in choices if 0 < len(own) <= 20):
        arguments = [word for own in chosen for word in ("--ignore", f"{name}={own}")]
        answers[f"Leave out where it is {some(map(quote, chosen))}"] = arguments
    return answers
