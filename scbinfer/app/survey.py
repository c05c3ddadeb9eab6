"""What the library makes of the choices so far: the tables that it read, or what stands in its way."""

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from scbinfer.app.choices import Choices, CommandLine
from scbinfer.errors import InputError
from scbinfer.measurements import KINDS
from scbinfer.organs.analysis import Analysis
from scbinfer.organs.organ import Organ, bundled, load_organ, locate
from scbinfer.organs.preparation import is_apart, prepare
from scbinfer.organs.selection import METHODS
from scbinfer.reading import NoSuchColumn, Observations, Reading
from scbinfer.reading.layouts.missing import MEANS
from scbinfer.reading.preview import Preview, SheetPreview, preview
from scbinfer.reading.sheet import ANSWER_WITH, letters
from scbinfer.reading.tidy import without_organ
from scbinfer.report.labels import data_in_words

UNUSED = "unused"  # beside the reader's own roles for a column


@dataclass
class Survey:
    """Filled as far as the reading got."""

    organ: Organ | None = None
    analysis: Analysis | None = None  # once there is one that can be fitted
    reading: Reading = field(default_factory=Reading)
    previews: dict[str, Preview] = field(default_factory=dict)  # by the file's name
    error: InputError | None = None
    lines: list[str] = field(default_factory=list)  # of the error, without this computer's paths

    @property
    def questions(self) -> list[dict[str, Any]]:
        return self.error.questions if self.error else []

    @property
    def doubts(self) -> list[str]:
        """What led to each question, without the flags that answer it."""
        return [line.partition(ANSWER_WITH)[0] for line in self.lines if ANSWER_WITH in line]

    @property
    def problems(self) -> list[str]:
        """What no question covers."""
        return [line for line in self.lines if ANSWER_WITH not in line]

    @property
    def read(self) -> list[tuple[str, Observations, str | None]]:
        """Each table's name, its data and its group."""
        if self.analysis:
            return [(own.name, own.data, own.group) for own in self.analysis.fitted if own.data]
        return [(name, own.found, None) for name, own in self.previews.items() if own.found]

    @property
    def sheets(self) -> list[tuple[str, SheetPreview]]:
        return [(name, sheet) for name, own in self.previews.items() for sheet in own.sheets]

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(name for _, sheet in self.sheets for name, _ in sheet.columns.values()))

    @property
    def roles(self) -> dict[str, str]:
        """What a column can be said to hold."""
        return {UNUSED: "Nothing that the fit needs"} | MEANS

    @property
    def columns(self) -> dict[str, list[str]]:
        """Those that could name groups, with their values, unless the organ has settled that."""
        if self.organ and self.organ.mutants.control:
            return {}
        return {name: values for own in self.previews.values() for name, values in own.groups.items()}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        parts: dict[str, list[pd.DataFrame]] = {}
        for name, data, group in self.read:
            parts.setdefault(name, []).append(data.table if group is None else data.table.assign(group=group))
        return {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}

    @property
    def synthetic(self) -> bool:
        return self.analysis.synthetic if self.analysis else any(own.synthetic for _, own, _ in self.read)

    @property
    def unit(self) -> str:
        return (self.analysis.organ.time_unit or "") if self.analysis else ""

    @property
    def notes(self) -> list[str]:
        if self.analysis:
            return data_in_words(self.analysis)
        return [note for _, own, _ in self.read for note in own.notes]

    @property
    def assumptions(self) -> list[str]:
        return list(dict.fromkeys(text for _, own, _ in self.read for text in own.assumptions))

    @property
    def flags_named(self) -> set[str]:
        """Those that a message offers as its remedy."""
        return {*re.findall(r"--[a-z-]+", " ".join([*self.problems, *self.assumptions]))}

    def groups(self, by: str) -> list[str]:
        read = {name for own in self.tables.values() for name in own.get("group", ())}
        return sorted(read) or self.columns.get(by, [])

    @property
    def tissues(self) -> dict[str, Organ]:
        """The bundled organs that can take all these data. One with its own mutants is only an example."""
        return {
            name: organ
            for name, organ in organs().items()
            if not organ.mutants.control
            and all(any(own.kind in KINDS[table].reads for table in organ.tables) for _, own, _ in self.read)
        }

    def methods(self, example: bool) -> list[str]:
        """An example has data for all its measurements, and the method says which are fitted."""
        tables = self.organ.tables if self.organ else {}
        kinds = {own.kind for _, own, _ in self.read}
        fitted = [table for table in tables if example or not kinds or kinds & {*KINDS[table].reads}]
        # One with a single method keeps it beside the others', so that is no choice.
        fitted = [table for table in fitted if len(KINDS[table].methods) > 1] or fitted
        return [own for own in METHODS[1:] if any(own in KINDS[table].methods for table in fitted)]


@cache
def organs() -> dict[str, Organ]:
    return {name: load_organ(locate(name)) for name in bundled()}


def survey(choices: Choices, command_line: CommandLine) -> Survey:
    found, folder = Survey(), choices.upload.folder
    data = [folder / name for name in choices.upload.data]
    organ = folder / choices.upload.organ if choices.upload.organ else choices.organ
    settings: dict[str, Any] = {}
    try:
        settings = command_line.settings(choices.flags(folder))
        if organ:
            found.organ = load_organ(locate(organ))
            found.analysis = _prepared(organ, data, settings)
    except InputError as error:
        # Beside a control, a file may have no groups. So that is no fault until the user has said None.
        undecided = isinstance(error, NoSuchColumn) and len(data) > 1 and "--control" not in choices.options
        found.error = None if undecided and choices.by else error
    found.reading = Reading(
        **{f.name: settings[f.name] for f in fields(Reading) if settings.get(f.name) is not None}
    )
    by = settings.get("by") or (found.organ.mutants.by if found.organ else None)
    files = dict.fromkeys(data, by) or (_own_files(found, locate(organ).parent, by) if organ else {})
    for path, column in files.items():
        # Once there is an organ, its verdict counts: it may mend a fault, or find one.
        faults = (
            None if not organ else found.error.cells if found.error and path.name in str(found.error) else []
        )
        seen = preview(path, found.reading, column, faults=faults)
        if isinstance(seen.error, NoSuchColumn) and len(files) > 1:  # a file of normal clones alone
            seen = preview(path, found.reading, faults=faults)
        found.previews[path.name] = seen
        found.error = found.error or (None if organ else seen.error)
    if found.error:
        found.lines = str(found.error).replace(f"{folder}{os.sep}", "").splitlines()
    return found


def saved_layout(choices: Choices, found: Survey) -> bytes | None:
    """How a single file was read, so that the next of its kind needs no answers."""
    if len(choices.upload.data) != 1:
        return None
    with TemporaryDirectory(dir=choices.upload.folder.parent) as folder, suppress(InputError):
        reading = replace(found.reading, save_layout=str(path := Path(folder, "layout.toml")))
        without_organ(choices.upload.folder / choices.upload.data[0], reading, choices.by, [])
        return path.read_bytes()
    return None


def headings(sheet: SheetPreview) -> list[tuple[str, str]]:
    """Each column's letters, and what most of it was taken for."""
    found = []
    for index, roles in enumerate(zip(*sheet.roles, strict=True)):
        usual = Counter(role for role in roles if role not in ("", "header")).most_common(1)
        role = usual[0][0] if usual else ""
        found.append((letters(index), (role == "value" and sheet.columns.get(index, ("", ""))[1]) or role))
    return found


def _own_files(found: Survey, folder: Path, by: str | None) -> dict[Path, str | None]:
    """Those that the organ names and that are fitted, each with its column of groups."""
    tables = found.organ.tables if found.organ else {}
    fitted = [own.table for own in found.analysis.fitted] if found.analysis else list(tables)
    return {
        folder / own.file: next(iter(own.where), by)
        for name, own in tables.items()
        if own.file and name in fitted
    }


def _prepared(organ: str | Path, data: list[Path], settings: dict[str, Any]) -> Analysis:
    settings = dict(settings)
    method, apart = settings.pop("method"), settings.pop("by") if is_apart(organ, settings) else None
    return prepare(organ, data or None, method, apart, **settings)
