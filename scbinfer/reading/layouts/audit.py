"""Account for every cell that a layout leaves out: it is shown not to matter, or it is a question.

Structure decides: a sum of the others, a running number, a share of the counts, a label that splits the
data. Words only excuse the usual remarks and identifiers.
"""

import re

import numpy as np
import pandas as pd

from scbinfer.reading.exports import programs
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import said
from scbinfer.reading.layouts.layout import HEADER, HEADING, IGNORED, OUTSIDE, SHEET, VALUES, Layout, locate
from scbinfer.reading.layouts.melt import keep
from scbinfer.reading.layouts.missing import MEANS, either_way, fits, trailing
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Answers, Log, Sheet, quote, some
from scbinfer.reading.units import fold
from scbinfer.reading.values import amounts, flags, labels, runs
from scbinfer.reading.vocabulary import (
    ASIDES,
    BATCHES,
    COLOURS,
    CONDITIONS,
    COUNTED,
    DISCARD,
    KEYS,
    REMARKS,
    meanings,
)

_MOST_KINDS = 8  # a column with more values names individuals, not conditions
_SCALES = (1, 7, 24, 100, 360, 1 / 7, 1 / 24)
_PLACES = {HEADER: "the words in the header", HEADING: "the headings", SHEET: "the sheets"}


def audit(sheet: Sheet, layout: Layout, reading: Reading, log: Log) -> Sheet:
    """The records without those that add up others. Questions go to the log."""
    tallied = layout.kind not in ("positions", "distances")
    texts = {name: labels(cells) for name, cells in sheet.spare.items() if tallied or _may_label(cells)}
    if tallied:
        sheet, summed = _without_sums(sheet, texts, log)
        _doubt_running_count(sheet, reading, log)
    unused = [
        c.header for j, c in enumerate(layout.columns) if c.holds == IGNORED or layout.flag(j) in sheet.spare
    ]
    if unused:
        log.notes.append(f"Columns not used: {some(map(quote, unused), 40)}.")
    settled = {layout.flag(j) for j, column in enumerate(layout.columns) if column.holds == IGNORED}
    settled |= {name for name in texts if OUTSIDE.fullmatch(name) and name in map(fold, reading.ignore)}
    doubted = []
    for name in (name for name in texts if name not in settled):
        text = texts[name].loc[sheet.cells.index]
        if _excused(sheet, name, text):
            if tallied and COLOURS.search(fold(name)) and name not in summed and text.nunique() > 1:
                (log.assumptions if _counted(sheet) else log.notes).append(_pooled(name))
        elif _is_ours(sheet, name) and text.nunique() > 1:
            log.assumptions.append(_pooled(name))
        elif (_matters if tallied else _divides_cells)(sheet, name, text):
            doubted.append(name)
    block = _block_of_counts(sheet, layout, doubted)
    for name in doubted:
        if name not in block[1:]:
            _ask(sheet, layout, name, texts[name].loc[sheet.cells.index], block * (name in block), log)
    return sheet


def _pooled(name: str) -> str:
    return f"Lines that differ in {quote(name)} were pooled. --by fits them apart."


def _is_ours(sheet: Sheet, name: str) -> bool:
    """Whether this is the column of groups in a table as we bundle or simulate it, whose meaning is known."""
    headers = {sheet.headers[own] for own in sheet.headers if own != "animal"}
    simulated = "synthetic" in sheet.cells and (flags(sheet.cells["synthetic"]) == 1).all()
    return name == "genotype" and (simulated or headers == {"time", "size", "parts", "count"})


def _may_label(cells: pd.Series) -> bool:
    """A quick look, for exports have hundreds of measurements."""
    first = cells.to_numpy()[:200]
    return len(set(first)) < len(first) * 0.9


def _counted(sheet: Sheet) -> list[str]:
    """The columns that count clones. A table without any has a line for each clone."""
    own = [name for name in COUNTED if name in sheet.cells]
    listed = "clone" in sheet.cells or (
        own in (["survived"], ["lost"], ["monoclonal"])
        and amounts(sheet.cells[own[0]]).fillna(0).isin([0, 1]).all()
    )
    return [] if listed else own


def _key(sheet: Sheet, *names: str) -> pd.Series:
    """A number for each combination of these labels."""
    columns = [pd.factorize(sheet.cells[name].to_numpy())[0] for name in names if name in sheet.cells]
    return sheet.cells.groupby(columns or np.zeros(len(sheet.cells))).ngroup()


def _follows(text: pd.Series, key: pd.Series) -> bool:
    return bool(text.groupby(key).nunique().max() == 1)


def _without_sums(sheet: Sheet, texts: dict[str, pd.Series], log: Log) -> tuple[Sheet, set[str]]:
    """Leave out a mouse, a colour or a group whose counts are those of all the others, by any name."""
    summed = {name for name in texts if "Left out as totals" in " ".join(log.notes)}
    counted = [name for name in _counted(sheet) if name != "fraction"]
    owners = {name: labels(sheet.cells[name]) for name in ("animal", "group") if name in sheet.cells}
    for name, text in (owners | texts).items() if counted else ():
        text = text.loc[sheet.cells.index]
        if not 2 < text.nunique() <= 200:
            continue
        numbers = pd.concat([amounts(sheet.cells[own]) for own in counted], axis=1, keys=counted).fillna(0)
        parts = numbers.groupby([_key(sheet, *KEYS), text]).sum()
        places = parts.groupby(level=0)
        half = (2 * parts == places.transform("sum")).all(axis=1) & (places[counted[0]].transform("size") > 2)
        sums = half.groupby(level=1).all() & ((parts > 0).sum(axis=1).groupby(level=1).sum() > 1)
        if sums.any() and not sums.all():
            found = text.isin(sums.index[sums])
            log.notes.append(
                f"{quote(sums.idxmax())} is the sum of the others, and was left out: {sheet.where(found)}."
            )
            sheet = keep(sheet, ~found)
            summed.add(name)
    return sheet, summed


def _runs_on(numbers: pd.Series) -> bool:
    """Whether numbers go 1, 2, 3, perhaps with gaps, and perhaps starting again."""
    steps = numbers.diff().iloc[1:]
    return len(steps) > 2 and numbers.notna().all() and (steps == 1).mean() >= 0.7 and (steps != 0).all()


def _doubt_running_count(sheet: Sheet, reading: Reading, log: Log) -> None:
    for name in {"count", "total"} & {*sheet.headers} - reading.columns.keys():
        source = sheet.sources.get(name, VALUES)
        if (
            source not in (VALUES, HEADER, "count")
            and "survived" not in sheet.cells
            and _runs_on(amounts(sheet.cells[name]))
        ):
            where = sheet.range(name)
            log.ask(
                f"{sheet.place}: the numbers in {where} ({quote(source)}) run 1, 2, 3, as counts seldom do.",
                f"What does {quote(source)} hold?",
                where,
                {"A running number": ["--ignore", source], MEANS[name]: ["--column", f"{name}={source}"]},
            )


def _excused(sheet: Sheet, name: str, text: pd.Series) -> bool:
    """Remarks and identifiers, unless they say that a line should not count, or hold the names of groups."""
    if not ASIDES.search(fold(name)) or CONDITIONS.search(fold(name)):
        return False
    if REMARKS.search(fold(name)) and _counted(sheet) and 1 < text.nunique() <= _MOST_KINDS:
        return not (_key(sheet, *KEYS, "animal", "group").duplicated().mean() >= 0.5 or _discards(text))
    return not _discards(text)


def _discards(text: pd.Series) -> bool:
    return bool(DISCARD.search("\n".join(text.unique()).casefold()))


def _matters(sheet: Sheet, name: str, text: pd.Series) -> bool:
    """Whether a spare column of a table of clones could change the result."""
    cells, counted, distinct = sheet.cells, _counted(sheet), text.nunique()
    numbers = amounts(text)
    numeric = numbers.notna().sum() >= 0.8 * (text != "").sum() > 0 and not OUTSIDE.fullmatch(name)
    alone = not _key(sheet, *KEYS, "animal", "group", "clone", "replicate").duplicated().any()
    uncounted = not counted and "clone" not in cells and "row" not in cells
    if distinct == 1:  # unless it could be the count of a table with one line for each size
        single = cells["line"].nunique() == 1
        if (
            numeric
            and counted in (["survived"], ["lost"], ["monoclonal"])
            and "/" not in str(cells[counted[0]].iloc[0])
        ):
            return bool(numbers.iloc[0] >= amounts(cells[counted[0]]).max() > 1)  # it could be the total
        return numeric and (
            bool(sheet.across) if single else uncounted and alone and bool(numbers.iloc[0] > 1)
        )
    if name.startswith(HEADING) and _restates(sheet, text, alone):
        return False
    if (
        OUTSIDE.fullmatch(name)
        or CONDITIONS.search(fold(name))
        or DISCARD.search(fold(name))
        or (not numeric and _discards(text))
    ):
        return not ("group" in cells and _follows(text, _key(sheet, "group")))
    for own in {"animal", "group", "clone"} & {*cells}:  # a second name for each
        if _follows(text, key := _key(sheet, own)) and (
            own == "group" or (not numeric and distinct == key.nunique() > 2)
        ):
            return False
    once = ~cells.duplicated(["sheet", "line"])
    if not numeric:  # names that never repeat are identifiers or remarks, unless they tell two counts apart
        filled = text[once & (text != "")]
        remarks = len(filled) < once.sum() and filled.str.count(" ").mean() >= 1
        return not (
            filled.is_unique
            and (remarks or (len(filled) > 3 and len(filled) == once.sum()))
            and (alone or not counted or remarks)
        )
    if _runs_on(numbers[once]) and (
        alone == bool(counted) or "clone" in cells or (len(cells) > 16 and not counted)
    ):
        return False
    if not counted:  # measurements of each clone, which could not be counts
        measured = ((numbers % 1 > 0).any() and not alone) or not uncounted
        return not (
            (measured and distinct > min(_MOST_KINDS, once.sum() / 3))
            or ((numbers[once].diff().iloc[1:] > 0).all() and once.sum() > 16)
        )
    return not _derived(sheet, numbers, counted)


def _restates(sheet: Sheet, headings: pd.Series, alone: bool) -> bool:
    """Whether headings only say what a column does, or say nothing and divide nothing."""
    nameless = all(own.startswith("block ") for own in headings.unique())
    timed = nameless or all(said(own, ("time",)).keys() == {"time"} for own in headings.unique())
    for key in (
        _key(sheet, own) for own in ("animal", "clone", "image", *["time"] * timed) if own in sheet.cells
    ):
        if _follows(headings, key) and (nameless or key.nunique() == headings.nunique()):
            return True
    return nameless and alone and bool(_counted(sheet))


def _derived(sheet: Sheet, numbers: pd.Series, counted: list[str]) -> bool:
    """Whether numbers only restate the table: as a sum, a difference, a share, a running sum or a label."""
    known = numbers.notna().to_numpy()
    values, given = [amounts(sheet.cells[name]).fillna(0) for name in counted], numbers.to_numpy()[known]
    tallies = [_key(sheet, "time", "animal", "group", "block", "sheet"), _key(sheet, "line", "sheet")]
    sums = [own.groupby(key).transform("sum") for own in values for key in tallies]
    sums += [own.groupby(tallies[0]).cumsum() for own in values]
    sums += [a + sign * b for a in values for b in values if a is not b for sign in (1, -1)]
    wholes = [own.to_numpy(dtype=float)[known] for own in (*values, *sums)]
    if any(np.array_equal(given, own) for own in wholes):
        return True
    for name in (name for name in (*KEYS, *counted) if name in sheet.cells):  # in another unit
        other = amounts(sheet.cells[name], whole=True).to_numpy()[known]
        if len(set(given)) > 1 and any(np.allclose(given, scale * other, 0.01) for scale in _SCALES):
            return True
    digits = next((n for n in range(6) if np.array_equal(given, given.round(n))), 6)
    return any(
        np.allclose(given, scale * top / np.maximum(whole, 1), 0, 0.51 * 10.0**-digits)
        for scale in (1, 100)
        if scale * 10**digits >= 100 and len(set(given)) > 1
        for top in wholes
        for whole in wholes
    )


def _divides_cells(sheet: Sheet, name: str, text: pd.Series) -> bool:
    """Whether a spare column of cell positions could be an image, a clone or a condition."""
    distinct, clone = text.nunique(), _key(sheet, "clone", "class", "animal", "group", "image")
    if distinct < 2 or programs.EXTRAS.fullmatch(fold(name)) or meanings(name).keys() & {"image", "class"}:
        return False
    if name.startswith(HEADING) and _restates(sheet, text, False):
        return False
    divided = text.groupby(clone).nunique() > 1
    if OUTSIDE.fullmatch(name) or CONDITIONS.search(fold(name)) or DISCARD.search(fold(name)):
        return not ("group" in sheet.cells and _follows(text, _key(sheet, "group")))
    if divided.any():
        few = distinct <= len(text) / 3 and (runs(text) == distinct or amounts(text).isna().all())
        return bool(BATCHES.search(fold(name)) or (few and divided.mean() >= 0.5))
    owners = [sheet.cells[own].nunique() for own in ("animal", "image") if own in sheet.cells]
    return distinct < min([_MOST_KINDS, clone.nunique(), *owners]) and bool(amounts(text).isna().any())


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
    elif layout.kind == "survival" and not {"total", "lost"} & {*cells} and _counted(sheet):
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
    has, counted = sheet.cells.columns, bool(_counted(sheet))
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
                and (own != "clone" or not _counted(sheet))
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
