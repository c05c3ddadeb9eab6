"""Where each measurement's data come from: the files that the organ names, or the user's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from scbinfer.errors import InputError, check_choice
from scbinfer.measurements import KINDS
from scbinfer.measurements.measurement import Measurement
from scbinfer.measurements.settings import listed
from scbinfer.organs.organ import Organ
from scbinfer.reading import NoSuchColumn, Observations, read
from scbinfer.system.files import as_text

type Source = str | Path | pd.DataFrame
type Data = Source | Sequence[Source] | Mapping[str, Source]


def names_data(measurement: Measurement) -> bool:
    return bool(measurement.settings.file) or measurement.has_data


def sources_in(data: Data | None) -> list[Source]:
    sources = [] if data is None else list(data.values()) if isinstance(data, Mapping) else listed(data)
    if data is not None and not sources:
        raise InputError("data is empty. Give a file or a DataFrame, or leave it out.")
    seen = set()
    for own in sources:
        identity = Path(own).resolve() if isinstance(own, str | Path) and "\0" not in str(own) else id(own)
        if identity in seen:
            name = own if isinstance(own, str | Path) else "One table"
            raise InputError(f"{name} is given twice, which would count its clones twice. Give it once.")
        seen.add(identity)
    return sources


@dataclass(frozen=True)
class Reader:
    organ: Organ
    path: Path
    flags: dict[str, Any]
    apart: str | None

    def blank(self, organ: Organ) -> list[Measurement]:
        """Each of its measurements, before any file is read."""
        return [
            KINDS[table](table, table, organ.settings_of(table), organ.tissue, None) for table in organ.tables
        ]

    def own(self, measurement: Measurement, flagged: bool = True) -> Measurement:
        """With the data that the organ names. Those without the column of groups are of the normal tissue."""
        if not (file := measurement.settings.file):
            return measurement
        source = Path(file) if file.startswith("~/") else self.path.parent / file
        by, where = self._by, measurement.settings.where
        if not where or list(where) == [by]:
            return replace(measurement, data=self._read(source, by, flagged, own=True))
        if by or len(where) > 1:
            raise InputError(f"{self.path}, {measurement.table}.where: A file is split by one column only.")
        ((column, value),) = where.items()
        data = self._read(source, column, flagged, needed=True)
        check_choice(f"{column} in {data.name}", value, sorted(data.table["group"].unique()))
        table = data.table[data.table["group"] == value].drop(columns="group").reset_index(drop=True)
        notes = (*data.notes, f"Only the lines whose {column} is {value} are used.")
        return replace(measurement, data=replace(data, table=table, notes=notes))

    def given(
        self, sources: list[Source], labels: list[str], use: list[str]
    ) -> tuple[Organ, list[Measurement]]:
        """The user's files, and those of the organ's own that `use` names and no file replaces."""
        if len(sources) > 1 and self.flags.get("save_layout"):
            raise InputError("A layout is that of one file. Save each with: scbinfer read FILE --save-layout")
        given = [self._read(own, self._by) for own in sources]
        tables = [
            (self._table_for(data, given, label, use), data)
            for data, label in zip(given, labels, strict=True)
        ]
        kept = [own for own in self.blank(self.organ) if own.table in use and own.table not in dict(tables)]
        if missing := [own.table for own in kept if not names_data(own)]:
            raise InputError(f"{self.path} has no data for {missing[0]}, and nor does --data. Add its file.")
        source = f"Your data, {', '.join(data.name for _, data in tables)}"
        update: dict[str, Any] = {
            table: own.for_other_data().model_copy(update={"source": source * bool(kept)})
            for table, own in self.organ.tables.items()
            if table not in [one.table for one in kept]
        }
        gone = {"source": source, "caveats": (), "synthetic": False}
        update |= {"protocol": None, "published": {}, "measured": {}} | ({} if kept else gone)
        organ = self.organ.model_copy(update=update)
        found = []
        for blank in self.blank(organ):
            for number, data in enumerate((data for table, data in tables if table == blank.table), 1):
                found.append(replace(blank, name=blank.table + f"_{number}" * (number > 1), data=data))
            found += [self.own(blank, flagged=False) for own in kept if own.table == blank.table]
        return organ, found

    @property
    def _by(self) -> str | None:
        return self.organ.mutants.by if self.apart is None else self.apart

    def _table_for(self, data: Observations, given: list[Observations], label: str, use: list[str]) -> str:
        """By its key in a dict, or else by `use`. Of two there, the second takes the latest file."""
        tables = [name for name, kind in KINDS.items() if data.kind in kind.reads]
        for wanted in ([label], use, list(self.organ.tables)):
            if names := [name for name in tables if name in wanted and name in self.organ.tables]:
                rivals = [own for own in given if own.kind in KINDS[names[0]].reads]
                late = wanted is use and len(names) > 1 < len(rivals)
                return names[
                    -1 if late and data is max(rivals, key=lambda own: own.table["time"].max()) else 0
                ]
        like = KINDS[tables[0]].like
        raise InputError(
            f"{data.name} holds {data.kind}, which need an organ with a [{tables[0]}] table, and "
            f"{self.path.stem} has none. Fit it with {like}, or start your own organ: "
            f"scbinfer init NAME --like {like}"
        )

    def _read(
        self, source: Source, by: str | None, flagged: bool = True, needed: bool = False, own: bool = False
    ) -> Observations:
        organ, settings = self.organ, dict[str, Any](max_row=self.organ.lattice[0].rows - 1)
        for blank in self.blank(organ):
            settings |= blank.settings.for_reader(blank.tissue)
        options = {"max_row": settings.pop("max_row"), "time_unit": organ.time_unit}
        if organ.reading.layout:  # named in the organ file, so it lies beside that
            settings["layout"] = str(self.path.parent / Path(organ.reading.layout).expanduser())
        reading = organ.reading.updated(**settings | (self.flags if flagged else {}))
        try:
            data = read(source, reading, by=by, **options)
        except NoSuchColumn:
            if needed or self.apart:
                raise
            data = read(source, reading, **options)
            said = f"{data.name} has no column {by!r}, so its clones were taken as normal ones."
            data = (
                replace(data, notes=(*data.notes, said))
                if own
                else replace(data, assumptions=(*data.assumptions, said))
            )
        return replace(data, name=as_text(data.name))
