"""Which lines are the header, and what stands over each column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from scbinfer.reading.cells.grid import WIDEST, Grid
from scbinfer.reading.labels import AXES, date_in, said
from scbinfer.reading.layouts.layout import Layout
from scbinfer.reading.units import UNITS, fold
from scbinfer.reading.values import is_value
from scbinfer.reading.vocabulary import ASIDES, KEYS, NUMERIC, meanings

SEARCHED = 100  # lines in which a header is looked for

type Text = list[str]


@dataclass(frozen=True)
class Header:
    lines: tuple[int, ...]
    own: list[Text]  # as typed
    spanned: list[Text]  # each upper cell repeated over the columns that it spans
    above: list[Text]
    below: list[Text]  # the first few
    start: int

    @property
    def columns(self) -> range:
        return range(len(self.own[0]))

    @cached_property
    def names(self) -> Text:
        """Each column's header in one line. Upper cells are part of it where they add to its meaning."""
        names = []
        for j in self.columns:
            labelled = any(said(text).keys() & {*AXES, "animal", "number"} for text in self.stack(j))
            whole = meanings(self.joined(j)) and not labelled
            names.append(self.joined(j) if whole else self.lowest(j) or f"column {j + 1}")
        return [self.joined(j) or name if names.count(name) > 1 else name for j, name in enumerate(names)]

    @property
    def next_line(self) -> Text:
        return self.below[0] if self.below else []

    @property
    def begins_with_data(self) -> bool:
        return is_data(self.below[0], self.below[1 % len(self.below)])

    def stack(self, j: int) -> Text:
        return list(dict.fromkeys(line[j] for line in self.spanned if line[j]))

    def joined(self, j: int) -> str:
        return " ".join(self.stack(j))

    def lowest(self, j: int) -> str:
        return "".join(self.stack(j)[-1:])

    def cells(self, j: int) -> Text:
        return [line[j] for line in self.below if line[j]]


def lone(lines: list[Text]) -> Text:
    """The text of the lines that have one cell, as a heading has."""
    return ["".join(line) for line in lines if sum(map(bool, line)) == 1]


def trailing(columns: list[int]) -> list[int]:
    """The last run of neighbours."""
    return [j for k, j in enumerate(columns) if columns[-1] - j == len(columns) - 1 - k]


def head(grid: Grid) -> dict[int, Text]:
    """The first lines that are not empty, up to the last column that is."""
    lines = (
        (i, grid.texts(i)) for i in range(len(grid.cells)) if grid.lengths[i] and any(grid.cells[i] != "")
    )
    found = dict(islice(((i, line) for i, line in lines if any(line)), SEARCHED + 20))
    width = max((j for line in found.values() for j, text in enumerate(line) if text), default=0) + 1
    later = (grid.cells[:, width:WIDEST] != "").any(axis=0)  # a remark far down counts too
    width += int(later.nonzero()[0].max(initial=-1)) + 1
    return {i: line[:width] for i, line in found.items()}


def holds_numbers(line: Text) -> bool:
    return sum(bool(NUMERIC.fullmatch(text)) for text in line) > 1


def _rank(text: str) -> int:
    return 2 if NUMERIC.fullmatch(text) or date_in(text) else int(any(map(str.isdigit, text)))


def is_data(line: Text, following: Text) -> bool:
    """A header may hold numbers too, but somewhere the line under it is more of a number than it is."""

    pairs = list(zip(line, following, strict=True))
    corner = next(j for j, pair in enumerate(pairs) if any(pair))
    rises = any(_rank(top) < _rank(low) for j, (top, low) in enumerate(pairs) if top or j == corner)
    sizes = sum("/" in top and low.isdecimal() for top, low in pairs) > 1  # 1/8 and 2/8 over their counts
    return any(_rank(text) == 2 for text in line) and not (rises or sizes)


def candidates(grid: Grid, lines: dict[int, Text]) -> Iterator[list[Header]]:
    """For each line that could end a header, from the top: that header with and without the lines above."""
    numbers, texts = list(lines), list(lines.values())
    data: list[bool] = []
    for k, line in enumerate(texts[:SEARCHED]):
        following = texts[min(k + 1, len(texts) - 1)]
        corner = next(j for j, pair in enumerate(zip(line, following, strict=True)) if any(pair))
        # Before any data, numbers beside an empty corner or one of our words head their columns.
        heads = meanings(line[corner]) or not (line[corner] or any(data))
        alike = any(data[-1:]) and [*map(_rank, line)] == [*map(_rank, texts[k - 1])]
        data.append(alike or (is_data(line, following) and not heads))
        title = line[corner] and sum(map(bool, line)) == 1 < max(
            sum(map(bool, own)) for own in texts[k : k + 5]
        )
        if title or (data[k] and not any(map(meanings, line))):
            continue
        top = k
        while top > max(k - 3, 0) and _spans(texts[top - 1], line) and not any(data[:top]):
            top -= 1
        yield [at(grid, lines, tuple(numbers[first : k + 1])) for first in dict.fromkeys((top, k))]


def _spans(line: Text, lowest: Text) -> bool:
    """Whether a line says something of some columns, and is no title."""
    first = next(j for j, pair in enumerate(zip(line, lowest, strict=True)) if any(pair))
    alone = line[first] and not lowest[first]
    return (any(line[first + 1 :]) or bool(alone and meanings(line[first]))) and not line[0].startswith("# ")


def at(grid: Grid, lines: dict[int, Text], numbers: tuple[int, ...], start: int = 0) -> Header:
    """The header on these lines, with the line of units that may follow."""
    width = len(next(iter(lines.values())))
    own = [lines.get(i, [""] * width) for i in numbers]
    start = numbers[-1] + 1 if numbers else start
    below = [(i, line) for i, line in lines.items() if i >= start][:20]
    spanned = [_spanned(grid, i, own[k], own[k + 1 :]) for k, i in enumerate(numbers)] or [[""] * width]
    for depth, (i, line) in enumerate(below[:3], 1):  # TrackMate repeats its names above the units
        units = [text.strip("()[]") if fold(text.strip("()[]")) in UNITS else "" for text in line]
        named = all(top for top, unit in zip(spanned[-1], units, strict=True) if unit)
        if (
            any(units)
            and named
            and not re.search(r"\d", "".join(line))
            and not {"row", "x", "size"} & _meant(line)
        ):
            spanned[-1] = [f"{top} ({u})" if u else top for top, u in zip(spanned[-1], units, strict=True)]
            start, below = i + 1, below[depth:]
        if not {"row", "x"} & _meant(line):
            break
    above = [line for i, line in lines.items() if i < min(numbers, default=start)]
    return Header(numbers, own or spanned, spanned, above, [line for _, line in below], start)


def _meant(line: Text) -> set[str]:
    return {name for text in line for name in meanings(text)}


def _spanned(grid: Grid, i: int, line: Text, under: list[Text]) -> Text:
    """An upper cell spans the columns up to the next, or to a gap, or to the end of its merged range."""
    if not under:
        return list(line)
    starts, spanned = [j for j, text in enumerate(line) if text], list(line)
    for j, end in zip(starts, [*starts[1:], len(line)], strict=True):
        for k in range(j + 1, min(end, grid.merged.get((i, j), end) + 1)):
            low = under[-1][k]
            # A total or a remark at the far right belongs to no span, unless the others have one too.
            extra = meanings(low) and len(starts) > 1 and j == starts[-1] and low not in under[-1][:j]
            if not any(own[k] for own in under) or not any(own[j] for own in under):
                break
            if ASIDES.search(fold(low)) or (extra and j > starts[0] and any(under[-1][starts[-2] + 1 : j])):
                break
            spanned[k] = line[j]
    return spanned


def continues(header: Header, layout: Layout) -> bool:
    """Whether the next line could be more of this header, and not its first data or a heading."""
    line = header.next_line
    filled = [text for text in line if text]
    if len(filled) < 2 and not said("".join(filled)).keys() & {"holds", "animal"}:
        return False
    words = (text for text in filled if len(text) > 1 and not re.search(r"\d", text))
    names_keys = any(meanings(text).keys() & {*KEYS} for text in words)
    caption = sum(map(bool, header.own[-1])) == 1 and not any(map(is_value, filled))
    later = {text for own in header.below[1:3] for text in own}
    wordy = not any(is_value(text) and (text in later or not meanings(text)) for text in filled)
    if len(filled) > 1 and (
        names_keys or caption or (wordy and len({line[j] for j in layout.values} - {""}) > 1)
    ):
        return True
    keys = [j for name, j in layout.named.items() if name in KEYS]
    open_ended = bool(layout.values or not layout.kind)
    return open_ended and all(line[j] in ("", header.own[-1][j]) for j in keys) and (bool(keys) or wordy)
