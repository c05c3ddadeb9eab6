"""Which line is the header, and which of its columns is which."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, zip_longest

from scbinfer.errors import suggest
from scbinfer.reading.records import NoSuchColumn
from scbinfer.reading.sheet import Log, quote, some
from scbinfer.reading.units import SECONDS, UNITS, fold, unit_in, words

SEARCHED = 100  # lines in which a header is looked for

# Spelled without spaces or units. Those after the bar count only when no other column fits.
_SYNONYMS = {
    "row": "row rows position pos startingrow startrow initialrow startingposition startposition "
    "initialposition cellposition cellrow rownumber | tier level",
    "time": "time times timepoint chase chasetime elapsed elapsedtime | t",
    "survived": "survived surviving survivors retained remaining persisted persisting alive present "
    "| survival status outcome fate k",
    "total": "total n clones tracked followed labelled labeled samplesize | count",
    "fraction": "fraction frac proportion retention retentionprobability survivalprobability "
    "fractionretained fractionsurviving fractionsurvived survivingfraction survivalfraction | probability",
    "clone": "clone cloneid clonenumber cloneno clonename lineage lineageid | id",
    "x": "x positionx xposition cellpositionx centroidx xcentroid posx xpos xcoordinate xcoord | xm",
    "y": "y positiony yposition cellpositiony centroidy ycentroid posy ypos ycoordinate ycoord | ym",
    "z": "z positionz zposition cellpositionz centroidz zcentroid posz zpos zcoordinate zcoord | slice",
    "distance": "distance distances dist nearestmatedistance nearestneighbordistance "
    "nearestneighbourdistance nndistance nnd",
    "animal": "animal animalid animalnumber mouse mouseid mousenumber mouseno",
    "size": "size sizes clonesize eighths",
    "parts": "parts",
    "angle": "angle angles",
    "cells": "cells labelledcells labeledcells nichecells",
    "monoclonal": "monoclonal",
    "partial": "partial",
    "count": "counts frequency",
    "synthetic": "synthetic",
    "image": "image imagename",
    "class": "class classification | type markertype counter",
    "unit": "unit units",
}
NAMES = [name for name in _SYNONYMS if name not in ("class", "unit")]
_MEANINGS = {
    word: (name, 0 if word == name else 1 + weak)
    for name, spelled in _SYNONYMS.items()
    for weak, part in enumerate(spelled.split("|"))
    for word in part.split()
}
_TERSE = 3  # the rank of a time column headed only "d" or "min"
_FILLER = {"#", "n", "no", "num", "number", "of", "in", "clones"}
_SURVIVAL = ("row", "time", "survived", "total", "fraction", "clone", "animal", "synthetic")
_SIZES = ("time", "size", "parts", "angle", "cells", "count", "animal", "synthetic")
_CRYPTS = ("time", "monoclonal", "partial", "total", "animal", "synthetic")
_POSITIONS = ("x", "y", "z", "clone", "class", "image", "unit", "time", "animal", "synthetic")
_DISTANCES = ("distance", "clone", "image", "unit", "time", "animal", "synthetic")


@dataclass(frozen=True)
class Visit:
    """A column of a wide table, which holds one time, or one starting row."""

    column: int
    value: float | str
    unit: str | None
    name: str


@dataclass(frozen=True)
class Header:
    end: int  # how many lines it and its title take
    texts: list[str]
    title: str
    candidates: dict[str, list[tuple[int, int]]]  # our name -> (rank, column), best first
    visits: list[Visit]

    @property
    def across(self) -> str:
        """What a wide table has a column for."""
        if self.visits and self.visits[0].name == "count":
            return "size" if "time" in self.candidates else "time"
        return "time" if "row" in self.candidates else "row"

    @property
    def family(self) -> str:
        return {_SURVIVAL: "survival", _POSITIONS: "positions", _DISTANCES: "distances"}.get(
            self.names, "sizes"
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The columns that its kind of table can use; none if it is no kind that we know."""
        has = self.candidates.keys()
        if self.visits and self.visits[0].name == "count":
            return _SIZES
        if self.visits or (has >= {"row", "time"} and has & {"survived", "fraction"}):
            return _SURVIVAL
        if has >= {"x", "y"}:
            return _POSITIONS
        if "distance" in has:
            return _DISTANCES
        if "time" not in has or "row" in has:
            return ()
        return _CRYPTS if "monoclonal" in has else _SIZES if has & {"size", "angle", "cells"} else ()


def find_header(head: Sequence[Sequence[object]], mapping: dict[str, str]) -> Header:
    """The first line that names a whole table, or failing that the line that comes nearest."""
    lines = [[text_of(cell) for cell in line[:1000]] for line in head]
    nearest = Header(0, [], "", {}, [])
    for i, line in enumerate(lines):
        above, below = lines[i - 1] if i else [], lines[i + 1] if i + 1 < len(lines) else []
        texts, depth = _with_neighbours(above, line, below)
        candidates = _candidates(texts, mapping)
        wide = "row" in candidates and not ("time" in candidates and {"survived", "fraction"} & {*candidates})
        taken = {column for found in candidates.values() for _, column in found}
        visits = [v for j, text in enumerate(texts) if wide and j not in taken and (v := _visit(j, text))]
        if "time" in candidates and not {"row", "x", "distance"} & {*candidates}:
            visits = [v for j, text in enumerate(texts) if j not in taken and (v := _row_visit(j, text))]
        if not visits and not {"row", "x", "distance"} & {*candidates}:
            free = [(j, text) for j, text in enumerate(texts) if j not in taken]
            sized = {"size", "angle", "cells"} & {*candidates}
            if sized and "time" not in candidates:
                visits = [replace(v, name="count") for j, text in free if (v := _visit(j, text))]
            elif "time" in candidates and not sized:
                visits = [Visit(j, t, None, "count") for j, t in free if re.fullmatch(r"\d+(/\d+)?", t)]
        header = Header(i + depth, texts, "", candidates, visits)
        if header.names:
            return Header(i + depth, texts, " ".join(map(" ".join, lines[:i])), candidates, visits)
        if len(candidates) > len(nearest.candidates) or not any(nearest.texts):
            nearest = header
    return nearest


def no_table(place: str, header: Header, mapping: dict[str, str]) -> str:
    if not any(header.texts):
        return f"{place} is empty."
    absent = [text for text in mapping.values() if locate(text, header.texts) is None]
    return (
        _absent(place, absent[0], header.texts)
        if absent
        else f"{place}: no table that can be fitted. The likeliest header has the columns "
        f"{some(map(quote, filter(None, header.texts)), 12)}. A table needs row, time and survived (with "
        "total or clone) or fraction; or x and y; or distance. Say which is which with --column NAME=HEADER."
    )


def choose_columns(
    place: str, header: Header, mapping: dict[str, str], by: str | None, log: Log
) -> dict[str, int]:
    """Our name for each column that is used, and where that column is."""
    columns, texts = {}, header.texts
    for name in header.names:
        found = header.candidates.get(name, [])
        if name == "count" and not header.visits:
            found = found or header.candidates.get("total", [])
        if name in ("clone", "time") and header.family in ("positions", "distances"):
            # In microscopy exports, ID numbers the cells and Min is an intensity.
            found = [(rank, j) for rank, j in found if rank < (2 if name == "clone" else _TERSE)]
        if not found or (header.visits and name in (header.across, "survived", "fraction")):
            continue
        best, columns[name] = found[0]
        rivals = [(rank, j) for rank, j in found[1:] if rank <= max(best, 1)]
        if not rivals or name in ("z", "unit", "image"):
            continue
        either = f"{some(quote(texts[j]) for _, j in [found[0], *rivals])} could each be the {name} column"
        flag = f"--column {'clone' if name == 'class' else name}=HEADER"
        if rivals[0][0] == best:
            log.problems.append(f"{place}: {either}. Choose with {flag}; rename one if they are the same.")
        else:
            log.assumptions.append(f"{either}; {quote(texts[columns[name]])} was used. {flag} decides it.")
    log.problems += [_absent(place, text, texts) for text in mapping.values() if locate(text, texts) is None]
    if by is not None:
        column = locate(by, texts)
        if column is None and fold(by) not in columns:
            raise NoSuchColumn(_absent(place, by, texts))
        columns["group"] = columns[fold(by)] if column is None else column
    if "clone" in columns:
        columns.pop("class", None)
    return columns


def locate(wanted: str, texts: list[str]) -> int | None:
    if wanted in texts:
        return texts.index(wanted)
    return next((j for j, text in enumerate(texts) if fold(text) == fold(wanted)), None)


def text_of(cell: object) -> str:
    """A cell as text. Spreadsheets hold the label 7 as 7.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _absent(place: str, wanted: str, texts: list[str]) -> str:
    known = [quote(text)[1:-1] for text in texts[:30] if text]
    return f"{place} has no column {quote(wanted)}. {suggest(wanted, known)}"


def _candidates(texts: list[str], mapping: dict[str, str]) -> dict[str, list[tuple[int, int]]]:
    given = {name: locate(text, texts) for name, text in mapping.items()}
    found = {name: [(0, j)] for name, j in given.items() if j is not None}
    # napari numbers its axes, and the last two are y and x.
    axes = [j for j, text in enumerate(texts) if re.fullmatch(r"axis-\d", fold(text))]
    napari = {j: (name, 1) for j, name in zip(reversed(axes), "xyz", strict=False)}
    for j, text in enumerate(texts):
        name, rank = napari.get(j) or _meaning(text)
        if name and name not in mapping and j not in given.values():
            found.setdefault(name, []).append((rank, j))
    return {name: sorted(options) for name, options in found.items()}


def _meaning(text: str) -> tuple[str, int]:
    if not text or len(text) > 80:
        return "", 0
    spelled = words(re.sub(r"[(\[].*[)\]]", " ", fold(text)))
    bare = [word for word in spelled if word not in UNITS]
    name, rank = _MEANINGS.get("".join(bare)) or ("", 0)
    if not name and (short := "".join(word for word in bare if word not in _FILLER)) in _MEANINGS:
        name, rank = _MEANINGS[short][0], max(_MEANINGS[short][1], 1)
    unit = unit_in(text)
    if unit == "%" and (name == "survived" or not bare or bare[-1:] == ["clones"]):
        return "fraction", 1
    if unit in SECONDS and not re.search(r"\d", text):
        after = {"after", "post", "since"} & {*bare[:2]}
        if not bare or (after and (spelled[0] in UNITS or spelled[0] == "time")):
            return "time", _TERSE if len(text) == 1 or fold(text) == "min" else 1
    return name, rank


def _visit(column: int, text: str) -> Visit | None:
    """Read a header such as 'Day 3', '48 h', 't2', '7' or 'total day 3'."""
    spelled = words(text[:80])
    numbers = [word for word in spelled if word[0].isdecimal()]
    rest = "".join(w for w in spelled if w not in (*numbers, "t", "time", "at", "on") and w not in UNITS)
    name = _meaning(rest)[0] if rest else "survived"
    if len(numbers) != 1 or name not in ("survived", "total", "fraction"):
        return None
    units = [UNITS[word] for word in spelled if word in UNITS]
    time = float(numbers[0].replace(",", ".")) * (-1 if re.search(r"(^|\s)[-−]\d", text) else 1)
    clock = next((unit for unit in units if unit in SECONDS), None)
    return Visit(column, time, clock, "fraction" if "%" in units else name)


def _row_visit(column: int, text: str) -> Visit | None:
    """Read a header such as 'Row 0' or 'Position +2'."""
    match = re.fullmatch(r"([a-z ]+?)[ _]?\+?(\d{1,6})( ?\(?%\)?)?", fold(text[:80]))
    if not match or _meaning(match[1])[0] != "row":
        return None
    return Visit(column, float(match[2]), None, "fraction" if match[3] else "survived")


def _with_neighbours(above: list[str], line: list[str], below: list[str]) -> tuple[list[str], int]:
    """A header with what the lines beside it add, and whether it takes one line or two."""
    pairs = list(zip_longest(line, below, fillvalue=""))
    if sum(_meaning(text)[0] == "total" for text in below) > 1:  # "Day 1" over "survived, total"
        spans: Iterable[str] = accumulate((top for top, _ in pairs), lambda left, top: top or left)
        return [f"{s} {low}".strip() if low else top for s, (top, low) in zip(spans, pairs, strict=True)], 2
    units = [fold(text).strip("()[]") in UNITS for _, text in pairs]
    if any(units) and not re.search(r"\d", "".join(below)) and not {"row", "x"} & {*_candidates(below, {})}:
        return [
            f"{a} ({b.strip('()[]')})" if unit else a for (a, b), unit in zip(pairs, units, strict=True)
        ], 2
    over = [unit_in(text) for text in above[1:] if text]
    if len(set(over)) == 1 and over[0] in SECONDS:  # "Hours" over "24, 48, 72"
        return [f"{text} {over[0]}" if re.fullmatch(r"[\d.,]+", text) else text for text in line], 1
    return line, 1
