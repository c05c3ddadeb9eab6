"""GraphPad Prism's data tables, from .pzfx (XML) and .prism (a zip of JSON and CSV), as sheets."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from scbinfer.errors import InputError
from scbinfer.reading.limits import check_limit
from scbinfer.reading.sheet import Log, plural, quote

type Tables = Iterator[tuple[str, list[list[Any]] | None]]

# Subcolumns that are not replicates, by the format's name in .pzfx and in .prism.
_SUMMARIES = {
    name: subcolumns
    for names, subcolumns in {
        "SDN SEN CVN y_sd_n y_se_n y_cv_n": ["Mean", "Error", "N"],
        "SD SE CV y_sd y_se y_cv": ["Mean", "Error"],
        "low-high upper-lower-limits y_plus_minus y_high_low": ["Mean", "Upper", "Lower"],
    }.items()
    for name in names.split()
}


@dataclass(frozen=True)
class _Column:
    title: str
    subcolumns: list[list[str | None]]  # None is a value that the user has excluded
    measured: bool  # a Y column


def xml_tables(place: str, root: Any, wanted: str | None, log: Log) -> Tables:
    def text(node: Any) -> str:
        return "" if node is None else "".join(node.itertext()).strip()

    for table in (node for node in root if node.tag.rpartition("}")[2] in ("Table", "HugeTable")):
        columns = [
            _Column(
                text(column.find("{*}Title")),
                [
                    [None if cell.get("Excluded") == "1" else text(cell) for cell in subcolumn]
                    for subcolumn in column.iterfind("{*}Subcolumn")
                ],
                tag == "YColumn",
            )
            for tag in ("RowTitlesColumn", "XColumn", "YColumn")
            for column in table.iterfind("{*}" + tag)
        ]
        title = text(table.find("{*}Title")) or table.get("ID", "")
        yield _table(place, title, columns, table.get("YFormat", ""), table.get("TableType", ""), wanted, log)


def bundle_tables(place: str, data: bytes, wanted: str | None, log: Log) -> Tables:
    try:
        archive, unpacked = zipfile.ZipFile(io.BytesIO(data)), 0

        def part(name: str) -> bytes:  # several tables may name one part
            nonlocal unpacked
            check_limit(place, "unpacked", unpacked := unpacked + archive.getinfo(name).file_size)
            return archive.read(name)

        results = _results(archive.namelist(), part)
        for name in archive.namelist():
            if (found := re.fullmatch(r"data/sheets/([^/]+)/sheet\.json", name)) and found[1] not in results:
                sheet = json.loads(part(name))
                table = sheet["table"]
                columns = _bundled_columns(place, part, table)
                form, kind = table.get("dataFormat", ""), table.get("format", "")
                yield _table(place, _title(sheet), columns, form, kind, wanted, log)
    except InputError:
        raise
    except Exception as error:  # any part may be absent, damaged or of another shape
        raise InputError(
            f"{place} cannot be read as a Prism file. Save it as .pzfx, or export CSV."
        ) from error


def _results(names: list[str], part: Callable[[str], bytes]) -> set[str]:
    """The sheets that analyses have made, where the document lists those that hold data."""
    listed = json.loads(part("document.json")).get("sheets", {}) if "document.json" in names else {}
    every = {name.split("/")[2] for name in names if name.startswith("data/sheets/")}
    return every - set(listed["data"]) if every & set(listed.get("data", ())) else set()


def _title(record: dict[str, Any]) -> str:
    title = record.get("title") or ""
    return str(title.get("string", "") if isinstance(title, dict) else title)


def _bundled_columns(place: str, part: Callable[[str], bytes], table: dict[str, Any]) -> list[_Column]:
    data = part(f"data/tables/{table['uid']}/data.csv")
    check_limit(place, "bytes", len(data))
    lines = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    check_limit(place, "cells", len(lines) * max(map(len, lines), default=0))
    cells: Iterator[list[str | None]] = (list(column) for column in zip_longest(*lines, fillvalue=""))
    form = table.get("dataFormat", "")
    width = len(_SUMMARIES.get(form, ())) or (
        table.get("replicatesCount", 1) if form == "y_replicates" else 1
    )
    check_limit(place, "cells", width * len(table["dataSets"]) * max(len(lines), 1000))
    columns = []
    for key in ("rowTitlesDataSet", "xDataSet", "dataSets"):
        for uid in table[key] if key == "dataSets" else filter(None, [table.get(key)]):
            record = json.loads(part(f"data/sets/{uid}.json"))
            subcolumns: list[list[str | None]] = [
                next(cells, []) for _ in range(width if key == "dataSets" else 1)
            ]
            _exclude(record, subcolumns)
            columns.append(
                _Column("" if key == "rowTitlesDataSet" else _title(record), subcolumns, key == "dataSets")
            )
    if any(any(rest) for rest in cells):
        raise ValueError("The table has more columns than its data sets account for.")
    return columns


def _exclude(record: dict[str, Any], subcolumns: list[list[str | None]]) -> None:
    def span(text: object) -> slice:  # "2", or "2~5"
        ends = str(text).split("~")
        return slice(int(ends[0]), int(ends[-1]) + 1)

    replicates = list(enumerate(record.get("replicates", ())))
    replicates += [(own["range"], own.get("replicate", {})) for own in record.get("replicate ranges", ())]
    for which, replicate in replicates:
        for marked in replicate.get("cellAttributes", ()):
            if "EXCLUDED" in marked.get("attributes", ()):
                for cells in subcolumns[span(which)]:
                    cells[span(marked["rows"])] = [None] * len(cells[span(marked["rows"])])


def _table(
    place: str, title: str, columns: list[_Column], form: str, kind: str, wanted: str | None, log: Log
) -> tuple[str, list[list[Any]] | None]:
    if wanted is not None and wanted.strip().casefold() != title.casefold():
        return title, None
    fates = {"1": "lost", "0": "retained"} if kind.lower() == "survival" else {}  # 1 is the event
    header, body, excluded = [], [], 0
    for column in columns:
        names = _SUMMARIES.get(form, []) if column.measured else []
        for i, cells in enumerate(column.subcolumns):
            if not any(cells) and None not in cells:
                continue
            part = (
                names[i] if i < len(names) else f"Y{i + 1}" * (len(column.subcolumns) > 1 and column.measured)
            )
            header.append(f"{column.title} {part}".strip())
            body.append(
                [fates.get(cell or "", cell or "") if column.measured else cell or "" for cell in cells]
            )
            excluded += cells.count(None)
    if excluded:
        log.notes.append(f"Left out {plural(excluded, 'value')} excluded in Prism's table {quote(title)}.")
    check_limit(place, "cells", len(body) * max(map(len, body), default=0))
    return title, [[title], header, *map(list, zip_longest(*body, fillvalue=""))]
