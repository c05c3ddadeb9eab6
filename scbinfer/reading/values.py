"""What a cell means: a number, a yes or no, or a label."""

import datetime
import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from scbinfer.reading.labels import date_in, is_full, is_partial, plain, said
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Sheet, each, quote, text_of
from scbinfer.reading.units import LENGTHS, UNITS, fold
from scbinfer.reading.vocabulary import FLAGS, KEYS, MEASURED, MISSING, NUMERIC

_NUMBER = {
    point: re.compile(
        rf"([a-z]*) ?([+-]?(?:[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+|\d*)"
        rf"(?:[{point}]\d*)?(?:e[+-]?\d+)?) ?([^\W\d]*|[%°])"
    )
    for point, mark in (".,", ",.")
}
_OUT_OF = re.compile(r"/|\bout of\b|\bof\b")
_GLOSS = re.compile(r" ?\( ?[\d.,]+ ?% ?\)$|^[\d.,]+ ?% ?\((?=\d+ ?/)|(?<=\d)\)$")
_VALUE = re.compile(r"[-+−'>≥=.,]* ?((row|position|pos|size|day|week|hour|d|t|w) ?)?\+?\d")
_AMOUNT = re.compile(
    r"([-+]?(?:\d{1,12}[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d\d?)?) ?(?:/ ?(\d{1,9}))? ?%?(?: ?\(.*\))?"
)
_LARGEST = 1e12


def settle_decimal(sheet: Sheet, stated: str | None, log: Log) -> Sheet:
    """Decide between a decimal point and a decimal comma, from every number in the sheet."""
    if stated:
        return replace(sheet, decimal=stated)
    names = [name for name in MEASURED if name in sheet.cells and name not in sheet.across]
    text = "\n".join(_all_text(sheet.cells[name].to_numpy(), "\n") for name in names)
    if "," not in text and sheet.origins[0].delimiter != ";":
        return sheet
    for point, mark in (".,", ",."):
        # A mark that cannot be separating thousands settles it, and so does one that can only be.
        decimal = (
            rf"[{point}](?:\d{{1,2}}(?!\d)|\d{{4}}|(?<=\d{{4}}.)\d|(?<=[^\d]0.)\d|(?<=[{mark}]\d{{3}}.)\d)"
        )
        if re.search(decimal, "\n" + text) or re.search(rf"[{mark}]\d{{3}}[{mark}]\d", text):
            if point == ",":
                log.notes.append("Commas in numbers were read as decimal commas.")
            return replace(sheet, decimal=point)
    if re.search(r"\d,\d{3}", text):
        for name in names:
            unclear = each(sheet.cells[name], lambda cell: bool(re.search(r"\d,\d{3}", str(cell))))
            log.reject(
                sheet, name, unclear, "may have a decimal or a thousands comma. Set --decimal to , or ."
            )
        log.check()
    if unclear_point := re.search(r"\d+\.\d{3}", text):
        log.assumptions.append(
            f"The point in {quote(unclear_point[0])} was read as decimal. --decimal decides it."
        )
    return sheet


def blank(cells: pd.Series) -> pd.Series:
    return each(cells, lambda cell: fold(str(cell)) in MISSING).astype(bool)


@lru_cache(maxsize=4096)
def is_value(text: str) -> bool:
    """Whether a cell could be data of some kind, and not a header or a remark."""
    worded = fold(text) in FLAGS or is_full(text) or is_partial(text) or date_in(text)
    return bool(worded or _VALUE.match(fold(plain(text))))


@lru_cache(maxsize=4096)
def suits(cell: object, name: str) -> bool:
    """Whether a cell holds what the column that we call ``name`` should."""
    if not isinstance(cell, str) or NUMERIC.fullmatch(text := plain(cell)):
        return True
    if name in KEYS:
        found = said(text, ("time" if name == "age" else name,))
        worded = name not in ("time", "age", "row") and (is_full(text) or is_partial(text))
        return bool(worded or (found.keys() & {*KEYS, "number"} and "rest" not in found))
    value, unit = quantity(text, "," if "," in text else ".")
    return not np.isnan(value) and unit in ("", "%", "degree", *LENGTHS)


def usable(cells: np.ndarray, name: str) -> np.ndarray:
    with suppress(ValueError, TypeError, OverflowError):
        return ~np.isnan(cells.astype(float))
    return each(pd.Series(cells, dtype=object), lambda cell: suits(cell, name)).to_numpy(dtype=bool)


def amount(cell: object, whole: bool = False) -> float:
    """The number with which a cell begins, for judging structure; with ``whole``, 3/8 is 0.375."""
    if not (found := _AMOUNT.fullmatch(str(cell).strip())):
        return np.nan
    return float(found[1].replace(",", ".")) / ((float(found[2]) or np.nan) if whole and found[2] else 1)


def amounts(cells: pd.Series, whole: bool = False) -> pd.Series:
    return each(cells, lambda cell: amount(cell, whole)).astype(float)


def runs(values: pd.Series) -> int:
    return int((values != values.shift()).sum())


def numbers(sheet: Sheet, name: str, log: Log, units: Collection[str] = ()) -> tuple[pd.Series, pd.Series]:
    """A column's numbers, and the unit written in each cell. Anything else is logged, and is NaN."""
    cells = sheet.cells[name]
    values, written = _plain(cells, sheet.decimal), pd.Series("", index=cells.index, dtype=object)
    if values is None:
        parsed = each(cells, lambda cell: quantity(cell, sheet.decimal)).tolist()
        written[:] = [unit for _, unit in parsed]
        values = pd.Series([value for value, _ in parsed], index=cells.index, dtype=float)
        values = values.where(written.isin(["", *units]))
    bad = ~(values.abs() < _LARGEST)
    dates = each(cells[bad], lambda cell: isinstance(cell, datetime.date | datetime.time)).astype(bool)
    hint = "Give the time since the start." if name == "time" else "Format the column as text and retype it."
    log.reject(sheet, name, dates, f"is a date. {hint}")
    marked = each(cells[bad], lambda cell: bool(re.fullmatch(r"[-+\d]*[.,][\d.,]+", str(cell)))).astype(bool)
    mark = "point" if sheet.decimal == "." else "comma"
    log.reject(sheet, name, marked, f"is not a number with a decimal {mark}. Retype it, or set --decimal.")
    log.reject(sheet, name, ~(dates | marked), "is not a usable number. Write one, or remove the line.")
    return values.mask(bad), written


def counts(sheet: Sheet, name: str, log: Log, part: pd.Series | None = None) -> pd.Series:
    """Whole numbers from a column, or from a part of some of its cells; NaN for the other cells."""
    cells = sheet.cells if part is None else sheet.cells.loc[part.index].assign(**{name: part})
    values = numbers(replace(sheet, cells=cells), name, log)[0]
    log.reject(sheet, name, (values < 0) | (values % 1 > 0), "is not a count. Write a whole number.")
    return values.reindex(sheet.cells.index)


def out_of(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The 44 of each cell, and the 49 of those that are written as 44/49 or 44/49 (90%)."""

    def halves(cell: object) -> list[object]:
        return [*_OUT_OF.split(_GLOSS.sub("", cell.strip()[:200]), 1)] if isinstance(cell, str) else [cell]

    split = each(cells, halves)
    return split.str[0].astype(object), split[split.str.len() == 2].str[-1].astype(object)


def quantity(cell: object, decimal: str) -> tuple[float, str]:
    """The number and the unit in a cell such as '1,5', '48 h', 'Day 3' or '26 %'; NaN if there is none."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds(), "second"
    text = fold(str(cell)).replace("−", "-") if len(str(cell)) < 100 else ""
    point = decimal if isinstance(cell, str) else "."
    if match := _NUMBER[point].fullmatch(text.lstrip("'")):
        word = match[1] + match[3]
        digits = re.sub(r"[ '’]", "", match[2]).replace("," if point == "." else ".", "").replace(",", ".")
        with suppress(ValueError):
            return float(digits), "" if word in ("row", "position", "pos", "size", "t") else UNITS.get(
                word, word
            )
    return np.nan, ""


def _plain(cells: pd.Series, decimal: str) -> pd.Series | None:
    """The fast path, for a column of bare numbers."""
    raw = cells.to_numpy()
    text = _all_text(raw, "")
    if "_" in text or (decimal == "," and "." in text):  # Python reads 1_0 as ten
        return None
    if decimal == ",":
        raw = np.fromiter((c.replace(",", ".") if isinstance(c, str) else c for c in raw), object, len(raw))
    with suppress(ValueError, TypeError, OverflowError):
        return pd.Series(raw.astype(float), index=cells.index)
    return None


def _all_text(cells: np.ndarray, separator: str) -> str:
    try:
        return separator.join(cells.tolist())
    except TypeError:
        return separator.join(cell for cell in cells if isinstance(cell, str))


def flags(cells: pd.Series) -> pd.Series:
    """1 for yes, 0 for no, and NaN for anything else."""

    def flag(cell: object) -> float:
        if (text := fold(str(cell))) in FLAGS:
            return FLAGS[text]
        value, unit = quantity(cell, ".")
        return value if value in (0, 1) and not unit else np.nan

    return each(cells, flag).astype(float)


def labels(cells: pd.Series) -> pd.Series:
    """Cells as text, with the spacing and the control characters that nobody can see made uniform."""

    def label(cell: object) -> str:
        if (text := text_of(cell)).isascii() and text.isprintable() and " " not in text:
            return text
        text = unicodedata.normalize("NFC", text)
        return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\u200b\ufeff\ud800-\udfff]", " ", text).split())

    return each(cells, label).astype(str)


def identities(sheet: Sheet, reading: Reading, log: Log) -> pd.DataFrame:
    """The text columns that say whose a line is: ``group``, ``animal`` and ``clone``, where present."""
    table = pd.DataFrame(index=sheet.cells.index)
    for name in ("group", "animal", "clone"):
        if name not in sheet.cells:
            continue
        text, header = labels(sheet.cells[name]), quote(sheet.headers.get(name, name))
        if name == "animal" and (text == "").all():
            log.notes.append(f"The column {header} is empty, and was not used.")
            continue
        log.reject(sheet, name, text == "", f"does not say which {name} this is. Fill it in on every line.")
        if name == "group":
            _doubt_spelling(sheet, text, reading, log)
        else:
            text = _one_spelling(text, header, name == "animal" or "x" in sheet.cells, log)
        table[name] = text
        distinct = [] if name == "clone" else text.unique().tolist()
        if (encoding := sheet.origins[0].guessed_encoding) and (
            odd := [t for t in distinct if not t.isascii()]
        ):
            log.assumptions.append(f"{quote(odd[0])} was read as {encoding} text. --encoding decides it.")
    return table


def _doubt_spelling(sheet: Sheet, text: pd.Series, reading: Reading, log: Log) -> None:
    """Groups that differ only in case, spaces or a full stop. As genotypes, Aa and aa are meant to."""
    spellings: dict[str, str] = {}
    for label in text.value_counts().index:
        usual = spellings.setdefault(re.sub(r"[\s_]|\.(?!\d)", "", label.casefold()), label)
        if (
            usual != label
            and label not in (reading.rename.get(label), reading.rename.get(usual))
            and reading.rename.get(usual) != usual
        ):
            log.ask(
                f"{sheet.where(text == label)}: the group {quote(label)} is spelled almost as "
                f"{quote(usual)} is.",
                f"Are {quote(label)} and {quote(usual)} one group?",
                replace(sheet, cells=sheet.cells[text == label]).range("group"),
                {"Yes, one": ["--rename", f"{label}={usual}"], "No, two": ["--rename", f"{label}={label}"]},
            )


def _one_spelling(text: pd.Series, header: str, merge: bool, log: Log) -> pd.Series:
    """Labels that differ only in letter case. As single letters, they may be meant to."""
    distinct = text.unique().tolist()
    if len(set(map(str.casefold, distinct))) == len(distinct):
        return text
    spellings: dict[str, str] = {}
    first = {label: spellings.setdefault(label.casefold(), label) for label in sorted(distinct)}
    twins = [label for label in first if first[label] != label]
    pair = (
        f"Labels in {header} that differ only in case, as {quote(first[twins[0]])} and {quote(twins[0])} do,"
    )
    if merge and max(map(len, twins)) > 1:
        log.assumptions.append(f"{pair} were taken as one. If they are two, rename one.")
        return text.map(first)
    log.assumptions.append(f"{pair} were kept apart. If they are one, spell them alike.")
    return text
