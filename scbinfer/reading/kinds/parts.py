"""A clone's size as so many parts of a crypt, however it is written: 3/8, 37.5%, full, or a date."""

import re
from typing import NoReturn

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.labels import date_in, is_full, is_partial, plain, said
from scbinfer.reading.records import MOST_PARTS
from scbinfer.reading.sheet import Answers, Log, Sheet, each, quote, text_of
from scbinfer.reading.units import LENGTHS, fold, says_percent, unit_in
from scbinfer.reading.values import counts
from scbinfer.reading.vocabulary import PARTS

LOST = "is not a size. Lost clones are not seen, so sizes are of the clones that are left: remove it."
_WRITTEN = re.compile(r"'?(\d{1,9}[.,]?\d*|[.,]\d+) ?(?:(%)|(?:/|out of|of) ?(\d{1,9})(?:ths?)?)?")


def in_parts(sheet: Sheet, setting: int | None, log: Log) -> tuple[pd.Series, pd.Series]:
    header = sheet.headers["size"] if "size" not in sheet.across and sheet.sources["size"] != "values" else ""
    if unit_in(header) in (*LENGTHS, "degree"):
        raise InputError(
            f"{sheet.place}: {quote(header)} is not in parts of a crypt, degrees or cells. Convert it."
        )
    stated = _parts_in(header) or _parts_in(sheet.title) or setting
    parsed = each(sheet.cells["size"], _written)
    form, size, parts = parsed.str[0], parsed.str[1].astype(float), parsed.str[2].astype(float)
    if (form == "date").any():
        size, parts = _undated(sheet, form == "date", size, parts, stated, log)
    if form.isin(["partial", "full"]).all() and (form == "partial").any():
        return 1.0 + (form == "full"), pd.Series(2, index=form.index)
    reject_words(sheet, "size", form.isin(["", "partial"]), log)
    fractions, bare = parts.notna(), form == "bare"
    share = (form == "percent") | (
        bare & (says_percent(header) or (size[bare].max() <= 1 and (size[bare] % 1 > 0).any()))
    )
    size = size.mask(share & ((form == "percent") | (size[share & bare].max() > 1)), size / 100)
    full = (form == "full") | (share & (size == 1))
    if "parts" in sheet.cells:
        beside = counts(sheet, "parts", log)
        log.reject(
            sheet, "parts", (beside - parts).abs() > 0, "differs from the size beside it. Correct one."
        )
        parts = parts.fillna(beside)
    elif fractions.any():
        full |= bare & (size == 1)  # among fractions, 1 is the whole crypt
        log.reject(
            sheet, "size", bare & ~full & ~share, "is not a fraction such as 3/8, as others are. Write one."
        )
        parts = parts.fillna(parts.max())
    else:
        parts = parts.fillna(stated or _ask_parts(sheet, size[share], size[bare & ~share], log))
    remedy = f"is not a number of parts from 2 to {MOST_PARTS}. Correct it."
    log.reject(
        sheet, "parts" if "parts" in sheet.cells else "size", (parts < 2) | (parts > MOST_PARTS), remedy
    )
    size = size.mask(share, size * parts).mask(full, parts)
    remedy = "is not a whole number of parts. Check --parts, or give angles."
    log.reject(sheet, "size", share & ((size - size.round()).abs() > 0.0051 * parts), remedy)
    log.reject(sheet, "size", ~share & (size % 1 > 0), "is not a count. Write a whole number.")
    log.reject(sheet, "size", (size := size.round()) == 0, LOST)
    log.reject(sheet, "size", size > parts, "is more than the parts of a whole crypt. Check it, and --parts.")
    log.check()
    common, written = stated or parts.max(), parts[fractions & ~full]
    lowest = (np.gcd(size[written.index].astype(int), written.astype(int)) == 1).all()
    reduced = written.nunique() > 1 or (form == "date").any()
    if "parts" not in sheet.cells and reduced and lowest and (common % written == 0).all():
        # Sizes that run 1/8, 1/4, 3/8 are eighths, as a spreadsheet shows them.
        said = f"Sizes such as 1/2 were read as fractions in lowest terms, of {common:g} parts."
        if stated:
            log.notes.append(said)
        else:
            log.assumptions.append(
                f"{said} --parts {common:g} says so; a column 'parts' keeps them as written."
            )
        return size * common / parts, parts * 0 + common
    if setting and (parts != setting).any():
        log.notes.append(f"The file states its own parts, so --parts {setting} is not used.")
    return size, parts


def _written(cell: object) -> tuple[str, float, float]:
    """How a size is written, its number, and the parts that it names."""
    text = plain(text_of(cell))
    if date := date_in(text):
        return "date", *date
    if is_full(text) or is_partial(text):
        return "full" if is_full(text) else "partial", np.nan, np.nan
    labels = said(text, ("size",))
    if not (found := _WRITTEN.fullmatch(fold(labels["size"] if labels.keys() == {"size"} else text))):
        return "", np.nan, np.nan
    form = "percent" if found[2] else "fraction" if found[3] else "bare"
    return form, float(found[1].replace(",", ".")), float(found[3] or "nan")


def reject_words(sheet: Sheet, name: str, unknown: pd.Series, log: Log) -> None:
    """A word among sizes may be any language's word for a full crypt."""
    texts = sheet.cells[name][unknown].map(text_of)
    if texts.nunique() != 1 or unknown.all() or not texts.iloc[0][:1].isalpha():
        log.reject(sheet, name, unknown, "is not a usable size. Write one such as 3/8, or remove the line.")
        return
    word, origin = texts.iloc[0], sheet.origins[0]
    answers = {"A full crypt": ["--rename", f"{word}=full"]}
    answers["Nothing that the fit needs"] = ["--ignore", f"{sheet.sources[name]}={word}"]
    where = origin.range(sheet.cells["line"][unknown], sheet.cells[f"{name} at"].clip(0))
    log.ask(
        f"{sheet.where(unknown)}: {quote(word)} is not a size.",
        f"What does {quote(word)} mean?",
        where,
        answers,
    )


def _undated(
    sheet: Sheet, dated: pd.Series, day: pd.Series, month: pd.Series, stated: int | None, log: Log
) -> tuple[pd.Series, pd.Series]:
    """A spreadsheet takes 3/8 for the third of August, or for the eighth of March."""
    readings = [(day, month), (day.mask(dated, month), month.mask(dated, day))]
    options = {}
    for above, below in readings:
        parts = stated or below[dated].max()
        if (above <= below)[dated].all() and (parts % below[dated] == 0).all() and parts <= 16:
            options[int(parts)] = above, below
    if stated in options:
        log.notes.append(f"Dates were read as the fractions of {stated} that a spreadsheet took for dates.")
        return options[stated]
    if options:
        answers = {
            f"Sizes out of {parts} that the spreadsheet changed": ["--parts", str(parts)] for parts in options
        }
        problem = (
            f"{sheet.place}: the sizes in {sheet.range('size')} are dates, as a spreadsheet makes of 1/8."
        )
        log.ask(problem, "What are the dates?", sheet.range("size"), answers)
    else:
        log.reject(sheet, "size", dated, "is a date. Format the cells as text, and type the sizes again.")
    raise log.error()


def _ask_parts(sheet: Sheet, shares: pd.Series, sizes: pd.Series, log: Log) -> NoReturn:
    """The number of parts is never guessed."""
    log.check()
    source, largest = sheet.sources["size"], int(sizes.max()) if len(sizes) else 0
    answers: Answers = {}
    for parts in sorted({4, 8, 16, largest} if largest else {4, 5, 6, 8, 10, 12, 16}):
        if (
            max(largest, 2) <= parts <= 32
            and ((shares * parts - (shares * parts).round()).abs() <= 0.0051 * parts).all()
        ):
            answers[f"Parts of a crypt that was divided into {parts}"] = ["--parts", str(parts)]
    if largest:
        answers["Numbers of labelled cells"] = ["--column", f"cells={source}"]
        answers["Crypts in a patch, with marks that arise through life"] = ["--kind", "patches"]
    if 20 < largest <= 360:
        answers["Angles, in degrees"] = ["--column", f"angle={source}"]
    problem = (
        f"{sheet.place}: {quote(sheet.headers['size'])} does not say into how many parts a crypt was "
        "divided (--parts)."
    )
    if not answers:
        raise InputError(
            f"{problem} Give sizes as 3/8, or as angles in degrees.", cells=[sheet.range("size")]
        )
    log.ask(problem, "In what are the sizes counted?", sheet.range("size"), answers)
    raise log.error()


def _parts_in(text: str) -> int | None:
    """The 8 of 'Size (eighths)' or 'Size (out of 8)'."""
    if match := re.search(r"(?:size|\()\W*(?:/|out of|of|x/|n/|1/) ?(\d{1,3})(?:ths)?(?:\)|$)", fold(text)):
        return int(match[1])
    return next((parts for word, parts in PARTS.items() if word in fold(text)), None)
