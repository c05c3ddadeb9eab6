"""Workbooks (xlsx, xls, ods), measured before calamine lays a sheet out in memory."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scbinfer.errors import InputError
from scbinfer.reading import unreported
from scbinfer.reading.limits import check_limit

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheets(place: str, data: bytes, wanted: str | None) -> Iterator[tuple[str, list[list[Any]] | None]]:
    """Each sheet's name, with its lines if it is the one wanted, or is visible and none is wanted."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _unreadable(place):
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            _measure(place, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        unseen = iter(unreported.by_sheet(data, archive))
    for sheet in book.sheets_metadata:
        nothing = unreported.Unreported()
        hidden = next(unseen, nothing) if sheet.typ == SheetTypeEnum.WorkSheet else nothing
        asked = wanted is not None and sheet.name.strip().casefold() == wanted.strip().casefold()
        shown = wanted is None and sheet.visible == SheetVisibleEnum.Visible
        if sheet.typ != SheetTypeEnum.WorkSheet or not (asked or shown):
            yield sheet.name, None
            continue
        with _unreadable(place):
            lines = _lines(place, book.get_sheet_by_name(sheet.name), hidden)
        yield sheet.name, lines


def _lines(place: str, sheet: Any, hidden: unreported.Unreported) -> list[list[Any]]:
    bottom, right = sheet.end or (0, 0)
    for row, column in hidden.errors:
        bottom, right = max(bottom, row), max(right, column)
    check_limit(place, "cells", (bottom + 1) * (right + 1))
    lines = sheet.to_python(skip_empty_area=False)
    if hidden.errors:
        lines += [[]] * (bottom + 1 - len(lines))
        lines = [line + [""] * (right + 1 - len(line)) for line in lines]
    for (row, column), error in hidden.errors.items():
        if lines[row][column] == "":
            lines[row][column] = error
    merged = [(top, left, last) for (top, left), (last, _) in sheet.merged_cell_ranges or ()]
    for top, left, last in merged + hidden.merged:  # one mouse's name beside all its lines
        if left <= right:
            for line in lines[top + 1 : last + 1]:
                line[left] = lines[top][left]
    return lines


@contextmanager
def _unreadable(place: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        remedy = "It may be damaged or have a password: open it and save it again as xlsx or CSV."
        raise InputError(f"{place} cannot be read as a workbook. {remedy}") from error


def _measure(place: str, archive: zipfile.ZipFile) -> None:
    members = archive.infolist()
    check_limit(place, "unpacked", sum(member.file_size for member in members))
    if not {"xl/workbook.xml", "content.xml"} & {member.filename for member in members}:
        raise InputError(f"{place} is not an xlsx or ods workbook. Unpack it, or save it as xlsx or CSV.")
    lengths: list[int] = []
    uses: list[bytes] = []
    for member in members:
        with archive.open(member) as part:
            xml = part.read(member.file_size + 1)  # never more than it declares
        if b"<!ENTITY" in xml:
            raise InputError(
                f"{place} defines XML entities, which are refused. Save it again as xlsx or CSV."
            )
        if member.filename == "content.xml":
            _measure_ods(place, xml)
        elif member.filename.lower().endswith("sharedstrings.xml"):
            lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", xml)[1:]]
        elif b"sheetData" in xml:
            _measure_xlsx(place, xml)
            uses += re.findall(rb't="s"[^<>]*><(?:\w+:)?v>(\d{1,9})<', xml)
    # A shared string is stored once, and copied into every cell that uses it.
    check_limit(place, "unpacked", sum(lengths[i] for i in map(int, uses) if i < len(lengths)))


def _measure_xlsx(place: str, xml: bytes) -> None:
    # Cells that are formatted but empty close themselves, and take no room.
    filled = rb"""\sr=["']%s["'][^<>]*(?<!/)>(?!</)"""
    columns = set(re.findall(filled % rb"([A-Za-z]{1,9})\d+", xml))
    width = max(map(unreported.column_number, columns), default=0)
    height = max(map(int, re.findall(filled % rb"[A-Za-z]+(\d{1,18})", xml)), default=0)
    check_limit(place, "lines", height)
    check_limit(place, "cells", width * height)


def _measure_ods(place: str, xml: bytes) -> None:
    row = column = rows = width = height = done = 0
    size = sum(map(int, re.findall(rb"""text:c=["'](\d{1,18})""", xml)))  # runs of spaces
    copies = start = 0
    for tag in re.finditer(rb"<table:(?:covered-)?table(-row|-cell|)(\s[^<>]*|/?)>", xml):
        size += copies * (tag.start() - start - 100)  # the last cell's text, beyond its markup
        repeated = re.search(rb"""-repeated=["'](\d{1,18})""", tag[2])
        count, copies, start = int(repeated[1]) if repeated else 1, 0, tag.start()
        if tag[1] == b"-row":
            row, rows, column = row + count, count, 0
        elif tag[1] == b"-cell":
            column += count
            if b"value" in tag[2] or b"formula" in tag[2]:  # every sheet ends in a million empty rows
                width, height, copies = max(width, column), row, count * rows
                check_limit(place, "lines", height)
                check_limit(place, "cells", done + width * height)
        else:
            done, row, width, height = done + width * height, 0, 0, 0
    check_limit(place, "unpacked", size + copies * (len(xml) - start - 100))
