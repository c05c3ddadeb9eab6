"""Text files: their encoding and their delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from scbinfer.errors import InputError
from scbinfer.reading.cells.grid import Grid, grid_of
from scbinfer.reading.exports import programs
from scbinfer.reading.limits import LIMITS, check_limit
from scbinfer.reading.sheet import Log, Origin
from scbinfer.reading.vocabulary import NUMERIC
from scbinfer.system.files import STRAY_BYTES

_FREED = re.compile(r" *[-+−]?[.,]?\d[^;\t|]*")  # a number, perhaps with more, that is a cell of its own
_LARGE = 5_000_000  # bytes
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def to_utf8(place: str, data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """The file as UTF-8 with plain line ends, and its code page if that had to be guessed."""
    encoding = encoding or _evident_encoding(data)
    guessed = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{place}, line {line}: not {encoding} text. Set --encoding.") from None
        guessed = _guess_code_page(data)
        text = data.decode(guessed, errors="surrogateescape").translate(STRAY_BYTES)
    data = text.lstrip("\ufeff").encode(errors="replace").replace(b"\r\r\n", b"\n")
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", data[:2000])) > 20:
        raise InputError(f"{place} is not a text file or a workbook. Save it as CSV, xlsx, xls or ods.")
    check_limit(place, "lines", data.count(b"\n") + (not data.endswith(b"\n")))
    return data.replace(b"\0", b""), guessed


def grid(origin: Origin, data: bytes, log: Log) -> Grid:
    """The file's cells. A cell that holds line breaks is followed by empty lines, which keep the count."""
    place = origin.place
    check_limit(place, "line length", max(map(len, io.BytesIO(data)), default=0))
    csv.field_size_limit(max(csv.field_size_limit(), LIMITS["line length"][0]))
    delimiter, head = _sniff(place, data[:2_000_000])
    extras = programs.extras(head) if len(data) > _LARGE else []
    lines: list[tuple[str, ...]] = []
    kept = 0
    try:
        for end, cells in _records(data, delimiter):
            breaks = end - len(lines) - 1
            # A cell that holds whole records has swallowed them.
            if breaks and any(c.partition("\n")[2].count(delimiter) >= len(cells) - 1 > 0 for c in cells):
                raise csv.Error
            if extras and end > len(head) and len(cells) > extras[-1]:
                for j in extras:
                    cells[j] = ""
                kept -= len(extras)
            lines.append(tuple(cells))  # the garbage collector passes over tuples of text
            if breaks:
                lines += [()] * breaks
            if (kept := kept + len(cells)) > LIMITS["cells"][0]:
                check_limit(place, "cells", kept)
    except csv.Error:
        raise InputError(
            f"{place}, line {len(lines) + 1}: a quote is opened and not closed. Close it."
        ) from None
    _name_r_rows(place, data, delimiter, lines, log)
    return grid_of(replace(origin, delimiter=delimiter), lines)


def _sniff(place: str, data: bytes) -> tuple[str, list[list[str]]]:
    """The delimiter that sets the most numbers free, and the first lines."""
    heads = {}
    for delimiter in "\t;|, ":
        with suppress(csv.Error):
            heads[delimiter] = [cells for _, cells in islice(_records(data, delimiter), 200)]
    if not heads:
        raise InputError(f"{place}: a cell near the top never ends. Look for a quote that is not closed.")

    def promise(delimiter: str) -> tuple[float, int]:
        divided = [line for line in heads[delimiter] if len(line) > 1]
        numbers = sum(bool(_FREED.fullmatch(cell)) for line in divided for cell in line)
        if delimiter != " ":
            return numbers, len(divided)
        # Spaces also free the numbers in titles, remarks and labels such as 'Day 4'.
        rivals = any(2 * sum(len(line) > 1 for line in heads.get(d, ())) >= len(divided) for d in "\t;|")
        rivals |= sum(len(line) > 1 for line in heads.get(",", ())) >= len(divided)
        return -1 if rivals else numbers / 2, 0

    best = max(heads, key=promise)
    return best, heads[best]


def _name_r_rows(place: str, data: bytes, delimiter: str, lines: list[tuple[str, ...]], log: Log) -> None:
    """R's write.table begins each line with a name, for which the header has no cell."""
    header, *below = [line for line in lines[:100] if len(line) > 1 and any(line)] or [()]
    names = [line[0] for line in below]
    longer = all(len(line) == len(header) + 1 for line in below) and any(line[-1] for line in below)
    if not longer or len(set(names)) < len(names) or not any(map(NUMERIC.fullmatch, below[0][1:])):
        return
    if f'\n"{names[0]}"{delimiter}'.encode() not in data[:2_000_000]:
        if delimiter == "," or not all(map(str.isdecimal, names)):  # a decimal comma also makes lines longer
            return
        log.assumptions.append(
            f"{place} has one header too few, so its first column was taken for R's row names. "
            "If it is not, give every column a header."
        )
    lines[lines.index(header)] = ("row names", *header)


def _records(data: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", errors="replace", newline="\n")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    declared = re.match(rb"<\?xml[^>]{0,50}encoding=.((?:iso-8859-1|windows-125\d))['\"]", data, re.I)
    return declared[1].decode() if declared else None


def _guess_code_page(data: bytes) -> str:
    sample = b"\n".join(islice((line[:500] for line in io.BytesIO(data) if not line.isascii()), 200))
    text = sample.decode(errors="replace")
    if len(re.findall(r"[\xa0-\xff]", text)) > text.count("\ufffd"):  # UTF-8 with stray bytes from Windows
        return "utf-8"
    # Scattered accents and µ are too little for a statistical guess, and nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "mac-roman" if re.search(rb"[a-zA-Z][\x80-\x90\x98\x9a-\x9f]", sample) else "cp1252"
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else "cp1252"
