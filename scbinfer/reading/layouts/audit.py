"""Account for every cell that a layout leaves out: it is shown not to matter, or it is a question.

Structure decides: a sum of the others, a running number, a share of the counts, a label that splits the
data. Words only excuse the usual remarks and identifiers.
"""

import numpy as np
import pandas as pd

from scbinfer.reading.exports import programs
from scbinfer.reading.labels import said
from scbinfer.reading.layouts.asking import ask_about, counted_in
from scbinfer.reading.layouts.layout import HEADER, HEADING, IGNORED, OUTSIDE, VALUES, Layout, locate
from scbinfer.reading.layouts.melt import keep
from scbinfer.reading.layouts.missing import MEANS
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Sheet, quote, some
from scbinfer.reading.units import fold
from scbinfer.reading.values import amounts, flags, labels, runs
from scbinfer.reading.vocabulary import (
    ASIDES,
    BATCHES,
    COLOURS,
    CONDITIONS,
    DISCARD,
    DYES,
    KEYS,
    REMARKS,
    meanings,
)

_MOST_KINDS = 8  # a column with more values names individuals, not conditions
_SCALES = (1, 7, 24, 100, 360, 1 / 7, 1 / 24)


def audit(sheet: Sheet, layout: Layout, reading: Reading, log: Log) -> Sheet:
    """The records without those that add up others. Questions go to the log."""
    tallied = layout.tallied
    texts = {name: labels(cells) for name, cells in sheet.spare.items() if tallied or _may_label(cells)}
    if tallied:
        sheet, summed = _without_sums(sheet, texts, log)
        _doubt_running_count(sheet, reading, log)
    unused = [
        c.header for j, c in enumerate(layout.columns) if c.holds == IGNORED or layout.flag(j) in sheet.spare
    ]
    if unused:
        log.notes.append(f"Columns not used: {some(map(quote, unused), 40)}.")
    harmless = {layout.flag(j) for j, column in enumerate(layout.columns) if column.holds == IGNORED}
    settled = {layout.flag(j) for text in reading.ignore if (j := locate(text, layout.headers)) is not None}
    settled |= {name for name in texts if OUTSIDE.fullmatch(name) and name in map(fold, reading.ignore)}
    doubted = []
    for name in (name for name in texts if name not in settled):
        text = texts[name].loc[sheet.cells.index]
        if tallied and _could_count(sheet, text):
            doubted.append(name)
        elif name in harmless or _excused(sheet, name, text):
            if tallied and COLOURS.search(fold(name)) and name not in summed and text.nunique() > 1:
                (log.assumptions if counted_in(sheet) else log.notes).append(_pooled(name))
        elif _is_ours(sheet, name) and text.nunique() > 1:
            log.assumptions.append(_pooled(name))
        elif (_matters if tallied else _divides_cells)(sheet, name, text):
            doubted.append(name)
    ask_about(sheet, layout, {name: texts[name].loc[sheet.cells.index] for name in doubted}, log)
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


def _key(sheet: Sheet, *names: str) -> pd.Series:
    """A number for each combination of these labels."""
    columns = [pd.factorize(sheet.cells[name].to_numpy())[0] for name in names if name in sheet.cells]
    return sheet.cells.groupby(columns or np.zeros(len(sheet.cells))).ngroup()


def _follows(text: pd.Series, key: pd.Series) -> bool:
    return bool(text.groupby(key).nunique().max() == 1)


def _without_sums(sheet: Sheet, texts: dict[str, pd.Series], log: Log) -> tuple[Sheet, set[str]]:
    """Leave out a mouse, a colour or a group whose counts are those of all the others, by any name."""
    summed = {name for name in texts if "Left out as totals" in " ".join(log.notes)}
    counted = [name for name in counted_in(sheet) if name != "fraction"]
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
    for name in sorted({"count", "total"} & {*sheet.headers} - reading.columns.keys()):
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


def _could_count(sheet: Sheet, text: pd.Series) -> bool:
    """Where no size comes twice, whole numbers are likelier counts than names, whatever their header."""
    if "row" in sheet.cells or len(text) < 4 or counted_in(sheet) or not text[:100].str.isdecimal().all():
        return False
    alone = not _key(sheet, *KEYS, "animal", "group").duplicated().any() and "angle" not in sheet.cells
    return alone and not sheet.across and not amounts(text).is_monotonic_increasing


def _excused(sheet: Sheet, name: str, text: pd.Series) -> bool:
    """Remarks and identifiers, unless they say that a line should not count, or hold the names of groups."""
    if not ASIDES.search(fold(name)) or CONDITIONS.search(fold(name)):
        return False
    if COLOURS.search(fold(name)) and not all(DYES.search(own.casefold()) for own in text.unique()):
        return False
    if REMARKS.search(fold(name)) and counted_in(sheet) and 1 < text.nunique() <= _MOST_KINDS:
        return not (_key(sheet, *KEYS, "animal", "group").duplicated().mean() >= 0.5 or _discards(text))
    return not _discards(text)


def _discards(text: pd.Series) -> bool:
    return bool(DISCARD.search("\n".join(text.unique()).casefold()))


def _matters(sheet: Sheet, name: str, text: pd.Series) -> bool:
    """Whether a spare column of a table of clones could change the result."""
    cells, numbers = sheet.cells, amounts(text)
    numeric = numbers.notna().sum() >= 0.8 * (text != "").sum() > 0 and not OUTSIDE.fullmatch(name)
    alone = not _key(sheet, *KEYS, "animal", "group", "clone", "replicate").duplicated().any()
    if text.nunique() == 1:
        return numeric and _constant_matters(sheet, numbers.iloc[0], alone)
    if "group" in cells and _follows(text, _key(sheet, "group")):
        return False
    if OUTSIDE.fullmatch(name):
        return not (name.startswith(HEADING) and _restates(sheet, text, alone))
    if CONDITIONS.search(fold(name)) or DISCARD.search(fold(name)) or (not numeric and _discards(text)):
        return True
    once = ~cells.duplicated(["sheet", "line"])
    if numeric:
        return _numbers_matter(sheet, numbers, once, alone)
    owners = (_key(sheet, own) for own in ("animal", "clone") if own in cells)
    if any(_follows(text, key) and text.nunique() == key.nunique() > 2 for key in owners):
        return False  # a second name for each
    # Names that never repeat are identifiers, unless they are all that tells two counts apart.
    identifiers = text[once].is_unique and once.sum() > 3 and (alone or not counted_in(sheet))
    return not (identifiers or _are_remarks(text[once]))


def _are_remarks(text: pd.Series) -> bool:
    filled = text[text != ""]
    return len(filled) < len(text) and filled.is_unique and filled.str.count(" ").mean() >= 1


def _constant_matters(sheet: Sheet, number: float, alone: bool) -> bool:
    """One number all the way down could still be a missing total or count."""
    cells, counted = sheet.cells, counted_in(sheet)
    if counted in (["survived"], ["lost"], ["monoclonal"]) and "/" not in str(cells[counted[0]].iloc[0]):
        return bool(number >= amounts(cells[counted[0]]).max() > 1)
    if cells["line"].nunique() == 1:
        return bool(sheet.across)
    return bool(alone and number > 1 and not counted and "row" not in cells)


def _numbers_matter(sheet: Sheet, numbers: pd.Series, once: pd.Series, alone: bool) -> bool:
    cells, counted, own = sheet.cells, counted_in(sheet), numbers[once]
    many, measured = own.nunique() > min(_MOST_KINDS, len(own) / 3), (own % 1 > 0).any()
    if counted:  # a measurement could be the error of shares, or one more column of a wide table
        exact = not sheet.across and not any((amounts(cells[name]) % 1 > 0).any() for name in counted)
        harmless = many and measured and exact and "count" in cells
        return not (alone and (_runs_on(own) or harmless)) and not _derived(sheet, numbers, counted)
    if "row" in cells:  # the histories of clones have no use for a count
        return not (many or _runs_on(own))
    numbering = (_runs_on(own) and not alone) or (len(own) > 16 and (own.diff().iloc[1:] > 0).all())
    return not (numbering or (many and measured and not alone))


def _restates(sheet: Sheet, headings: pd.Series, alone: bool) -> bool:
    """Whether headings only say what a column does, or say nothing and divide nothing."""
    nameless = all(own.startswith("block ") for own in headings.unique())
    timed = nameless or all(said(own, ("time",)).keys() == {"time"} for own in headings.unique())
    for key in (
        _key(sheet, own) for own in ("animal", "clone", "image", *["time"] * timed) if own in sheet.cells
    ):
        if _follows(headings, key) and (nameless or key.nunique() == headings.nunique()):
            return True
    return nameless and alone and bool(counted_in(sheet))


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
    if divided.any() and not _are_remarks(text):
        few = distinct <= len(text) / 3 and (runs(text) == distinct or amounts(text).isna().all())
        return bool(BATCHES.search(fold(name)) or (few and divided.mean() >= 0.5))
    owners = [sheet.cells[own].nunique() for own in ("animal", "image") if own in sheet.cells]
    few = distinct < min([_MOST_KINDS, clone.nunique(), *owners]) and not divided.any()
    return few and bool(amounts(text).isna().any())
