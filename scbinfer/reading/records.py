"""What a reader is told about a file, and what it gives back."""

from dataclasses import asdict, dataclass, field, replace
from os import PathLike, fspath
from typing import Any, Literal

import pandas as pd

from scbinfer.errors import InputError

Kind = Literal["counts", "histories", "fractions", "sizes", "positions", "distances", "marks", "patches"]
MOST_PARTS = 360

type Built = tuple[Kind, pd.DataFrame, dict[str, str]]  # with the headers of the columns that went into it


class NoSuchColumn(InputError):
    """``by`` names no column of the file."""


@dataclass(frozen=True)
class Reading:
    """The settings that decide what a file leaves open. None means that the user has not said.

    Each is a key of an organ file's ``[reading]`` table, a keyword of ``fit`` and a flag
    (``row_origin`` is ``--row-origin``; ``columns`` is ``--column NAME=HEADER``).
    """

    columns: dict[str, str] = field(default_factory=dict)  # our name -> the file's header
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    row_origin: float | None = None  # the file's number for the base row
    row_names: str | None = None  # rows that the file gives in words, as "centre=0.5,border=2.5"
    time_origin: float | None = None  # the file's time, in its own unit, when starting rows were recorded
    time_unit: str | None = None  # of the file's times
    cell_diameter: float | None = None  # in the file's unit of length
    z_step: float | None = None  # between slices, in the unit of x and y
    parts: int | None = None  # into which a crypt's circumference was divided
    ignore: tuple[str, ...] = ()  # headers, ranges such as 26:26, and lines such as Exclude=x
    rename: dict[str, str] = field(default_factory=dict)  # a label as typed -> as meant
    hidden: str | None = None  # "use" or "skip" the lines that are hidden or struck out
    kind: str | None = None  # of table, where the file could be of two
    channels: int | None = None  # of the image in which Cell Counter's markers were set
    layout: str | None = None  # the layout file to read by
    save_layout: str | None = None  # the layout file to write

    def __post_init__(self) -> None:
        listed = self.ignore if isinstance(self.ignore, list | tuple) else [self.ignore]
        object.__setattr__(self, "ignore", tuple(listed))
        for name in ("layout", "save_layout"):
            if isinstance(path := getattr(self, name), PathLike):
                object.__setattr__(self, name, fspath(path))

    def updated(self, **settings: Any) -> "Reading":
        """With other settings. Those that list things add to these, so that an answer undoes nothing."""
        new = replace(self, **settings)
        if not (isinstance(new.columns, dict) and isinstance(new.rename, dict)):
            return new
        kept = {name: text for name, text in self.columns.items() if text not in new.columns.values()}
        ignore = (*self.ignore, *(text for text in new.ignore if text not in self.ignore))
        return replace(new, columns=kept | new.columns, rename=self.rename | new.rename, ignore=ignore)

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value not in (None, (), {})}


@dataclass(frozen=True)
class Target:
    """What the organ asks of a table. None means units of 1/k_d for times, and the file's own for ages."""

    max_row: float
    time_unit: str | None
    age_unit: str | None


@dataclass(frozen=True, eq=False)
class Observations:
    """A checked table, in the organ's unit of time and in cell diameters.

    ========== ========================================================
    counts     row, time (float); survived, total (int)
    histories  clone (int code); row, time (float); survived (bool)
    fractions  row, time, fraction (float)
    sizes      time (float); size, parts, count or cells, count (int)
    positions  clone (int code); x, y, z if it varies, distance (float)
    distances  clone (int code); distance (float)
    marks      subject (text); age (float); crypts, partial, whole (int)
    patches    subject (text); age (float); size, count (int); or_more (bool)
    ========== ========================================================

    Marks lack ``partial`` if the file counts only whole crypts.
    Any kind may also have the text column ``group``, and those without subjects ``animal``.
    Sizes that were measured as angles
    keep them in ``angle`` (float, degrees), unless ``parts`` was set.
    """

    kind: Kind
    table: pd.DataFrame
    name: str  # of the file or folder, without its directory
    columns: dict[str, str] = field(default_factory=dict)  # our name -> the file's header
    notes: tuple[str, ...] = ()  # what was converted or left out
    assumptions: tuple[str, ...] = ()  # what was assumed, and the setting that decides it
    synthetic: bool = False

    @property
    def clones(self) -> int | None:
        """How many clones there are. Counts are taken to follow the same clones; fractions do not say."""
        if self.kind == "fractions":
            return None
        if self.kind == "marks":
            return int(self.table.filter(["partial", "whole"]).sum(axis=None))
        if self.kind in ("sizes", "patches"):
            return int(self.table["count"].sum())
        if self.kind == "counts":
            cohort = [name for name in ("group", "animal", "row") if name in self.table]
            return int(self.table.groupby(cohort)["total"].max().sum())
        return int(self.table["clone"].nunique())
