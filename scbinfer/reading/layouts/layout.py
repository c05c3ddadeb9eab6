"""A layout is plain data: where the header is, what each column holds, and where each label comes from."""

import json
import re
import tomllib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from scbinfer.errors import InputError
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.records import Reading
from scbinfer.reading.units import fold
from scbinfer.reading.vocabulary import NAMES
from scbinfer.system.files import check_writable, write_whole

VERSION = 1
IGNORED = "ignored"
# What flags call the places that are not columns. A second header line or heading is "header 2".
HEADER, HEADING, SHEET, VALUES = "header", "heading", "sheet", "values"
OUTSIDE = re.compile(r"(header|heading)( \d)?|sheet")


@dataclass(frozen=True)
class Column:
    header: str
    holds: str = ""  # one of our names, or IGNORED; nothing if the audit must account for it
    labels: dict[str, str] = field(
        default_factory=dict
    )  # in a wide table, what its header says of its values


@dataclass(frozen=True)
class Layout:
    kind: str  # one of FAMILIES; nothing if the columns do not make a whole table
    sheet: str
    header: tuple[int, ...]  # its lines, from 0
    start: int  # the first line under it
    columns: tuple[Column, ...]
    outside: dict[str, str] = field(default_factory=dict)  # our name -> the heading or sheet that gives it

    @property
    def tallied(self) -> bool:
        """Whether it is a table of clones or crypts, and not of cells."""
        return self.kind not in ("positions", "distances")

    @property
    def named(self) -> dict[str, int]:
        """The columns that hold one thing for the whole of each line."""
        return {
            c.holds: j for j, c in enumerate(self.columns) if c.holds not in ("", IGNORED) and not c.labels
        }

    @property
    def values(self) -> list[int]:
        return [j for j, column in enumerate(self.columns) if column.labels and column.holds != IGNORED]

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(name for j in self.values for name in self.columns[j].labels))

    @property
    def has(self) -> set[str]:
        return {*self.named, *self.labels, *self.outside, *(self.columns[j].holds for j in self.values)}

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def flag(self, j: int) -> str:
        """What a flag must call a column."""
        return (
            self.columns[j].header if locate(self.columns[j].header, self.headers) == j else f"column {j + 1}"
        )


@dataclass(frozen=True)
class Saved:
    """A layout file: the layout of each sheet, and the answers that went with them."""

    layouts: tuple[Layout, ...]
    reading: Reading
    by: str | None = None
    skipped: dict[str, str] = field(default_factory=dict)  # a range that is ignored -> the text that it held


def locate(wanted: str, texts: list[str]) -> int | None:
    """The column with this header, or else with this number."""
    if wanted in texts:
        return texts.index(wanted)
    found = re.fullmatch(r"(?:column )?([1-9]\d{0,2})", wanted)
    number = int(found[1]) - 1 if found and int(found[1]) <= len(texts) else None
    return next((j for j, text in enumerate(texts) if fold(text) == fold(wanted)), number)


def save(saved: Saved, path: Path) -> None:
    lines = ["# How scbinfer reads a lab's table. Give this file to --layout.", f"version = {VERSION}"]
    lines += [f"by = {_toml(saved.by)}"] * bool(saved.by) + [
        f"skipped = {_toml(saved.skipped)}",
        "\n[reading]",
    ]
    stated = replace(saved.reading, layout=None, save_layout=None).stated()
    lines += [f"{name} = {_toml(value)}" for name, value in stated.items()]
    for own in saved.layouts:
        table = {"kind": own.kind, "sheet": own.sheet, "header_lines": [i + 1 for i in own.header]}
        table |= {"first_line": own.start + 1, "outside": own.outside}  # type: ignore[dict-item]
        lines += [
            "\n[[tables]]",
            *(f"{name} = {_toml(value)}" for name, value in table.items()),
            "columns = [",
        ]
        lines += [f"    {_toml({k: v for k, v in vars(c).items() if v})}," for c in own.columns] + ["]"]
    check_writable(path.parent)
    write_whole(path, "\n".join([*lines, ""]).encode(errors="replace"))


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[a-z_]+", key) else _toml(key) for key in value)
        return (
            "{"
            + ", ".join(f"{key} = {_toml(own)}" for key, own in zip(keys, value.values(), strict=True))
            + "}"
        )
    return json.dumps(value, ensure_ascii=False, default=float).replace("\x7f", "\\u007f")


def load(path: Path) -> Saved:
    """A layout file's settings are about one table: none of them can name another file."""
    remedy = "Write it again with --save-layout."
    try:
        with path.open("rb") as file:
            record = tomllib.loads(file.read(10_000_000).decode("utf-8-sig"))
        if record["version"] != VERSION:
            raise InputError(f"{path.name} is a layout of version {record['version']!r}. Update scbinfer.")
        settings = record.get("reading", {})
        if unknown := settings.keys() - ({f.name for f in fields(Reading)} - {"layout", "save_layout"}):
            raise InputError(f"{path.name}: a layout cannot set {min(unknown)!r}. {remedy}")
        layouts, skipped = tuple(map(_layout, record["tables"])), record.get("skipped", {})
        _texts(record.get("by", ""), layouts[0].kind, *skipped.values())
        return Saved(layouts, Reading(**settings), record.get("by"), skipped)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check --layout.") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path.name} is not a layout file, or is damaged. {remedy}") from None


def _layout(table: dict[str, Any]) -> Layout:
    columns = tuple(Column(**column) for column in table["columns"])
    header, outside = tuple(range(n)[-1] for n in table["header_lines"]), table.get("outside", {})
    layout = Layout(table["kind"], table["sheet"], header, range(table["first_line"])[-1], columns, outside)
    _texts(layout.sheet, *outside.values(), *(t for c in columns for t in (c.header, *c.labels.values())))
    family = FAMILIES[layout.kind]
    known = {*family.uses.split(), *NAMES, "replicate", *filter(OUTSIDE.fullmatch, layout.has)}
    if layout.has - known or family.lacks(layout.has) or not all(map(OUTSIDE.fullmatch, outside.values())):
        raise ValueError("Its columns make no table of its kind.")
    return layout


def _texts(*values: object) -> None:
    if not all(isinstance(value, str) for value in values):
        raise TypeError("Text is expected.")
