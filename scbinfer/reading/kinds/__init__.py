"""Step three: records to a tidy table. This list is the only place that names the kinds of table."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from scbinfer.reading.kinds.lifelong import marks_table, patches_table
from scbinfer.reading.kinds.sizes import sizes_table
from scbinfer.reading.kinds.survival import survival_table
from scbinfer.reading.records import Built, Reading, Target
from scbinfer.reading.sheet import Log, Sheet

type Builder = Callable[[Sheet, Reading, Target, Log], Built]


@dataclass(frozen=True)
class Family:
    needs: str  # our names for its columns; a bar divides those of which one is enough
    needs_in_words: str
    uses: str
    templates: dict[str, str]  # the header and a few made-up lines of each workbook to fill in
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
        {
            "survival": "animal,row,time (days),survived,total|A,0,2,47,49|A,1,2,34,40|A,0,4,41,49",
            "histories": "animal,clone,row,time (days),survived|A,1,0,2,1|A,1,0,4,1|A,2,1,2,0|A,3,1,2,1",
            "fractions": "row,time (days),fraction|0,56,0.26|1,56,0.15",
        },
        survival_table,
        "survived",
    ),
    "positions": Family(
        "x y",
        "Cell positions need x and y",
        "x y z slice clone class image label frame unit time animal synthetic",
        {"positions": "animal,clone,x,y|A,1,0.5,0.5|A,1,1.5,1|A,2,7,3.5|A,2,8,5"},
    ),
    "distances": Family(
        "distance",
        "Distances need distance",
        "distance clone image frame unit time animal synthetic",
        {"distances": "animal,clone,distance|A,1,1.1|A,1,1.1|A,2,1.8|A,2,1.8"},
    ),
    "sizes": Family(
        "time size|angle|cells|monoclonal",
        "Sizes need time, and size, angle, cells or monoclonal",
        "time size parts angle cells monoclonal partial count total fraction spread animal synthetic",
        {
            "sizes": "animal,time (days),size,parts,count|A,4,1,8,61|A,4,2,8,24|B,14,1,8,17|B,14,8,8,38",
            "angles": "animal,time (days),angle|A,4,35|A,4,80|B,14,190|B,14,360",
            "monoclonal": "animal,time (days),partial,monoclonal|A,7,80,12|B,28,21,64",
        },
        sizes_table,
        "count",
        "row survived lost patch",
    ),
    "marks": Family(
        "age|time total monoclonal|patch",
        "Marks need age, crypts, partial and whole",
        "age time total count partial monoclonal patch animal synthetic",
        {"marks": "subject,age (years),crypts,partial,whole|A,41,52000,5,11|B,73,61000,6,27"},
        marks_table,
        "count",
        "row survived lost",
    ),
    "patches": Family(
        "age|time size|patch",
        "Patches need age and size",
        "age time size patch or_more count total partial monoclonal animal synthetic",
        {"patches": "subject,age (years),size,count|A,41,1,9|A,41,2,2|B,73,1,17|B,73,>10,1"},
        patches_table,
        "count",
        "row survived lost",
    ),
}
TEMPLATES = {name: text for family in FAMILIES.values() for name, text in family.templates.items()}
