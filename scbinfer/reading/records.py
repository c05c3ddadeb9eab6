"""What a reader is told about a file, and what it gives back."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from scbinfer.errors import InputError

Kind = Literal["counts", "histories", "fractions", "sizes", "positions", "distances"]
MOST_PARTS = 360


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
    ========== ========================================================

    Any kind may also have the text columns ``animal`` and ``group``. Sizes that were measured as angles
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
        if self.kind == "sizes":
            return int(self.table["count"].sum())
        if self.kind == "counts":
            cohort = [name for name in ("group", "animal", "row") if name in self.table]
            return int(self.table.groupby(cohort)["total"].max().sum())
        return int(self.table["clone"].nunique())
