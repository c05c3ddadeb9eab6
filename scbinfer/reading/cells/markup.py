"""What a workbook shows and calamine does not report: errors, and hidden, struck-out and merged cells."""

import re
import struct
import zipfile
from dataclasses import dataclass, field
from typing import Any

from scbinfer.reading.sheet import column_of
from scbinfer.reading.vocabulary import ERRORS

_XLS_WORKSHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"  # the record with which one begins
_CELL = re.compile(  # its attributes, its formula and its value
    rb"<(?:\w+:)?c(\s[^<>]*)>\s*(<(?:\w+:)?f\b[^<>]*>(?:[^<]*</[\w:]+>)??)?\s*"
    rb"(?:<(?:\w+:)?v\b[^<>]*>([^<]*)|</(?:\w+:)?c>|<(?:\w+:)?is>)"
)
_STRUCK = re.compile(rb"""<(?:\w+:)?strike\b(?![^<>]*["'](0|false)["'])""")


@dataclass(frozen=True)
class Markup:
    """Lines and columns count from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[tuple[tuple[int, int], tuple[int, int]]] = field(default_factory=list)  # first, last cell
    withdrawn: list[Any] = field(default_factory=list)  # slices of hidden lines and of struck-out cells
    hidden_columns: list[slice] = field(default_factory=list)

    def withdraw(self, line: int, column: int, lines: int = 1, columns: int = 1) -> None:
        self.withdrawn.append((slice(line, line + lines), slice(column, column + columns)))


def by_sheet(data: bytes, archive: zipfile.ZipFile | None) -> list[Markup]:
    """For each worksheet of a workbook, in order."""
    if archive is None:
        shared, *sheets = data.split(_XLS_WORKSHEET)
        fonts = re.findall(rb"\x31\x00[\x10-\x60]\x00..(.)\x00..[\x90\xbc][\x01\x02]", shared, re.DOTALL)
        used = (int.from_bytes(font, "little") for font in re.findall(rb"(?s)\xe0\x00\x14\x00(..)", shared))
        lined = {n + (n > 3) for n, flags in enumerate(fonts) if flags[0] & 8}  # there is no font 4
        styles = {n for n, font in enumerate(used) if font in lined}
        return [_in_xls(records, styles) for records in sheets]
    if "content.xml" in archive.namelist():
        shared, *sheets = re.split(rb"<table:table[\s>]", archive.read("content.xml"))
        named = shared.split(b"<style:style")[1:]
        struck = {_value(style, b"style:name") for style in named if b'line-through-style="solid"' in style}
        return [_in_ods(xml, struck) for xml in sheets]
    targets = {
        _value(link, b"Id"): _value(link, b"Target").decode().lower()
        for link in _tags(archive.read("xl/_rels/workbook.xml.rels"), b"Relationship")
    }
    sheets = _tags(archive.read("xl/workbook.xml"), b"sheet")
    paths = ["xl/" + targets[_value(sheet, rb"\w+:id")].lstrip("/").removeprefix("xl/") for sheet in sheets]
    names = {name.lower(): name for name in archive.namelist()}
    struck = _struck_styles(archive.read(names["xl/styles.xml"]) if "xl/styles.xml" in names else b"")
    found = {path: _in_xlsx(archive.read(names[path]), struck) for path in {*paths} & names.keys()}
    return [found.get(path, Markup()) for path in paths if "worksheets/" in path]


def _tags(xml: bytes, name: bytes) -> list[bytes]:
    return re.findall(rb"<(?:\w+:)?%s\s[^<>]*>" % name, xml)


def _value(tag: bytes, name: bytes) -> bytes:
    found = re.search(rb"""\s%s=["']([^"']*)""" % name, tag)
    return found[1] if found else b""


def _struck_styles(xml: bytes) -> set[bytes]:
    fonts = re.split(rb"<(?:\w+:)?font[\s/>]", xml.partition(b"/fonts>")[0])[1:]
    struck = {b"%d" % n for n, font in enumerate(fonts) if _STRUCK.search(font)}
    formats = _tags(xml.partition(b"cellXfs")[2].partition(b"cellXfs")[0], b"xf")
    return {b"%d" % n for n, tag in enumerate(formats) if _value(tag, b"fontId") in struck}


def _in_xlsx(xml: bytes, struck: set[bytes]) -> Markup:
    found = Markup()
    for tag in _tags(xml, rb"""(?:row|col)(?=[^<>]*hidden=["'][1t])""") if b"hidden=" in xml else ():
        if line := _value(tag, b"r"):
            found.withdrawn.append(slice(int(line) - 1, int(line)))
        elif first := _value(tag, b"min"):
            found.hidden_columns.append(slice(int(first) - 1, int(_value(tag, b"max") or first)))
    if not (struck or re.search(rb"""t=["']e["']|<(?:\w+:)?f[\s>/]""", xml)):
        return found
    for tag, formula, value in (match.groups() for match in _CELL.finditer(xml)):
        kind = _value(tag, b"t") if formula or b"e" in tag else b""
        wrong = kind == b"e" or (formula and not value and kind != b"str")
        lined = struck and _value(tag, b"s") in struck
        if (wrong or lined) and (name := re.fullmatch(rb"([A-Za-z]{1,3})([1-9]\d{0,6})", _value(tag, b"r"))):
            place, error = (int(name[2]) - 1, column_of(name[1].decode())), (value or b"").decode("latin-1")
            if lined:
                found.withdraw(*place)
            if wrong:
                found.errors[place] = error if error in ERRORS else ERRORS[0]
    return found


def _in_xls(records: bytes, struck: set[int]) -> Markup:
    found, at = Markup(), 12
    while at + 10 <= len(records):
        kind, size, first, second, third = struct.unpack_from("<5H", records, at)
        body, at = records[at + 4 : at + 4 + size].ljust(14, b"\0"), at + 4 + size
        if kind == 0x0A:  # the end of the sheet
            break
        if kind == 0x208 and body[12] & 0x20:
            found.withdrawn.append(slice(first, first + 1))
        elif kind == 0x7D and body[8] & 1:
            found.hidden_columns.append(slice(first, second + 1))
        elif (kind == 0x205 and body[7] == 1) or (kind == 6 and body[6] == 2 and body[12:14] == b"\xff\xff"):
            if body[6 if kind == 0x205 else 8] <= 0x2A:
                found.errors[first, second] = ERRORS[0]
        elif kind in (6, 0xFD, 0x203, 0x27E) and third in struck:
            found.withdraw(first, second)
        elif kind == 0xBD:  # a run of numbers, each with its style
            for k in range((size - 6) // 6):
                if int.from_bytes(body[4 + 6 * k : 6 + 6 * k], "little") in struck:
                    found.withdraw(first, second + k)
    return found


def _in_ods(xml: bytes, struck: set[bytes]) -> Markup:
    found, row, column, rows = Markup(), 0, 0, 0
    if not (struck or re.search(rb'-spanned|formula|"error"|visibility', xml)):
        return found
    for tag in re.finditer(rb"<table:(?:covered-)?table-(row|cell|column)(\s[^<>]*|/?)>", xml):
        count = int(_value(tag[2], rb"table:number-\w+-repeated") or 1)
        hidden = _value(tag[2], b"table:visibility") in (b"collapse", b"filter")
        if tag[1] == b"row":
            row, rows, column = row + rows, count, 0
            found.withdrawn.extend([slice(row, row + rows)] * hidden)
            continue
        found.hidden_columns.extend([slice(column, column + count)] * hidden)
        down, along = (
            max(int(_value(tag[2], b"table:number-%s-spanned" % s) or 1), 1) for s in (b"rows", b"columns")
        )
        if down * along > 1:
            found.merged.append(((row, column), (row + down - 1, column + along - 1)))
        if tag[1] == b"cell" and _value(tag[2], b"table:style-name") in struck:
            found.withdraw(row, column, rows, count)
        unsaved = b"table:formula" in tag[2] and b"value" not in tag[2] and tag[2].endswith(b"/")
        if unsaved or b'value-type="error"' in tag[2]:
            found.errors[row, column] = ERRORS[0]
        column += count
    return found
