"""Text files: their encoding and their delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from scbinfer.errors import InputError
from scbinfer.reading.headers import SEARCHED, Header, find_header
from scbinfer.reading.limits import LIMITS, check_limit
from scbinfer.reading.sheet import Log

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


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
        text = data.decode(guessed, errors="surrogateescape").translate(_STRAY)
    data = text.lstrip("\ufeff").encode(errors="replace").replace(b"\r\r\n", b"\n")
    data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", data[:2000])) > 20:
        raise InputError(f"{place} is not a text file or a workbook. Save it as CSV, xlsx, xls or ods.")
    check_limit(place, "lines", data.count(b"\n") + (not data.endswith(b"\n")))
    return data.replace(b"\0", b""), guessed


def sniff(place: str, data: bytes, mapping: dict[str, str]) -> tuple[str, Header]:
    """The delimiter under which a header appears, and that header."""
    check_limit(place, "line length", max(map(len, io.BytesIO(data)), default=0))
    csv.field_size_limit(max(csv.field_size_limit(), LIMITS["line length"][0]))
    tried: list[tuple[str, Header]] = []
    for delimiter in ",\t;| ":
        if delimiter == " " and any(header.candidates and len(header.texts) > 1 for _, header in tried):
            break  # spaces would find a header in the words of a title
        try:
            head = [cells for _, cells in islice(_records(data[:2_000_000], delimiter), SEARCHED)]
        except csv.Error:
            continue
        header = find_header(head, mapping)
        if header.family and len(header.candidates) + len(header.visits) > 1:
            return delimiter, header
        tried.append((delimiter, header))
    if not tried:
        raise InputError(f"{place}: a cell near the top never ends. Look for a quote that is not closed.")

    def promise(pair: tuple[str, Header]) -> tuple[bool, bool, int, int]:
        delimiter, header = pair
        divides = delimiter != " " and len(header.texts) > 1
        return bool(header.family), divides, len(header.candidates), len(header.texts)

    return max(tried, key=promise)


def with_row_names(
    place: str, data: bytes, delimiter: str, header: Header, mapping: dict[str, str], log: Log
) -> Header:
    """R's write.table begins each line with a name, for which the header has no cell."""
    lines = [line for line in header.below if any(line)]
    names = [line[0] for line in lines]
    longer = all(len(line) == len(header.texts) + 1 for line in lines) and any(line[-1] for line in lines)
    if len(header.own) != 1 or not longer or len(set(names)) < len(names):
        return header
    if f'\n"{names[0]}"{delimiter}'.encode() not in data[:2_000_000]:
        if delimiter == "," or not all(map(str.isdecimal, names)):  # a decimal comma also makes lines longer
            return header
        log.assumptions.append(
            f"{place} has one header too few, so its first column was taken for R's row names. "
            "If it is not, give every column a header."
        )
    return find_header([*header.above, ["row names", *header.own[0]], *header.below], mapping)


def split_lines(place: str, data: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of the line on which it starts."""
    start = 1
    try:
        for end, cells in _records(data, delimiter):
            # A cell may hold a line break, but one that holds whole records has swallowed them.
            if end > start and any(
                cell.partition("\n")[2].count(delimiter) >= len(cells) - 1 > 0 for cell in cells
            ):
                raise csv.Error
            yield start, cells
            start = end + 1
    except csv.Error:
        raise InputError(f"{place}, line {start}: a quote is opened and not closed. Close it.") from None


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
