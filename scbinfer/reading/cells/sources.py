"""Files, folders and DataFrames to grids. A file's format is told from its content, not its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.cells import delimited, workbooks
from scbinfer.reading.cells.grid import Grid, grid_of
from scbinfer.reading.exports import cell_counter, prism
from scbinfer.reading.limits import LIMITS, check_limit
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Origin, quote, some

SUFFIXES = {".csv", ".tsv", ".txt", ".xml", ".xlsx", ".xlsm", ".xls", ".ods"}
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ": lzma}

type Book = dict[str, Grid | None]  # by the sheet's name; None if it is hidden, or another is wanted


def books(source: Path | pd.DataFrame, reading: Reading, log: Log) -> Iterator[tuple[str, Book]]:
    """The name and the sheets of a file or a DataFrame, or of each file of a folder."""
    if isinstance(source, pd.DataFrame):
        yield "The DataFrame", {"": _frame(source)}
        return
    try:
        size = 0
        for path in _files(source, log) if source.is_dir() else [source]:
            place, data = _content(path)
            check_limit(f"The folder {quote(source.name)}", "bytes", size := size + len(data))
            book = _book(place, data, reading, log)
            del data
            yield place, book
    except OSError as error:
        name = str(error.filename or source)
        raise InputError(f"Cannot read {name!r}: {error.strerror}. Check the path.") from None


def _files(folder: Path, log: Log) -> list[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    files = [path for path in entries if _suffix(path) in SUFFIXES and path.is_file()]
    files += sorted(folder.glob("*_Statistics/[!.]*_Position.csv"))  # Imaris writes a folder for each export
    if skipped := sorted({*entries} - {*files} - {path.parent for path in files}):
        log.notes.append(f"Not read, being folders or other formats: {some(quote(p.name) for p in skipped)}.")
    check_limit(f"The folder {quote(folder.resolve().name)}", "bytes", sum(p.stat().st_size for p in files))
    return files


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


def _book(place: str, data: bytes, reading: Reading, log: Log) -> Book:
    if data.startswith(b"PK") and b"data/sheets/" in data:
        return _named(place, list(prism.bundle_tables(place, data, reading.sheet, log)))
    if data.startswith(workbooks.SIGNATURES):
        return dict(workbooks.sheets(place, data, reading.sheet))
    if data.startswith(b"PCFFGRA4"):
        raise InputError(f"{place} is in Prism's old binary format. Save it as .pzfx or .prism.")
    data, guessed = delimited.to_utf8(place, data, reading.encoding)
    if not re.match(rb"\s*<(\?xml|!|CellCounter|GraphPad)", data):
        return {"": delimited.grid(Origin(place, place, guessed_encoding=guessed), data, log)}
    root = _xml(place, data)
    if root.tag.endswith("GraphPadPrismFile"):
        return _named(place, list(prism.xml_tables(place, root, reading.sheet, log)))
    if not root.tag.endswith("CellCounter_Marker_File"):
        raise InputError(
            f"{place} is XML, but not from Prism or Fiji's Cell Counter. Save it as CSV or xlsx."
        )
    return {"": grid_of(Origin(place, place, "marker", 0), cell_counter.markers(place, root, reading, log))}


def _named(place: str, tables: list[tuple[str, list[list[Any]] | None]]) -> Book:
    book: Book = {}
    for title, lines in tables:
        name = f"{title} ({len(book) + 1})" if title in book else title
        origin = Origin(f"{place}, sheet {quote(name)}", name, among_sheets=len(tables) > 1)
        book[name] = None if lines is None else grid_of(origin, lines)
    return book


def _xml(place: str, data: bytes) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    check_limit(place, "cells", data.count(b"<") // 2)
    try:
        return ElementTree.fromstring(data.decode().lstrip())
    except DefusedXmlException:
        raise InputError(f"{place} defines XML entities, which are refused. Save it again.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{place} is damaged XML ({error}). Save it again.") from None


def _frame(frame: pd.DataFrame) -> Grid:
    check_limit("The DataFrame", "lines", len(frame))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = np.full((len(frame) + 1, max(frame.shape[1], 1)), "", dtype=object)
    for j, (name, column) in enumerate(frame.items()):
        cells[0, j] = " ".join(map(str, name)) if isinstance(name, tuple) else name
        if pd.api.types.infer_dtype(column).startswith("mixed"):  # it may hold lists
            column = column.map(lambda cell: cell if pd.api.types.is_scalar(cell) else str(cell))
        cells[1:, j] = column.astype(object).where(column.notna(), "").to_numpy()
    return Grid(
        Origin("The DataFrame", "DataFrame", "position", -1), cells, np.full(len(cells), cells.shape[1])
    )
