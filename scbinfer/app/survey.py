"""What the library makes of the choices so far: the tables that it read, or what stands in its way."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import pandas as pd

from scbinfer.app.choices import Choices, CommandLine
from scbinfer.errors import InputError
from scbinfer.inference.analysis import Analysis
from scbinfer.inference.preparation import is_apart, prepare
from scbinfer.inference.selection import METHODS
from scbinfer.measurements import KINDS
from scbinfer.organ import Organ, bundled, load_organ, locate
from scbinfer.reading import NoSuchColumn, Observations, Reading
from scbinfer.reading.tidy import observe
from scbinfer.report.labels import data_in_words


@dataclass
class Survey:
    """Filled as far as the reading got."""

    organ: Organ | None = None
    analysis: Analysis | None = None  # once there is one that can be fitted
    read: list[tuple[str, Observations, str | None]] = field(default_factory=list)  # name, table, its group
    columns: dict[str, list[str]] = field(default_factory=dict)
    error: str = ""
    questions: list[dict[str, Any]] = field(default_factory=list)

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
        return {*re.findall(r"--[a-z-]+", " ".join([self.error * (not self.questions), *self.assumptions]))}

    @property
    def groups(self) -> list[str]:
        return sorted({name for own in self.tables.values() for name in own.get("group", ())})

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
        return [own for own in METHODS[1:] if any(own in KINDS[table].methods for table in fitted)]


@cache
def organs() -> dict[str, Organ]:
    return {name: load_organ(locate(name)) for name in bundled()}


def survey(choices: Choices, command_line: CommandLine) -> Survey:
    found, folder = Survey(), choices.upload.folder
    data = [folder / name for name in choices.upload.data]
    try:
        settings = command_line.settings(choices.flags(folder))
        if choices.organ is None:
            found.read = [(path.name, _observed(path, settings), None) for path in data]
            return found
        organ = folder / choices.organ if choices.organ == choices.upload.organ else choices.organ
        found.organ = load_organ(locate(organ))
        try:
            found.analysis = _prepared(organ, data, settings)
        except InputError:
            with suppress(InputError):  # the data may be sound, and only the tissue or the model wrong
                found.read = [(path.name, _observed(path, settings), None) for path in data]
            raise
        found.read = [(own.name, own.data, own.group) for own in found.analysis.fitted if own.data]
    except InputError as error:
        found.error = str(error).replace(f"{folder}{os.sep}", "")
        found.questions = list(getattr(error, "questions", ()))
    return found


def _observed(path: Any, settings: dict[str, Any]) -> Observations:
    reading = {own.name: settings.get(own.name) for own in fields(Reading)}
    try:
        return observe(path, settings["by"], reading)
    except NoSuchColumn:  # among several files, one may be of normal clones alone
        return observe(path, None, reading)


def _prepared(organ: Any, data: list[Any], settings: dict[str, Any]) -> Analysis:
    settings = dict(settings)
    method, apart = settings.pop("method"), settings.pop("by") if is_apart(organ, settings) else None
    return prepare(organ, data or None, method, apart, **settings)
