"""The one path from a user's table to observations."""

import os
import re
from pathlib import Path

import pandas as pd

from scbinfer.errors import InputError, check_choice, check_number, check_positive, check_whole
from scbinfer.reading.cells import flags, labels, settle_decimal
from scbinfer.reading.dispersion import cell_table, dispersion_table
from scbinfer.reading.records import MOST_PARTS, Observations, Reading
from scbinfer.reading.sheet import Log, Sheet, quote, some
from scbinfer.reading.sizes import sizes_table
from scbinfer.reading.sources import load
from scbinfer.reading.survival import named_rows, survival_table
from scbinfer.reading.times import canonical
from scbinfer.reading.units import SECONDS
from scbinfer.reading.vocabulary import NAMES

_ORDER = "clone row time survived total fraction size parts angle cells count x y z distance animal group"
_SOURCES = ("lost", "fraction", "angle", "monoclonal", "partial", "total")  # what other columns are made from
_ALIASES = {"class": "clone", "slice": "z"}
_MOST_NOTES = 20  # a folder of a thousand files may have something to say about each


def read(
    source: str | Path | pd.DataFrame,
    reading: Reading = Reading(),  # noqa: B008 (it is frozen)
    *,
    max_row: float,
    time_unit: str | None,
    by: str | None = None,
) -> Observations:
    """Read and check a table of any kind.

    Parameters
    ----------
    source
        A file, a folder with a file of cell positions for each clone, or a DataFrame.
    reading
        The settings that decide what the file leaves open.
    max_row
        The highest starting row that the organ allows; the base is 0.
    time_unit
        The organ's unit, to which times are converted. None means units of 1/k_d.
    by
        The header of a column whose values become ``group``.

    Raises
    ------
    InputError
        With up to ten problems, each with its file, line, column and remedy.
    """
    check_reading(reading, time_unit, by)
    if isinstance(source, pd.DataFrame):
        name, alone = "DataFrame", True
    elif isinstance(source, str | Path) and str(source) and "\0" not in str(source):
        source = Path(source).expanduser() if str(source).startswith("~/") else Path(source)
        alone = not os.path.isdir(source)  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        name = source.name if alone else source.resolve().name
    else:
        raise InputError(f"The data must be a path or a DataFrame, not {quote(source)}.")

    log, synthetic, files = Log(), _says_synthetic(name), []
    groups: set[str] = set()
    for sheet in load(source, reading, by, log):
        sheet = settle_decimal(sheet, reading.decimal, log)
        synthetic |= _marked_synthetic(sheet)
        groups |= {*labels(sheet.cells["group"]).unique()} if by else set()
        if sheet.family == "survival":
            kind, table, headers = survival_table(sheet, reading, max_row, time_unit, log)
        elif sheet.family == "sizes":
            kind, (table, headers) = "sizes", sizes_table(sheet, reading, time_unit, log)
        else:
            files.append(cell_table(sheet, alone, reading, log))
            headers = {_ALIASES.get(ours, ours): h for ours, h in sheet.headers.items() if ours != "time"}
    if files:
        place = sheet.origin.place if alone else f"The folder {quote(name)}"
        del sheet  # its raw text is most of the memory in use
        kind, table = dispersion_table(place, files, reading.cell_diameter, log)
    if by and (empty := sorted(groups - {*table["group"].unique(), ""})):
        raise InputError(
            f"{name}: nothing is left to fit where {quote(by)} is {some(map(quote, empty))}, of the groups "
            f"{some(map(quote, sorted(groups)))}. Add their clones, or remove their lines."
        )
    order = [column for column in _ORDER.split() if column in table]
    columns = {column: headers[column] for column in order if column in headers}
    columns |= {other: headers[other] for other in _SOURCES if other in headers}
    table = table[order].reset_index(drop=True)
    return Observations(
        kind, table, name, columns, _distinct(log.notes), _distinct(log.assumptions), synthetic
    )


def check_reading(reading: Reading, time_unit: str | None, by: str | None = None) -> None:
    if not isinstance(reading.columns, dict):
        raise InputError("columns must map our names to the file's headers, as in {'row': 'Tier'}.")
    texts = {
        name: getattr(reading, name) for name in ("sheet", "encoding", "decimal", "time_unit", "row_names")
    }
    for name, header in reading.columns.items():
        check_choice("column", name, NAMES)
        texts[f"The header for {name}"] = header or ""
    for name, text in (texts | {"by": by}).items():
        if text is not None and not (isinstance(text, str) and text.strip()):
            raise InputError(f"{name} must be text that is not empty, not {text!r}.")
    if len(set(reading.columns.values())) < len(reading.columns):
        raise InputError("--column gives one header two meanings. Give each its own column.")
    if reading.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {quote(reading.decimal)}.")
    if reading.time_unit is not None and canonical(reading.time_unit) != canonical(time_unit):
        check_choice("time_unit", canonical(reading.time_unit), SECONDS)
    for name in ("row_origin", "time_origin"):
        if (origin := getattr(reading, name)) is not None:
            check_number(name, origin, -1e9, 1e9)
    for name in ("cell_diameter", "z_step"):
        if (length := getattr(reading, name)) is not None:
            check_positive(name, length)
    named_rows(reading.row_names)
    if reading.parts is not None:
        check_whole("parts", reading.parts, 2, MOST_PARTS)
    try:
        "".encode(reading.encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding {quote(reading.encoding)}. Try utf-8, cp1252 or mac-roman."
        ) from None


def _says_synthetic(text: str) -> bool:
    return bool(re.search(r"(?<![a-z])(?<!not[ _-])(?<!non[ _-])synthetic", text, re.IGNORECASE))


def _marked_synthetic(sheet: Sheet) -> bool:
    marked = "synthetic" in sheet.cells and bool((flags(sheet.cells["synthetic"]) == 1).any())
    return marked or _says_synthetic(f"{sheet.origin.place} {sheet.title}")


def _distinct(remarks: list[str]) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(remarks))
    if len(distinct) <= _MOST_NOTES:
        return distinct
    half = _MOST_NOTES // 2  # what concerns all the files comes last
    return (*distinct[:half], f"({len(distinct) - _MOST_NOTES:,} more like these.)", *distinct[-half:])
