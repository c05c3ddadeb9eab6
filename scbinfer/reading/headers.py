"""Which lines are the header, and what family of table it names."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, zip_longest

from scbinfer.reading.sheet import text_of
from scbinfer.reading.units import SECONDS, UNITS, fold, unit_in
from scbinfer.reading.visits import Visit, row_visit, size_visit, time_visit
from scbinfer.reading.vocabulary import FATES, FULL, OUTCOMES, SIZES, WEAK, meanings

SEARCHED = 100  # lines in which a header is looked for
NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,]*(e[-+]?\d+)?( ?/ ?\d+| ?%)?", re.IGNORECASE)

type Text = list[str]


@dataclass(frozen=True)
class Header:
    texts: Text = field(default_factory=list)
    candidates: dict[str, list[tuple[int, int]]] = field(default_factory=dict)  # name -> (rank, column)
    family: str = ""  # none, if it names no whole table
    visits: dict[int, Visit] = field(default_factory=dict)  # by column
    above: list[Text] = field(default_factory=list)
    own: list[Text] = field(default_factory=list)  # its lines as written
    below: list[Text] = field(default_factory=list)  # the first few

    @property
    def end(self) -> int:
        return len(self.above) + len(self.own)

    @property
    def title(self) -> str:
        return " ".join(text for line in self.above + self.own[:-1] for text in line if text)


def find_header(head: Sequence[Sequence[object]], mapping: dict[str, str]) -> Header:
    """The first lines that name a whole table, or failing that the line that comes nearest."""
    lines = [[text_of(cell) for cell in line[:1000]] for line in head]
    if (numbered := _numbered(lines, mapping)).family:
        return numbered
    nearest = Header()
    for i, line in enumerate(lines):
        if not any(line):
            continue
        header = replace(_understand(line, lines[i + 1 :], mapping), above=lines[:i], own=[line])
        header = _with_units(_with_next_line(header, mapping), mapping)
        if header.family:
            return _with_title(header)
        if len(header.candidates) > len(nearest.candidates) or not nearest.texts:
            nearest = header
    return nearest


def locate(wanted: str, texts: Text) -> int | None:
    """The column with this header, or else with this number."""
    if wanted in texts:
        return texts.index(wanted)
    number = int(wanted) - 1 if re.fullmatch(r"[1-9]\d{0,2}", wanted) and int(wanted) <= len(texts) else None
    return next((j for j, text in enumerate(texts) if fold(text) == fold(wanted)), number)


def holds_numbers(line: Text) -> bool:
    return sum(bool(NUMERIC.fullmatch(text)) for text in line) > 1


def _numbered(lines: list[Text], mapping: dict[str, str]) -> Header:
    """A table whose columns are all given by number needs no header."""
    first = next((i for i, line in enumerate(lines) if holds_numbers(line)), None)
    if first is None or not all(text.isdecimal() for text in mapping.values()):
        return Header()
    texts = [f"column {j + 1}" for j in range(len(lines[first]))]
    return replace(_understand(texts, lines[first:], mapping), above=lines[:first])


def _understand(texts: Text, below: list[Text], mapping: dict[str, str]) -> Header:
    texts = _with_row_titles(texts, below)
    candidates = _candidates(texts, mapping)
    has, taken = candidates.keys(), {column for found in candidates.values() for _, column in found}

    def across(read: Callable[[str], Visit | None]) -> dict[int, Visit]:
        return {j: visit for j, text in enumerate(texts) if text and j not in taken and (visit := read(text))}

    def found(family: str, visits: dict[int, Visit] | None = None) -> Header:
        return Header(texts, candidates, family, visits or {}, below=below)

    def whole(visits: dict[int, Visit]) -> bool:
        return any(visit.name in OUTCOMES for visit in visits.values())

    sure = {name for name in has if candidates[name][0][0] < WEAK}
    if has >= {"row", "time"} and sure & {*OUTCOMES}:
        return found("survival")
    if "row" in has and whole(visits := across(time_visit)):
        return found("survival", visits)
    if has >= {"row", "time"} and has & {*OUTCOMES} and not has >= {"x", "y"}:
        return found("survival")
    if has >= {"x", "y"} or "distance" in has:
        return found("positions" if has >= {"x", "y"} else "distances")
    if ("row" in has or sure & {"survived", "lost"}) and not mapping.keys() & {*SIZES}:
        return found("")
    if "time" not in has:
        visits = across(time_visit) if has & {*SIZES} - {"monoclonal"} else {}
        return found("sizes", _as_counts(visits)) if _as_counts(visits) else found("")
    if whole(visits := across(row_visit)) and not sure & {*SIZES}:
        return found("survival", across(lambda text: row_visit(text, bare=True)))
    if sure & {*SIZES} - {"monoclonal"} or ("monoclonal" in sure and not across(size_visit)):
        return found("sizes")
    # Under bare numbers, shares are of the clones of a row, and counts are of the clones of a size.
    visits = across(lambda text: row_visit(text, bare=True))
    shares = any(re.search(r"\d ?/|\b0[.,]\d", line[j]) for line in below for j in visits if j < len(line))
    if whole(visits) and shares:
        return found("survival", visits)
    if len(visits := across(size_visit)) > 1:
        full = {
            j: Visit("size", text, "", "count") for j, text in enumerate(texts) if FULL.fullmatch(fold(text))
        }
        return found("sizes", visits | full)
    return found("sizes" if has & {*SIZES} else "")


def _as_counts(visits: dict[int, Visit]) -> dict[int, Visit]:
    """In a matrix of sizes, a time's column counts clones."""
    names = {"survived": "count", "total": "count", "count": "count", "fraction": "fraction"}
    return {j: replace(visit, name=names[visit.name]) for j, visit in visits.items() if visit.name in names}


def _candidates(texts: Text, mapping: dict[str, str]) -> dict[str, list[tuple[int, int]]]:
    given = {name: locate(text, texts) for name, text in mapping.items()}
    found = {name: [(0, j)] for name, j in given.items() if j is not None}
    # napari numbers its axes, and the last two are y and x.
    axes = [j for j, text in enumerate(texts) if re.fullmatch(r"axis-\d", fold(text))]
    napari = {j: {name: 1} for j, name in zip(reversed(axes), ("x", "y", "slice", "frame"), strict=False)}
    for j, text in enumerate(texts):
        for name, rank in (napari.get(j) or meanings(text)).items():
            if name not in mapping and j not in given.values():
                found.setdefault(name, []).append((rank, j))
    return {name: sorted(options) for name, options in found.items()}


def _with_row_titles(texts: Text, below: list[Text]) -> Text:
    """A first column with no header is named by its cells, if they are like 'Row 0', 'Day 3' or '3/8'."""
    titles = [line[0] for line in below[:8] if line and re.search(r"\d", line[0])]
    if not titles or texts[0] or (below[0] and meanings(below[0][0])):
        return texts
    if all((visit := time_visit(title)) and visit.unit for title in titles):
        return ["time", *texts[1:]]
    if all(row_visit(title, bare=True) for title in titles) and any(map(row_visit, titles)):
        return ["row", *texts[1:]]
    sized = all(size_visit(title) and not NUMERIC.fullmatch(title.replace("/", "_")) for title in titles)
    return ["size", *texts[1:]] if sized else texts


def _with_next_line(header: Header, mapping: dict[str, str]) -> Header:
    """The header of two lines that begins here, if there is one."""
    top, low = header.own[0], header.below[0] if header.below else []
    hopeful = _continues(header, low) if header.family else header.candidates or any(map(meanings, low))
    if not hopeful or not (texts := _joined(top, low)):
        return header
    both, alone = _understand(texts, header.below[1:], mapping), _understand(low, [], mapping)
    # Above a line that is whole by itself, only words about all its times or rows are more than a title.
    if not both.family or (alone.family and not (alone.visits and alone.visits.keys() == both.visits.keys())):
        return header
    return replace(both, above=header.above, own=[top, low])


def _continues(header: Header, line: Text) -> bool:
    """Whether the next line could be more of a whole header, and not its first data or a heading."""
    if sum(map(bool, line)) < 2 and not meanings("".join(line)):
        return False
    keys = [found[0][1] for name, found in header.candidates.items() if name in ("row", "time", "size")]
    under = [(header.texts[j], line[j]) for j in keys if j < len(line)]
    return bool(header.visits) and all(low in ("", top) for top, low in under) and not holds_numbers(line)


def _joined(top: Text, low: Text) -> Text | None:
    """One header from two lines, where a cell of the upper spans the columns up to the next."""
    pairs = list(zip_longest(top, low, fillvalue=""))
    first = next((j for j, pair in enumerate(pairs) if any(pair)), 0)
    spanning = [text for text in top[first + 1 :] if text]
    if not spanning or not any(low):  # a title
        return None
    spans: Iterable[str] = accumulate(
        (text if j > first else "" for j, (text, _) in enumerate(pairs)), lambda a, b: b or a
    )
    texts = []
    for span, (upper, lower) in zip(spans, pairs, strict=True):
        if re.fullmatch(r"\+?[\d.,]+", lower):  # "Hours" over "24, 48, 72", wherever it is centred
            over = spanning[0] if len(spanning) == 1 else span
            axis = next((name for name in ("row", "size", "cells") if name in meanings(over)), "")
            unit = unit_in(over) if unit_in(over) in SECONDS else ""
            texts.append(f"{lower} {unit}" if unit else f"{axis} {lower}".strip())
        elif (
            span and lower and (time_visit(both := f"{span} {lower}") or row_visit(both) or size_visit(both))
        ):
            texts.append(both)
        else:
            texts.append(both if lower and meanings(both := f"{upper} {lower}".strip()) else lower or upper)
    return None if [text for text in texts if text] == [text for text in low if text] else texts


def _with_title(header: Header) -> Header:
    """Columns that do not say what they count hold the losses, under a title such as 'Clones lost'."""
    lost = any("lost" in meanings(" ".join(line).strip()) for line in header.above)
    if not lost or any(FATES.search(fold(text)) for text in header.texts):
        return header
    visits = {j: replace(v, name="lost") if v.name == "survived" else v for j, v in header.visits.items()}
    return replace(header, visits=visits)


def _with_units(header: Header, mapping: dict[str, str]) -> Header:
    """Take in a line of units, and the further names that TrackMate writes above it."""
    for depth, line in enumerate(header.below[:3], 1):
        pairs = list(zip_longest(header.texts, (text.strip("()[]") for text in line), fillvalue=""))
        if {"row", "x"} & {name for text in line for name in meanings(text)}:
            continue
        if any(fold(low) in UNITS for _, low in pairs) and not re.search(r"\d", "".join(line)):
            texts = [f"{top} ({low})" if fold(low) in UNITS else top for top, low in pairs]
            named = {
                name: texts[j]
                for name, text in mapping.items()
                if (j := locate(text, header.texts)) is not None
            }
            found = _understand(texts, header.below[depth:], mapping | named)
            return replace(found, above=header.above, own=header.own + header.below[:depth])
        break
    return header
