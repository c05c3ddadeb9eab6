"""What calamine gives as empty cells: errors, formulas saved without values, and merged cells in ods."""

import re
import struct
import zipfile
from dataclasses import dataclass, field

from scbinfer.reading.vocabulary import ERRORS

_XLS_WORKSHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"  # the record with which one begins
_CELL = re.compile(  # its attributes, its formula and its value
    rb"<(?:\w+:)?c(\s[^<>]*)>\s*(<(?:\w+:)?f\b[^<>]*>(?:[^<]*</[\w:]+>)??)?\s*"
    rb"(?:<(?:\w+:)?v\b[^<>]*>([^<]*)|</(?:\w+:)?c>)"
)


@dataclass(frozen=True)
class Unreported:
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column, from 0
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top row, column, last row


def by_sheet(data: bytes, archive: zipfile.ZipFile | None) -> list[Unreported]:
    """For each worksheet of a workbook, in order."""
    if archive is None:
        return [_in_xls(records) for records in data.split(_XLS_WORKSHEET)[1:]]
    if "content.xml" in archive.namelist():
        return [_in_ods(xml) for xml in re.split(rb"<table:table[\s>]", archive.read("content.xml"))[1:]]
    links = re.findall(rb"<(?:\w+:)?Relationship\s[^<>]*>", archive.read("xl/_rels/workbook.xml.rels"))
    targets = {_value(link, b"Id"): _value(link, b"Target").decode().lower() for link in links}
    sheets = re.findall(rb"<(?:\w+:)?sheet\s[^<>]*>", archive.read("xl/workbook.xml"))
    paths = ["xl/" + targets[_value(sheet, rb"\w+:id")].lstrip("/").removeprefix("xl/") for sheet in sheets]
    found = {
        name.lower(): _in_xlsx(archive.read(name)) for name in archive.namelist() if name.lower() in paths
    }
    return [found.get(path, Unreported()) for path in paths if "worksheets/" in path]


def _in_xls(records: bytes) -> Unreported:
    code = rb"[\x00\x07\x0f\x17\x1d\x24\x2a]"
    typed = rb"\x05\x02\x08\x00(...\x00)..%s\x01" % code
    computed = rb"\x06\x00..(...\x00)..\x02\x00%s...\xff\xff" % code
    places = (found for shape in (typed, computed) for found in re.findall(shape, records, re.DOTALL))
    return Unreported({struct.unpack("<HH", place): ERRORS[0] for place in places})


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters.upper()[::-1]))


def _value(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"""\s%s=["']([^"']*)""" % name, tag)
    return found[1] if found else b""


def _in_xlsx(xml: bytes) -> Unreported:
    found = Unreported()
    if not re.search(rb"""t=["']e["']|<(?:\w+:)?f[\s>/]""", xml):
        return found
    for tag, formula, value in (match.groups() for match in _CELL.finditer(xml)):
        kind = _value(tag, b"t") if formula or b"e" in tag else b""
        place = kind == b"e" or (formula and not value and kind != b"str")
        if place and (name := re.fullmatch(rb"([A-Za-z]{1,3})([1-9]\d{0,6})", _value(tag, b"r"))):
            error = (value or b"").decode(errors="replace")
            found.errors[int(name[2]) - 1, column_number(name[1]) - 1] = (
                error if error in ERRORS else ERRORS[0]
            )
    return found


def _in_ods(xml: bytes) -> Unreported:
    found = Unreported()
    if b"rows-spanned" not in xml and b"formula" not in xml and b'"error"' not in xml:
        return found
    row = column = rows = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table-(row|cell)(\s[^<>]*|/?)>", xml):
        count = int(_value(tag[2], rb"table:number-\w+-repeated") or 1)
        if tag[1] == b"row":
            row, rows, column = row + rows, count, 0
            continue
        if (spanned := int(_value(tag[2], b"table:number-rows-spanned") or 1)) > 1:
            found.merged.append((row, column, row + spanned - 1))
        unsaved = b"table:formula" in tag[2] and b"value" not in tag[2] and tag[2].endswith(b"/")
        if unsaved or b'value-type="error"' in tag[2]:
            found.errors[row, column] = ERRORS[0]
        column += count
    return found
