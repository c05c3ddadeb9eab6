"""The one path from a user's table to observations."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from scbinfer.errors import InputError, check_choice, check_number, check_positive, check_whole
from scbinfer.reading.cells.sources import books
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.kinds.dispersion import cell_table, dispersion_table
from scbinfer.reading.kinds.survival import named_rows
from scbinfer.reading.layouts import layout
from scbinfer.reading.layouts.book import NoTable, Seen, ranges, records
from scbinfer.reading.limits import check_limit
from scbinfer.reading.records import MOST_PARTS, Observations, Reading, Target
from scbinfer.reading.sheet import Log, Sheet, quote, some
from scbinfer.reading.units import SECONDS, canonical
from scbinfer.reading.values import flags, labels, settle_decimal
from scbinfer.reading.vocabulary import ALIASES, LESSER, NAMES

_ORDER = (
    "subject age clone row time survived total fraction size parts angle cells count or_more crypts partial "
    "whole x y z distance animal group"
)
_SOURCES = ("lost", "fraction", "angle", "monoclonal", "partial", "total")  # what other columns are made from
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
        With up to ten problems, each with its file, line, column and remedy; and with the
        ``questions`` that the file leaves open.
    """
    return read_for(Target(max_row, time_unit, time_unit or "division"), source, reading, by, [])


def with_layout(
    reading: Reading, by: str | None, time_unit: str | None
) -> tuple[Reading, layout.Saved | None]:
    """The checked settings, after those of their layout file."""
    check_reading(reading, time_unit, by)
    saved = layout.load(Path(reading.layout).expanduser()) if reading.layout else None
    if saved:
        check_reading(saved.reading, time_unit, saved.by)
        reading = saved.reading.updated(**reading.stated())
    return replace(reading, columns={ALIASES.get(n, n): text for n, text in reading.columns.items()}), saved


def read_for(
    target: Target, source: str | Path | pd.DataFrame, reading: Reading, by: str | None, seen: list[Seen]
) -> Observations:
    """As ``read``. How far each sheet was understood is left in ``seen``, even after an error."""
    reading, saved = with_layout(reading, by, target.time_unit)
    if isinstance(source, pd.DataFrame):
        name, alone = "DataFrame", True
    elif isinstance(source, str | Path) and str(source) and "\0" not in str(source):
        source = Path(source).expanduser() if str(source).startswith("~/") else Path(source)
        alone = not os.path.isdir(source)  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        name = source.name if alone else source.resolve().name
    else:
        raise InputError(f"The data must be a path or a DataFrame, not {quote(source)}.")

    log, synthetic, size = Log(), _says_synthetic(name), 0
    files: list[tuple[pd.DataFrame, set[str]]] = []
    groups, unknown = set[str](), dict[str, InputError]()
    whole = name if alone else f"The folder {quote(name)}"
    for place, book in books(source, reading, log):
        try:
            family, sheet = records(place, book, reading, saved, by, seen if alone or not files else [], log)
        except NoTable as error:
            if alone:
                raise InputError(str(error), error.questions, error.cells) from None
            unknown[place] = error
            continue
        check_limit(whole, "lines", size := size + len(sheet.cells) * (not alone))
        sheet = settle_decimal(sheet, reading.decimal, log)
        synthetic |= _marked_synthetic(sheet)
        groups |= {*labels(sheet.cells["group"]).unique()} if by else set()
        if (build := FAMILIES[family].build) is None:
            files.append(cell_table(sheet, alone, reading, log))
            headers = {LESSER.get(ours, ours): h for ours, h in sheet.headers.items() if ours != "time"}
            whole = sheet.place if alone else whole
        elif alone:
            kind, table, headers = build(sheet, reading, target, log)
        else:
            raise InputError(f"{whole} holds a table of {family}, {sheet.place}. Give that file by itself.")
    if not (alone or files):
        first = next(iter(unknown.values()), InputError())
        raise InputError(f"{whole} holds no file of cell positions. {first}".strip(), first.questions)
    if unknown:
        log.assumptions.append(
            f"Left out for holding no cell positions: {some(map(quote, unknown))}. "
            "If they do, name their columns with --column NAME=HEADER."
        )
    if files:
        kind, table = dispersion_table(whole, files, reading.cell_diameter, log)
    log.check()
    if by and (empty := sorted(groups - {*table["group"].unique(), ""})):
        raise InputError(
            f"{name}: nothing is left to fit where {quote(by)} is {some(map(quote, empty))}, of the groups "
            f"{some(map(quote, sorted(groups)))}. Add their clones, or remove their lines."
        )
    order = [column for column in _ORDER.split() if column in table]
    columns = {column: headers[column] for column in order if column in headers}
    columns |= {other: headers[other] for other in _SOURCES if other in headers}
    table = table[order].reset_index(drop=True)
    if reading.save_layout:
        _save(Path(reading.save_layout).expanduser(), source, reading, saved, by, seen)
    return Observations(
        kind, table, name, columns, _distinct(log.notes), _distinct(log.assumptions), synthetic
    )


def _save(
    path: Path, source: object, reading: Reading, saved: layout.Saved | None, by: str | None, seen: list[Seen]
) -> None:
    if path.suffix.lower() != ".toml" or (isinstance(source, Path) and path.resolve() == source.resolve()):
        raise InputError(f"A layout is saved as a .toml file of its own, not as {quote(path.name)}.")
    skipped: dict[str, str] = {}
    for own in seen:  # next month's file has another name
        prefix = "" if own.grid.origin.among_sheets else f"{own.grid.origin.name}!"
        skipped |= {
            text.removeprefix(prefix): held for text, held in ranges(own.grid, reading, saved, Log()).items()
        }
    ignore = tuple(text for text in reading.ignore if not any(own.grid.within(text) for own in seen))
    layouts = tuple(own.layout for own in seen if own.layout and own.layout.kind)
    layout.save(layout.Saved(layouts, replace(reading, ignore=ignore), by, skipped), path)


def check_reading(reading: Reading, time_unit: str | None, by: str | None = None) -> None:
    if not isinstance(reading.columns, dict):
        raise InputError("columns must map our names to the file's headers, as in {'row': 'Tier'}.")
    if not isinstance(reading.rename, dict):
        raise InputError("rename must map labels as typed to labels as meant, as in {'WT.': 'WT'}.")
    named = ("sheet", "encoding", "decimal", "time_unit", "row_names", "layout", "save_layout")
    texts = {name: getattr(reading, name) for name in named}
    for label in (*reading.ignore, *reading.rename, *reading.rename.values()):
        texts[f"In ignore and rename, {quote(label)}"] = label or ""
    for name, known in (("hidden", ("use", "skip")), ("kind", FAMILIES)):
        if (choice := getattr(reading, name)) is not None:
            check_choice(name, choice, known)
    if reading.channels is not None:
        check_whole("channels", reading.channels, 1, 100)
    for name, header in reading.columns.items():
        check_choice("column", name, NAMES)
        texts[f"The header for {name}"] = header or ""
    for name, text in (texts | {"by": by}).items():
        if text is not None and not (isinstance(text, str) and text.strip() and "\0" not in text):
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
    return marked or _says_synthetic(f"{sheet.origins[0].place} {sheet.title}")


def _distinct(remarks: list[str]) -> tuple[str, ...]:
    distinct = tuple(dict.fromkeys(remarks))
    if len(distinct) <= _MOST_NOTES:
        return distinct
    half = _MOST_NOTES // 2  # what concerns all the files comes last
    return (*distinct[:half], f"({len(distinct) - _MOST_NOTES:,} more like these.)", *distinct[-half:])
