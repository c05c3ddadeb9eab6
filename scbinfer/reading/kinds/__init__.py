"""Step three: records to a tidy table. This list is the only place that names the kinds of table."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import pandas as pd

from scbinfer.reading.kinds.lifelong import marks_table, patches_table
from scbinfer.reading.kinds.sizes import sizes_table
from scbinfer.reading.kinds.survival import survival_table
from scbinfer.reading.records import Kind, Reading, Target
from scbinfer.reading.sheet import Log, Sheet

type Builder = Callable[[Sheet, Reading, Target, Log], tuple[Kind, pd.DataFrame, dict[str, str]]]


@dataclass(frozen=True)
class Family:
    needs: str  # our names for its columns; a bar divides those of which one is enough
    needs_in_words: str
    uses: str
    template: tuple[str, ...]  # the headers of a workbook to fill in
    build: Builder | None = None  # None for cells, which a folder holds in many files
    values: str = ""  # what a wide table's columns hold, unless they say
    unless: str = ""  # the columns that rule it out

    def lacks(self, has: Collection[str]) -> list[str]:
        return [need for need in self.needs.split() if not any(name in has for name in need.split("|"))]


FAMILIES = {
    "survival": Family(
        "time row survived|lost|fraction",
        "Survival needs row, time, and survived (with total or clone) or fraction",
        "row time survived lost total fraction clone animal synthetic",
        ("mouse", "row", "time (days)", "survived", "total"),
        survival_table,
        "survived",
    ),
    "positions": Family(
        "x y",
        "Cell positions need x and y",
        "x y z slice clone class image label frame unit time animal synthetic",
        ("mouse", "clone", "x", "y", "z"),
    ),
    "distances": Family(
        "distance",
        "Distances need distance",
        "distance clone image frame unit time animal synthetic",
        ("mouse", "clone", "distance"),
    ),
    "sizes": Family(
        "time size|angle|cells|monoclonal",
        "Sizes need time, and size, angle, cells or monoclonal",
        "time size parts angle cells monoclonal partial count total fraction spread animal synthetic",
        ("mouse", "time (days)", "size", "parts", "count"),
        sizes_table,
        "count",
        "row survived lost patch",
    ),
    "marks": Family(
        "age|time total monoclonal|patch",
        "Marks need age, crypts, partial and whole",
        "age time total count partial monoclonal patch animal synthetic",
        ("subject", "age (years)", "crypts", "partial", "whole"),
        marks_table,
        "count",
        "row survived lost",
    ),
    "patches": Family(
        "age|time size|patch",
        "Patches need age and size",
        "age time size patch count animal synthetic",
        ("subject", "age (years)", "size", "count"),
        patches_table,
        "count",
        "row survived lost",
    ),
}
