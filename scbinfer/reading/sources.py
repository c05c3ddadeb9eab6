"""Files, folders and DataFrames to sheets. A file's format is told from its content, not its name."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pandas as pd

from scbinfer.errors import InputError, suggest
from scbinfer.reading import cell_counter, delimited, workbooks
from scbinfer.reading.headers import SEARCHED, Header, find_header, no_table
from scbinfer.reading.layout import Lines, arrange
from scbinfer.reading.limits import check_limit
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Origin, Sheet, quote, some

SUFFIXES = (".csv", ".tsv", ".txt", ".xml", ".xlsx", ".xlsm", ".xls", ".ods")

type Found = tuple[Origin, Header, Lines]


def load(source: Path | pd.DataFrame, reading: Reading, by: str | None, log: Log) -> Iterator[Sheet]:
    """The sheet of a file or a DataFrame, or one for each file of a folder."""
    try:
        if isinstance(source, Path) and source.is_dir():
            yield from _folder(source, reading, by, log)
            return
        origin, header, lines = (
            _file(source, reading, log) if isinstance(source, Path) else _frame(source, reading)
        )
    except OSError as error:
        path = str(error.filename or source)
        raise InputError(f"Cannot read {path!r}: {error.strerror}. Check the path.") from None
    if not header.names:
        raise InputError(no_table(origin.place, header, reading.columns))
    yield arrange(origin, header, lines, reading.columns, by, log)


def _folder(folder: Path, reading: Reading, by: str | None, log: Log) -> Iterator[Sheet]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    files = [path for path in entries if path.suffix.lower() in SUFFIXES and path.is_file()]
    files += sorted(folder.glob("*_Statistics/[!.]*_Position.csv"))  # Imaris writes a folder for each export
    if skipped := sorted({*entries} - {*files} - {path.parent for path in files}):
        log.notes.append(f"Not read, being folders or other formats: {some(quote(p.name) for p in skipped)}.")
    place = f"The folder {quote(folder.resolve().name)}"
    check_limit(place, "bytes", sum(path.stat().st_size for path in files))
    unknown, count = {}, 0
    for path in files:
        origin, header, lines = _file(path, reading, log)
        if not header.names:
            unknown[path.name] = no_table(origin.place, header, reading.columns)
            continue
        if header.family in ("survival", "sizes"):
            raise InputError(
                f"{place} holds a table of {header.family}, {origin.place}. Give that file by itself."
            )
        sheet = arrange(origin, header, lines, reading.columns, by, log)
        check_limit(place, "lines", count := count + len(sheet.cells))
        yield sheet
    if not count:
        raise InputError(" ".join([f"{place} holds no file of cell positions.", *list(unknown.values())[:1]]))
    if unknown:
        log.assumptions.append(
            f"Left out for holding no cell positions: {some(map(quote, unknown))}. "
            "If they do, name their columns with --column NAME=HEADER."
        )


def _file(path: Path, reading: Reading, log: Log) -> Found:
    place = path.name if path.name.isprintable() else repr(path.name)
    check_limit(place, "bytes", path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(100_000_001)  # a pipe has no size to check
    check_limit(place, "bytes", len(data))
    if data.startswith(workbooks.SIGNATURES):
        return _workbook(place, data, reading, log)
    data, guessed = delimited.to_utf8(place, data, reading.encoding)
    if re.match(rb"\s*<(\?xml|!|CellCounter)", data):
        lines = cell_counter.markers(place, data)
        return Origin(place, "marker"), find_header(lines[:1], reading.columns), enumerate(lines)
    delimiter, header = delimited.sniff(place, data, reading.columns)
    return Origin(place, "line", delimiter, guessed), header, delimited.split_lines(place, data, delimiter)


def _workbook(place: str, data: bytes, reading: Reading, log: Log) -> Found:
    names, tables = [], {}
    nearest: Found | None = None
    chosen, rank = "", (False, -1)
    for name, lines in workbooks.sheets(place, data, reading.sheet):
        names.append(name)
        if lines is None:
            continue
        header = find_header(lines[:SEARCHED], reading.columns)
        tables[name] = bool(header.names) and len(lines) > header.end
        if (tables[name], len(header.candidates)) > rank:
            nearest = Origin(f"{place}, sheet {quote(name)}"), header, enumerate(lines, 1)
            chosen, rank = name, (tables[name], len(header.candidates))
    if nearest is None:
        known = suggest(reading.sheet or "", [quote(name)[1:-1] for name in names[:30]])
        raise InputError(f"{place} has no sheet {quote(reading.sheet or 'that is visible')}. {known}")
    if sum(tables.values()) > 1:
        holding = some(quote(name) for name in tables if tables[name])
        raise InputError(f"{place}: the sheets {holding} each hold data. Choose one with --sheet.")
    if len(names) > 1:
        log.notes.append(
            f"Read the sheet {quote(chosen)}, not {some(quote(n) for n in names if n != chosen)}."
        )
    return nearest


def _frame(frame: pd.DataFrame, reading: Reading) -> Found:
    check_limit("The DataFrame", "lines", len(frame))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    texts = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    columns = [column.astype(object).where(column.notna(), "").to_numpy() for _, column in frame.items()]
    lines = chain([(-1, texts)], enumerate(zip(*columns, strict=True)))
    return Origin("The DataFrame", "position"), find_header([texts], reading.columns), lines
