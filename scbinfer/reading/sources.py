"""Files, folders and DataFrames to sheets. A file's format is told from its content, not its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError, suggest
from scbinfer.reading import cell_counter, delimited, prism, workbooks
from scbinfer.reading.columns import no_table
from scbinfer.reading.headers import SEARCHED, Header, find_header
from scbinfer.reading.layout import Lines, arrange
from scbinfer.reading.limits import LIMITS, check_limit
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Origin, Sheet, quote, some

SUFFIXES = {".csv", ".tsv", ".txt", ".xml", ".xlsx", ".xlsm", ".xls", ".ods"}
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ": lzma}

type Found = tuple[Origin, Header, Lines]


def load(source: Path | pd.DataFrame, reading: Reading, by: str | None, log: Log) -> Iterator[Sheet]:
    """The sheet of a file or a DataFrame, or one for each file of a folder."""
    try:
        if isinstance(source, Path) and source.is_dir():
            yield from _folder(source, reading, by, log)
            return
        origin, header, lines = (
            _file(*_content(source), reading, log) if isinstance(source, Path) else _frame(source, reading)
        )
    except OSError as error:
        path = str(error.filename or source)
        raise InputError(f"Cannot read {path!r}: {error.strerror}. Check the path.") from None
    if not header.family:
        raise InputError(no_table(origin.place, header, reading.columns))
    yield arrange(origin, header, lines, reading.columns, by, log)


def _folder(folder: Path, reading: Reading, by: str | None, log: Log) -> Iterator[Sheet]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    files = [path for path in entries if _suffix(path) in SUFFIXES and path.is_file()]
    files += sorted(folder.glob("*_Statistics/[!.]*_Position.csv"))  # Imaris writes a folder for each export
    if skipped := sorted({*entries} - {*files} - {path.parent for path in files}):
        log.notes.append(f"Not read, being folders or other formats: {some(quote(p.name) for p in skipped)}.")
    place = f"The folder {quote(folder.resolve().name)}"
    check_limit(place, "bytes", sum(path.stat().st_size for path in files))
    unknown, count, size = {}, 0, 0
    for path in files:
        name, data = _content(path)
        check_limit(place, "bytes", size := size + len(data))
        origin, header, lines = _file(name, data, reading, log)
        if not header.family:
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


def _suffix(path: Path) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def _content(path: Path) -> tuple[str, bytes]:
    """A file's name and its bytes, unpacked if it is compressed."""
    place, most = path.name if path.name.isprintable() else repr(path.name), LIMITS["bytes"][0]
    check_limit(place, "bytes", path.stat().st_size)
    with path.open("rb") as file:
        data = file.read(most + 1)  # a pipe has no size to check
    check_limit(place, "bytes", len(data))
    for signature, packing in _PACKED.items():
        if re.match(signature, data):
            try:
                with packing.open(io.BytesIO(data)) as file:
                    data = file.read(most + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(
                    f"{place} is compressed, and damaged. Copy it again, or unpack it."
                ) from None
            check_limit(f"{place}, unpacked,", "bytes", len(data))
            break
    return place, data


def _file(place: str, data: bytes, reading: Reading, log: Log) -> Found:
    if data.startswith(b"PK") and b"data/sheets/" in data:
        return _one_sheet(place, prism.bundle_tables(place, data, reading.sheet, log), reading, log)
    if data.startswith(workbooks.SIGNATURES):
        return _one_sheet(place, workbooks.sheets(place, data, reading.sheet), reading, log)
    if data.startswith(b"PCFFGRA4"):
        raise InputError(f"{place} is in Prism's old binary format. Save it as .pzfx or .prism.")
    data, guessed = delimited.to_utf8(place, data, reading.encoding)
    if re.match(rb"\s*<(\?xml|!|CellCounter|GraphPad)", data):
        root = _xml(place, data)
        if root.tag.endswith("GraphPadPrismFile"):
            return _one_sheet(place, prism.xml_tables(place, root, reading.sheet, log), reading, log)
        if not root.tag.endswith("CellCounter_Marker_File"):
            raise InputError(
                f"{place} is XML, but not from Prism or Fiji's Cell Counter. Save it as CSV or xlsx."
            )
        lines = cell_counter.markers(place, root, log)
        return Origin(place, "marker"), find_header(lines[:1], reading.columns), enumerate(lines)
    delimiter, header = delimited.sniff(place, data, reading.columns)
    header = delimited.with_row_names(place, data, delimiter, header, reading.columns, log)
    return Origin(place, "line", delimiter, guessed), header, delimited.split_lines(place, data, delimiter)


def _xml(place: str, data: bytes) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    check_limit(place, "cells", data.count(b"<") // 2)
    try:
        return ElementTree.fromstring(data.decode().lstrip())
    except DefusedXmlException:
        raise InputError(f"{place} defines XML entities, which are refused. Save it again.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{place} is damaged XML ({error}). Save it again.") from None


def _one_sheet(
    place: str, sheets: Iterable[tuple[str, list[list[Any]] | None]], reading: Reading, log: Log
) -> Found:
    names, tables = [], {}
    nearest: Found | None = None
    chosen, rank = "", (False, -1)
    for name, lines in sheets:
        names.append(name)
        if lines is None:
            continue
        header = find_header(lines[:SEARCHED], reading.columns)
        tables[name] = bool(header.family) and len(lines) > header.end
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
    columns = [_cells(column) for _, column in frame.items()]
    header = find_header([texts, *zip(*(column[:20] for column in columns), strict=True)], reading.columns)
    lines = chain([(-1, texts)], enumerate(zip(*columns, strict=True)))
    return Origin("The DataFrame", "position"), header, lines


def _cells(column: pd.Series) -> np.ndarray:
    if pd.api.types.infer_dtype(column).startswith("mixed"):  # it may hold lists
        column = column.map(lambda cell: cell if pd.api.types.is_scalar(cell) else str(cell))
    return column.astype(object).where(column.notna(), "").to_numpy()
