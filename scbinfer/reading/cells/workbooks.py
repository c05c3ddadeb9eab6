"""Workbooks (xlsx, xls, ods), measured before calamine lays a sheet out in memory."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from scbinfer.errors import InputError
from scbinfer.reading.cells.grid import Grid, grid_of
from scbinfer.reading.cells.markup import Markup, by_sheet
from scbinfer.reading.limits import check_limit
from scbinfer.reading.sheet import Origin, column_of, quote

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def sheets(place: str, data: bytes, wanted: str | None) -> Iterator[tuple[str, Grid | None]]:
    """Each sheet's name, with its cells if it is the one wanted, or is visible and none is wanted."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _unreadable(place):
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        if archive:
            _measure(place, archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        markups = iter(by_sheet(data, archive))
    for sheet in book.sheets_metadata:
        markup = next(markups, Markup()) if sheet.typ == SheetTypeEnum.WorkSheet else None
        asked = wanted is not None and sheet.name.strip().casefold() == wanted.strip().casefold()
        if not (markup and (asked or (wanted is None and sheet.visible == SheetVisibleEnum.Visible))):
            yield sheet.name, None
            continue
        several = len(book.sheet_names) > 1
        origin = Origin(f"{place}, sheet {quote(sheet.name)}", sheet.name, among_sheets=several)
        with _unreadable(place):
            grid = _grid(origin, book.get_sheet_by_name(sheet.name), markup)
        yield sheet.name, grid


def _grid(origin: Origin, sheet: Any, markup: Markup) -> Grid:
    height, width = np.max([sheet.end or (0, 0), *markup.errors], axis=0) + 1
    check_limit(origin.place, "cells", height * width)
    lines = sheet.to_python(skip_empty_area=False)
    cells = grid_of(origin, [*lines, *[[]] * (height - len(lines)), [""] * width]).cells[:-1]
    for place, error in markup.errors.items():
        cells[place] = cells[place] or error
    merged = [*(sheet.merged_cell_ranges or ()), *markup.merged]
    for (top, left), (last, _) in merged:  # one mouse's name beside all its lines
        cells[top + 1 : last + 1, left : left + 1] = cells[top : top + 1, left : left + 1]
    withdrawn = np.zeros(cells.shape, dtype=bool)
    for area in markup.withdrawn:
        withdrawn[area] = True
    hidden = frozenset(j for span in markup.hidden_columns for j in range(width)[span])
    spans = {first: right for first, (_, right) in merged}
    return Grid(origin, cells, np.full(height, width), withdrawn if markup.withdrawn else None, hidden, spans)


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
    width = max((column_of(name.decode()) + 1 for name in columns), default=0)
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
