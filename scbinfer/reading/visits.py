"""The headers of a wide table, which has a column for each time, each starting row or each size."""

import re
from dataclasses import dataclass

from scbinfer.reading.units import SECONDS, UNITS, fold, unit_in, words
from scbinfer.reading.vocabulary import OUTCOMES, ZONES, meanings

_REMARK = re.compile(r"[(\[](.*)[)\]]|(?: [-–—] |[,;:] )(.*)")
_SINCE = re.compile(r"\b(post|after|since)[ -]\S+")
_REPLICATE = re.compile(r"\b(?:(mouse|animal|m)|rep|replicate|y)[ _#]?\d+\b")
_NUMBER = r"\d{1,9}(?:[.,]\d+)?"


@dataclass(frozen=True)
class Visit:
    axis: str  # time, row, size, angle or cells
    value: float | str  # where the column lies on that axis; text is read as a cell would be
    unit: str  # of time, if one is named
    name: str  # what the column holds; "spread" is never used
    replicate: str = ""
    animal: bool = False  # whether the replicate is one


def time_visit(header: str) -> Visit | None:
    """Read a header such as 'Day 3', '48 h', 't2', '7', 'lost day 3' or 'Day 3 (last look)'."""
    text, replicate, animal = _without_replicate(header)
    for core, remark in ((text, ""), _without_remark(text)):
        spelled = words(_SINCE.sub(" ", core))
        numbers = [word for word in spelled if word[0].isdecimal()]
        units = [UNITS[word] for word in spelled if UNITS.get(word) in SECONDS]
        rest = [
            w for w in spelled if w not in (*numbers, "t", "time", "at", "on") and UNITS.get(w) not in SECONDS
        ]
        if len(numbers) == 1 and (name := _holds(" ".join(rest), remark)) and (units or not remark):
            time = float(numbers[0].replace(",", ".")) * (-1 if re.search(r"(^|\s)[-−]\d", core) else 1)
            return Visit("time", time, units[0] if units else "", name, replicate, animal)
    return None


def row_visit(header: str, bare: bool = False) -> Visit | None:
    """Read a header such as 'Row 0', 'Position +2 lost', '+1' or 'border'; and '2', if ``bare``."""
    text, replicate, animal = _without_replicate(header)
    core, remark = _without_remark(text)
    if (zone := ZONES.match(core)) and (name := _holds(core[zone.end() :].strip(), remark)):
        return Visit("row", zone[0], "", name, replicate, animal)
    match = re.fullmatch(rf"([a-z% ]*?)[ _.]?(\+?)({_NUMBER})(\D*)", core)
    if not match:
        return None
    before = match[1].split()
    named = next((i for i in range(len(before)) if "row" in meanings(" ".join(before[i:]))), None)
    name = _holds(" ".join([*before[:named], *match[4].split()]), remark)
    if name and (named is not None or match[2] or bare):
        return Visit("row", float(match[3].replace(",", ".")), "", name, replicate, animal)
    return None


def plain_time(cell: object) -> object:
    """A cell such as 'Day 3 (last look)' without its remark."""
    if not (isinstance(cell, str) and (visit := time_visit(cell)) and visit.unit):
        return cell
    core = _SINCE.sub("", _without_remark(fold(cell))[0]).strip()
    return core if core != fold(cell) and unit_in(core) else cell


def size_visit(header: str) -> Visit | None:
    """Read a header such as '3/8', 'Size 3', '3 cells', '45°' or '3'."""
    text = re.sub(r" (n|counts?|clones|crypts)$", "", _without_remark(fold(header[:80]))[0])
    match = re.fullmatch(rf"([a-z ]*?)[ _.]?({_NUMBER}(?: ?/ ?\d+| ?%)?)(?:ths?)? ?(cells?|°|degrees)?", text)
    if not match:
        return None
    said = meanings({"cell": "cells"}.get(match[3], match[3]) or match[1] or "size")
    axis = next((name for name in ("size", "angle", "cells") if name in said), None)
    return Visit(axis, match[2], "", "count") if axis else None


def _without_remark(text: str) -> tuple[str, str]:
    found = _REMARK.search(text)
    return (_REMARK.sub(" ", text).strip(" *†"), found[1] or found[2] or "") if found else (text, "")


def _without_replicate(header: str) -> tuple[str, str, bool]:
    text = fold(header[:80])
    found = _REPLICATE.search(text)
    return (text.replace(found[0], " ").strip(), found[0], bool(found[1])) if found else (text, "", False)


def _holds(rest: str, remark: str) -> str | None:
    """What a column holds, from the words beside its time or row; None if they are not known."""
    if re.search(r"exclu|ignore|not use|omit|discard", remark):
        return None
    said = meanings(rest) if rest else meanings(remark)
    name = next((name for name in (*OUTCOMES, "total", "count", "spread") if name in said), None)
    if name is None and "%" in words(rest):
        return None
    return name or (None if rest or said else "survived")
