"""What the text of a header, a heading or a sheet's name says: 'WT day 4 (n=127)' is three labels."""

import re
import unicodedata
from functools import lru_cache

from scbinfer.reading.units import SECONDS, UNITS, fold, words
from scbinfer.reading.vocabulary import BENIGN, FULL, HELD, NUMBER_WORDS, PARTIAL, ZONES, meanings

SIZED = ("size", "angle", "cells", "patch")
AXES = ("time", "row", *SIZED)
_N = r"\d{1,9}(?:[.,]\d+)?"
_START, _END = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_TIMES = sorted((word for word, unit in UNITS.items() if unit in SECONDS), key=len, reverse=True)
_UNIT = "|".join(_TIMES)
_FIRST = "|".join(word for word in _TIMES if len(word) > 1 and word[-1] != "s")  # S1 and H2 are names
_ALONE = r"(?![-–/.,]?\d)"  # 'Day 4-5' is no one time
_PATTERNS = {
    "total": [r"\bn ?= ?(?P<n>\d{1,9})\b(?! ?(?:mice|animals))(?: clones| crypts)?"],
    "animal": [rf"{_START}(?P<n>(?:mouse|animal|m)[ _#]*\d+)(?![^\W_])"],
    "replicate": [rf"{_START}(?P<n>(?:rep|replicate|y)[ _#]?\d+)\b"],
    "row": [
        rf"{_START}(?:(?:start(?:ing)?|initial|cell) )?(?:row|pos(?:ition)?|tier|level)[ _.]?\+?(?P<n>{_N})",
        rf"^\+(?P<n>{_N})",
        rf"^(?P<n>{ZONES.pattern})",
    ],
    "patch": [
        r"^(?:full|wpc|patch|size)[ _]?x ?(?P<n>(?:more)?\d+\+?)$",
        r"^patch(?:es)?(?: of| size)?[ _]?(?P<n>[>≥]?=? ?\d+\+?)(?: crypts?)?$",
        r"^(?P<n>[>≥]?=? ?\d+\+?) crypts?$",
    ],
    "angle": [rf"(?:angle )?(?P<n>{_N}) ?(?:°|degrees?|deg\b)", rf"angle[ _]?(?P<n>{_N})"],
    "cells": [rf"(?P<n>{_N})[ -]?cells?\b", rf"cells[ _]?(?P<n>{_N})"],
    "size": [
        r"(?:(?:clone )?size[ _]?)?(?<![\d/])(?P<n>\d{1,3} ?/ ?\d{1,3})(?![\d/])(?:ths?)?",
        rf"^(?:(?:clone )?size[ _]?)?(?P<n>{_N} ?%)(?= ?\(|$)",
        rf"(?:clone )?size[ _.]?(?P<n>{_N})",
    ],
    "time": [
        rf"{_START}(?P<u>{_FIRST}|[dwj])[ _.]*(?P<n>[-−]?{_N}){_ALONE}",
        rf"(?:\bt(?:ime)?[ _=]*)?(?<![\w/.,–-])(?P<n>[-−]?{_N})[ _-]?(?P<u>{_UNIT}){_END}",
        rf"(?<=[^\W\d][_-])(?P<n>{_N})[ _-]?(?P<u>{_UNIT}){_END}",
        rf"{_START}(?:(?P<u>days|weeks|hours|months)|t|time)[ _.=]*(?P<n>{_N}){_ALONE}",
    ],
}
SINCE = re.compile(r"\b(?:post|after|since)[ -]\S+", re.IGNORECASE)
_NEEDLESS = re.compile(r"\bp\.i\.?|\bn ?= ?\d+ ?(?:mice|animals)", re.IGNORECASE)
_SPELLED = re.compile(rf"\b({'|'.join(NUMBER_WORDS)})(?=[ -](?:{_UNIT})\b)", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d( 00:00:00)?|\d\d?[-. ]+[^\W\d]{3,4}\.?|[^\W\d]{3}-\d\d?")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def plain(text: str) -> str:
    """With ¼ as 1/4, and single spaces."""
    return " ".join(
        (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2044", "/")).split()
    )


@lru_cache(maxsize=4096)
def said(text: str, wanted: tuple[str, ...] = AXES) -> dict[str, str]:
    """The labels in a text, of the axes that are ``wanted``; what it says is held; and the ``rest``."""
    found: dict[str, str] = {}
    if len(text) > 120:
        return {"rest": text}
    left = _SPELLED.sub(lambda word: str(NUMBER_WORDS[word[0].lower()]), plain(text))
    if "size" in wanted and date_in(left):
        return {"size": left}
    if re.fullmatch(rf"{_N}|[>≥]=? ?\d+|\d+ ?(\+|or more)", left):
        return {"number": left}
    since, left = SINCE.findall(left), _NEEDLESS.sub(" ", SINCE.sub(" ", left)).strip()  # 4-OHT is no time
    for name, patterns in _PATTERNS.items():
        for pattern in patterns if name in wanted or name not in AXES else ():
            if match := re.search(pattern, left, re.IGNORECASE):
                unit = match.groupdict().get("u")
                found[name] = f"{match['n']} {UNITS.get(fold(unit), 'day') if unit else ''}".strip()
                before, after = left[: match.start()], left[match.end() :]  # less what joins WT-d4 or d4/WT
                left = (
                    f"{re.sub(r'(?<=\w)[-/]$', '', before)} {re.sub(r'^[-/](?=[^\W\d])', '', after)}".strip()
                )
                break
    if found:
        left = re.sub(r"[(\[] *[)\]]|[*†]|^[-–—]$", " ", BENIGN.sub(" ", left))
    found |= _held(" ".join(left.split()).strip(" ,;:_|").removeprefix("- ").removesuffix(" -"))
    return found | ({"rest": " ".join([found.get("rest", ""), *since]).strip()} if since else {})


def _held(text: str) -> dict[str, str]:
    """What is held and what is left of 'Kras retained' or 'Count (WT)'."""
    inside, outside = re.findall(r"[(\[](.*?)[)\]]", text), re.sub(r"[(\[].*?[)\]]", " ", text).split()
    remarks = [own for own in inside if fold(own) not in UNITS and not holds(own)]
    if (whole := holds(text)) and not remarks:
        return {"holds": whole}
    spelled = " ".join(outside).replace("_", " ").split()
    for cut in range(len(spelled)):
        for named, other in (
            (spelled[cut:], spelled[:cut]),
            (spelled[: -cut or None], spelled[len(spelled) - cut :]),
        ):
            if name := holds(" ".join(named)):
                return {"holds": name} | ({"rest": rest} if (rest := " ".join(other + remarks)) else {})
    name = next(filter(None, map(holds, inside)), "")
    rest = " ".join(outside + remarks) if inside else text
    return ({"holds": name} if name else {}) | ({"rest": rest} if rest.strip() else {})


def holds(text: str) -> str:
    """What a column of values holds, by its words."""
    known = meanings(text)
    if len(text) == 1 and text not in "nN%":  # K is a name here
        return ""
    return next((name for name in HELD if name in known), "")


def is_full(text: str) -> bool:
    return bool(FULL.fullmatch(" ".join(words(re.sub(r"\(.*\)", "", text)))))


def is_partial(text: str) -> bool:
    return bool(PARTIAL.fullmatch(fold(text)))


def are_parts(cells: list[str]) -> bool:
    """Whether these are all so many parts of one small number, unlike the 44/49 of clones that are left."""
    written = (plain(text) for text in cells if not is_full(text) and text != "1")
    pairs = [re.fullmatch(r"(\d{1,9}) ?/ ?(\d{1,9})(?:ths?)?", text) for text in written]
    below = [int(pair[2]) for pair in pairs if pair and 0 < int(pair[1]) <= int(pair[2]) <= 16]
    return 0 < len(below) == len(pairs) and all(max(below) % own == 0 for own in below)


def date_in(text: str) -> tuple[int, int] | None:
    """The day and the month of a date, as a spreadsheet holds it or saves it."""
    if not _DATE.fullmatch(text):
        return None
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    if len(numbers) > 1:
        return numbers[2], numbers[1]
    month = re.sub(r"[\W\d]", "", text.lower())[:3]
    return (numbers[0], MONTHS.index(month) + 1) if month in MONTHS else None


def sole_number(text: str) -> tuple[str, str] | None:
    """The first number in a text of unknown words, and those words."""
    found = re.search(rf"{_N}( ?/ ?\d+)?", plain(text))
    return (found[0], plain(plain(text).replace(found[0], " ", 1))) if found else None
