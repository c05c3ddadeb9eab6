"""Propose a layout from the header's words and the cells under it. What is not understood is left open."""

import re
from dataclasses import replace

from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.exports import programs
from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import AXES, is_full, plain, said, sole_number
from scbinfer.reading.layouts import header as headers
from scbinfer.reading.layouts.header import Header, Text
from scbinfer.reading.layouts.layout import (
    HEADER,
    HEADING,
    IGNORED,
    OUTSIDE,
    SHEET,
    VALUES,
    Column,
    Layout,
    locate,
)
from scbinfer.reading.layouts.missing import trailing
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, quote, some
from scbinfer.reading.units import SECONDS, fold, says_percent, unit_in
from scbinfer.reading.values import is_value
from scbinfer.reading.vocabulary import (
    ASIDES,
    COUNTED,
    FATES,
    KEYS,
    MEASURED,
    PARTIAL,
    SIZES,
    TERSE,
    WEAK,
    meanings,
)

type Candidates = dict[str, list[tuple[int, int]]]  # our name -> the rank and the column of each

_SIZED = ("size", "angle", "cells", "patch")
_ABOUT = ("total", "fraction", "spread")  # what may only sum up the columns beside it
_ANY_WILL_DO = ("z", "slice", "unit", "image", "label", "frame", "spread")
_UNUSED = {
    "clone",
    "image",
    "frame",
    "x",
    "y",
    "z",
    "slice",
    "unit",
    "distance",
    "spread",
    "synthetic",
    *SIZES,
}


def propose(grid: Grid, reading: Reading, log: Log) -> tuple[Layout, Header] | None:
    """The first lines that head a whole table, or failing that those which stand over the numbers."""
    if not (lines := headers.head(grid)):
        return None
    none = headers.at(grid, lines, (), min(lines))
    first, second = none.below[0], none.below[1 % len(none.below)]
    headless = headers.is_data(first, second) and not any(map(meanings, first))
    best, rank = (understand(grid, none, reading, doubts := Log()), none, doubts), (int(headless), headless)
    for forms in () if headless and best[0].kind else headers.candidates(grid, lines):
        tried = [(understand(grid, header, reading, doubts := Log()), header, doubts) for header in forms]
        upper, alone = tried[0], tried[-1]
        # Above a line that is whole by itself, and has a column for each thing, the lines are a title.
        gaps = any(
            upper[1].stack(j) and not text and alone[1].cells(j) for j, text in enumerate(alone[1].own[0])
        )
        titled = alone[0].kind and not (upper[0].kind and (upper[0].values or alone[2].questions or gaps))
        layout, header, _ = found = alone if titled else upper
        ends = not headers.continues(header, layout)
        over_data = (
            ends and sum(map(bool, header.own[-1])) > 1 and any(map(is_value, *header.below[:1] or [[]]))
        )
        if (new := (bool(layout.kind) * 2 + over_data, ends)) > rank or (layout.kind and ends):
            best, rank = found, new
        if layout.kind and ends:
            break
    log.absorb(best[2])
    return best[:2]


def understand(grid: Grid, header: Header, reading: Reading, log: Log) -> Layout:
    names = column_names(header)
    given = {
        name: j for name, text in reading.columns.items() if (j := find(text, header, names)) is not None
    }
    ignored = {j for text in reading.ignore if (j := find(text, header, names)) is not None}
    elsewhere = {name: fold(text) for name, text in reading.columns.items() if name not in given}
    outside = {name: text for name, text in elsewhere.items() if OUTSIDE.fullmatch(text)}
    found = _candidates(header, names, given, ignored, {*elsewhere})
    if found.keys() >= {"x", "y"} or "distance" in found:
        values = {}
    else:
        for name, options in list(found.items()):  # a column for each day may repeat a word
            shared = [] if name in given else _stacked(header, name, options)
            if not (options := [own for own in options if own[1] not in shared]):
                del found[name]
            else:
                found[name] = options
        taken = ignored | {
            j for name, own in found.items() for r, j in own if r < WEAK or name in (*KEYS, "clone")
        }
        if "time" not in found and (source := _dated(header, grid, 0 in taken, reading)):
            outside.setdefault("time", source)
        values = _values(grid, header, found, taken, ignored, outside, elsewhere, reading)
    axes = {name for labels in values.values() for name in labels} & {*AXES}
    found = {n: left for n, own in found.items() if (left := [o for o in own if o[1] not in values])}
    outside = {
        name: text
        for name, text in outside.items()
        if name not in axes and (name in elsewhere or "age" not in found)
    }
    block = next((name for name, text in elsewhere.items() if text == VALUES), "")
    if values and not block and not (axes | found.keys() | outside.keys()) & {"row", *_SIZED}:
        block = _listed(header, names, values, found, ignored, reading)
    held = {labels.get("holds", block) for labels in values.values()}
    kind = _kind(found, axes | held | outside.keys(), reading)
    columns = [Column(name, IGNORED * (j in ignored)) for j, name in enumerate(names)]
    for j, column in _value_columns(header, values, kind, block, found).items():
        columns[j] = column
    layout = Layout(kind, grid.origin.name, header.lines, header.start, tuple(columns), outside)
    return _with_named(grid, layout, found, reading, log)


def column_names(header: Header) -> Text:
    """Each column's header in one line. Upper cells are part of it only where they add to its meaning."""
    names = []
    for j in range(len(header.own[0])):
        *upper, low = header.stack(j) or [f"column {j + 1}"]
        joined = " ".join([*upper, low])
        labelled = any(said(text).keys() & {*AXES, "animal", "number"} for text in [*upper, low])
        names.append(joined if upper and meanings(joined) and not labelled else low)
    return [
        " ".join(header.stack(j)) if names.count(n) > 1 and header.stack(j) else n
        for j, n in enumerate(names)
    ]


def find(text: str, header: Header, names: Text) -> int | None:
    for texts in (names, [" ".join(header.stack(j)) for j in range(len(names))], header.own[-1]):
        if (j := locate(text, texts)) is not None:
            return j
    return None


def _candidates(
    header: Header, names: Text, given: dict[str, int], ignored: set[int], outside: set[str]
) -> Candidates:
    found, napari = {name: [(0, j)] for name, j in given.items()}, programs.axes(names)
    first = next((j for j in range(len(names)) if header.cells(j)), 0)
    for j, text in enumerate(names):
        known = {napari[j]: 1} if j in napari else meanings(text) or meanings((header.stack(j) or [""])[-1])
        # A corner may name what runs along the header, so the cells under it speak for themselves.
        own = _by_content(header.cells(j))
        apart = all(
            own != _by_content(header.cells(k)) for k in (j - 1, j + 1) if own and 0 <= k < len(names)
        )
        vague = not known.keys() & {own, "age", *COUNTED}
        if own == "fate" and "monoclonal" not in known and not said(text).keys() & {"time", "animal"}:
            known = {"size": 1}
        elif own not in ("", "fate") and vague and apart and (j == first or not header.stack(j)):
            known = {own: 1}
        for name, rank in known.items():
            if name not in given and name not in outside and j not in {*given.values(), *ignored}:
                found.setdefault(name, []).append((rank, j))
    return {name: sorted(options) for name, options in found.items()}


def _by_content(cells: Text) -> str:
    """What a column is, if its cells are like 'Row 0', 'Day 3', '3/8' or 'partial'."""
    if any(map(is_full, cells)) and all(
        not is_value(t) or is_full(t) or PARTIAL.fullmatch(fold(t)) for t in cells
    ):
        return "fate"
    labels = [said(text) for text in cells[:8] if re.search(r"\d", plain(text))]
    for axis in ("time", "row", "size", "cells", "angle"):
        hits = [own[axis] for own in labels if axis in own and (axis == "time" or "rest" not in own)]
        if axis == "size" and not (
            _fractions(hits)
            or any(text[0].isalpha() for text in cells[:1] + cells[1:2] if said(text).get("size"))
        ):
            continue
        if hits and 2 * len(hits) > len(labels) and (axis != "time" or all(" " in text for text in hits)):
            return axis
    return ""


def _fractions(cells: Text) -> bool:
    """Whether these are all so many parts of one small number, unlike the 44/49 of clones that are left."""
    pairs = [
        re.fullmatch(r"(\d+) ?/ ?(\d+)(?:ths?)?", plain(text))
        for text in cells
        if not is_full(text) and text != "1"
    ]
    below = [int(pair[2]) for pair in pairs if pair and 0 < int(pair[1]) <= int(pair[2]) <= 16]
    return 0 < len(below) == len(pairs) and all(max(below) % own == 0 for own in below)


def _stacked(header: Header, name: str, options: list[tuple[int, int]]) -> list[int]:
    """Those of a name's columns that belong to one day or one group, and not to the whole line."""
    columns = [j for _, j in options]
    uppers = {j: tuple(header.stack(j)[:-1]) for j in columns}
    dated = [j for j in columns if any(said(text).keys() & {*AXES, "animal"} for text in header.stack(j))]
    if name in (*COUNTED, "spread") and dated:
        return dated
    twins = [j for rank, j in options if rank == options[0][0]]
    rests = {
        (uppers[j], said(header.stack(j)[-1]).get("rest") if name in (*COUNTED, *SIZES) else "")
        for j in twins
        if header.stack(j)
    }
    return twins if len(rests) > 1 and name not in _ANY_WILL_DO[:-1] else []


def _dated(header: Header, grid: Grid, named_first: bool, reading: Reading) -> str:
    """The place outside the table that gives its time, as a heading 'Day 4' does."""
    lines = [*header.above[-2:], *header.below[:2], *header.own[:-1]]
    headings = [" ".join(filter(None, line)) for line in lines if sum(map(bool, line)) == 1]
    headings += header.own[-1][:1] * (named_first and len(header.own) == 1)  # a corner, over sizes or rows
    for source, texts in ((HEADING, headings), (SHEET, [grid.origin.name] * ("sheet" in grid.origin.place))):
        if any(" " in said(reading.rename.get(text, text), ("time",)).get("time", "") for text in texts):
            return source
    return ""


def _values(
    grid: Grid,
    header: Header,
    found: Candidates,
    taken: set[int],
    ignored: set[int],
    outside: dict[str, str],
    elsewhere: dict[str, str],
    reading: Reading,
) -> dict[int, dict[str, str]]:
    """The columns of a wide table, each with what its header says."""
    sure = {name for name, own in found.items() if own[0][0] < WEAK or name in KEYS}
    closed = {"time"} if sure & {"time", "age"} else set()
    closed |= {"row", *_SIZED} if sure & {"row", *_SIZED} else set()
    wanted = tuple(axis for axis in AXES if axis not in closed)
    free = [j for j in range(len(header.own[0])) if j not in taken and header.stack(j)]
    free = [
        j
        for j in free
        if any(map(is_value, header.cells(j) or ["0"])) or said(header.stack(j)[-1], wanted).keys() & {*AXES}
    ]
    values = labels_of(
        header, free, wanted, _number_axis(header, free, sure, outside, elsewhere), elsewhere, reading
    )
    axes = {name for labels in values.values() for name in labels} & {*AXES}
    headless = [
        j for j in range(len(header.own[0])) if not header.stack(j) and j not in taken and header.cells(j)
    ]
    if axes and values and all(j + 1 in headless for j in values):  # a header over each set of replicates
        for j in (j for j in headless if j - 1 in values):
            values[j] = dict(values[j - 1])
    for axis in axes & {*_SIZED}:  # beside 7/8, 'Monoclonal' is a size; before fullx2, 'full' is one crypt
        sized = [j for j in values if axis in values[j]]
        for j in {*range(len(header.own[0]))} - ignored - {*sized}:
            text = (header.stack(j) or [""])[-1]
            counted = any(re.fullmatch(r"(\d+)/\1", values[k][axis]) for k in sized)
            if (
                is_full(reading.rename.get(text, text))
                and not counted
                and (axis != "patch" or j + 1 == sized[0])
            ):
                upper = labels_of(
                    replace(header, spanned=header.spanned[:-1]), [j], wanted, "", elsewhere, reading
                )
                values[j] = {k: v for k, v in upper[j].items() if k != "holds"} | {
                    axis: "1" if axis == "patch" else "full"
                }
    if axes:
        return {
            j: own
            for j, own in sorted(values.items())
            if own.keys() >= axes and (header.cells(j) or not any(map(OUTSIDE.fullmatch, own)))
        }
    # With no time or size in the header: a column for each mouse, or one word for each of several things.
    words = [own.get("holds") for own in values.values() if len(own) > 1]
    chosen = {
        j: own
        for j, own in values.items()
        if own.keys() & {"animal", "replicate"}
        or (own.get("holds") and words.count(own["holds"]) > 1 and len(own) > 1 and own["holds"] not in sure)
    }
    if VALUES in elsewhere.values() and not chosen:
        block = trailing(
            [j for j in sorted({*values, *headless}) if header.cells(j)[:4] not in ([], [*"1234"])]
        )
        return {
            j: {HEADER: " ".join(header.stack(j))} if header.stack(j) else {"replicate": str(j)}
            for j in block
        }
    return chosen if len(chosen) > 1 else {}


def _number_axis(
    header: Header, free: list[int], sure: set[str], outside: dict[str, str], elsewhere: dict[str, str]
) -> str:
    """What the bare numbers in a header are, if the rest of the table leaves only one choice."""
    numbers = {j: own for j in free for text in header.stack(j) if (own := said(text).get("number"))}
    if not numbers:
        return ""
    captions = [
        text for line in header.own for text in line if text and not said(text).keys() & {*AXES, "number"}
    ]
    said_of = [name for text in captions for name in meanings(text) if name in AXES and name not in sure]
    worded = {name for j in free for text in header.stack(j) for name in said(text)} & {*AXES}
    own_line = {name for j in free if j not in numbers for name in said(header.stack(j)[-1])} & {*AXES}
    if said_of or own_line - sure:
        return (said_of or sorted(own_line - sure))[0]
    if not (sure | worded | outside.keys()) & {"time", "age"}:
        return "time" if (sure | worded) & {"row", *_SIZED} else ""
    if (sure | worded | elsewhere.keys()) & {"row", *_SIZED, "survived", "lost"} - {"survived"}:
        return ""
    if any(re.search(r"\d ?/|\b0[.,]\d", text) for j in numbers for text in header.cells(j)):
        return "row"  # shares are of the clones of a row, and counts are of the clones of a size
    steps = sorted(
        {float(re.sub(r"[^\d.]", "", own.replace(",", "."))) for own in numbers.values() if own[0].isdigit()}
    )
    even = (
        len(steps) > 1 and all(abs(step / steps[0] - k) < 0.1 for k, step in enumerate(steps, 1))
        if steps and steps[0]
        else False
    )
    return "" if not even or steps[0] > 1 else "size" if "time" in sure | worded | outside.keys() else "patch"


def labels_of(
    header: Header,
    columns: list[int],
    wanted: tuple[str, ...],
    numbers: str,
    elsewhere: dict[str, str],
    reading: Reading,
) -> dict[int, dict[str, str]]:
    """What stands over each column. Words that are not understood become 'header' or 'header 2'."""
    labels: dict[int, dict[str, str]] = {j: {} for j in columns}
    stated = {name: text for name, text in elsewhere.items() if name in AXES and text.startswith(HEADER)}
    texts = [text for line in header.own for text in line if "time" in meanings(text)]
    unit = next((unit for text in texts if (unit := unit_in(text)) in SECONDS), "") * (
        numbers == "time" or "time" in stated
    )
    rests = []
    for line, typed in zip(header.spanned[::-1], header.own[::-1], strict=False):
        captions = {typed[j] for j in range(len(typed)) if typed[j] and j >= min(columns, default=0)}
        caption = next(iter(captions)) if len(captions) == 1 and line is not header.spanned[-1] else ""
        whole = caption and (
            meanings(caption) or says_percent(caption) or "rest" not in said(caption, wanted)
        )
        own = {j: reading.rename.get(text, text) for j in columns if (text := caption if whole else line[j])}
        facts = {j: dict(said(text, tuple(a for a in wanted if a not in stated))) for j, text in own.items()}
        axis = next((name for name in stated if not any(name in labels[j] for j in columns)), "")
        if axis and sum(bool(sole_number(t)) and "animal" not in facts[j] for j, t in own.items()) * 2 > len(
            own
        ):
            for j in own:
                if axis in said(own[j], (axis,)):
                    facts[j] = dict(said(own[j], (axis,)))
                elif split := sole_number(own[j]):
                    facts[j] = dict(said(split[1], ())) | {axis: split[0]}
        if whole and meanings(caption).keys() & {*AXES}:
            continue
        rest = {}
        for j, fact in facts.items():
            if fact.get("rest") in reading.rename:
                fact |= said(reading.rename[fact.pop("rest")], wanted)
            if number := fact.pop("number", ""):
                fact[numbers if numbers and numbers not in labels[j] else "rest"] = number
            if (
                "holds" not in fact
                and "rest" in fact
                and line is header.spanned[-1]
                and len(header.stack(j)) > 1
            ):
                known = [name for name in meanings(fact["rest"]) if name in (*KEYS, "animal", "clone")]
                fact |= {"holds": known[0], "rest": ""} if known else {}
            if fact.get("rest") or (j in own and not fact and line is header.spanned[-1]):
                rest[j] = fact.get("rest", "")
            if unit and "time" in fact and " " not in fact["time"]:
                fact["time"] += f" {unit}"
            labels[j] = {name: text for name, text in fact.items() if name != "rest"} | labels[j]
        rests.append(rest)
    for k, rest in enumerate(filter(None, rests)):
        for j, text in rest.items():
            labels[j][f"{HEADER} {k + 1}" if k else HEADER] = text
    return labels


def _listed(
    header: Header,
    names: Text,
    values: dict[int, dict[str, str]],
    found: Candidates,
    ignored: set[int],
    reading: Reading,
) -> str:
    """What the columns hold in a table that lists each day's clones under it, if that is plain."""
    known = {*values, *ignored, *(j for own in found.values() for _, j in own)}
    if any(
        j not in known and header.cells(j) and not ASIDES.search(fold(name)) for j, name in enumerate(names)
    ):
        return ""
    cells = [text for j in values for text in header.cells(j) if is_value(text)]
    titled = [
        name
        for line in [*header.above, *header.own[:-1]]
        for text in line
        for name in meanings(text)
        if name in _SIZED
    ]
    titled += ["angle"] * any(text.endswith("°") for text in cells)
    words = cells and all(is_full(text) or PARTIAL.fullmatch(fold(text)) for text in cells)
    within = reading.parts and all(text.isdecimal() and 0 < int(text) <= reading.parts for text in cells)
    return titled[0] if titled else "size" if _fractions(cells) or words or within else ""


def _kind(found: Candidates, wide: set[str], reading: Reading) -> str:
    """The first family whose needs are met: by the sure headers if possible, or else by any."""
    for weakest in (1, TERSE):
        has = {name for name, own in found.items() if own[0][0] <= weakest} | wide
        for name, family in sorted(FAMILIES.items(), key=lambda pair: pair[0] != reading.kind):
            against = (has | {"row"} & found.keys()) & {*family.unless.split()}
            overruled = name == reading.kind or reading.columns.keys() & {*_SIZED, "monoclonal"}
            if not family.lacks(has | ({family.values} if "" in wide else set())) and (
                overruled or not against
            ):
                return name
    return ""


def _value_columns(
    header: Header, values: dict[int, dict[str, str]], kind: str, block: str, found: Candidates
) -> dict[int, Column]:
    usual = block or (FAMILIES[kind].values if kind else "")
    if kind == "survival" and any(
        FATES.fullmatch(fold(t)) for _, j in found.get("survived", ()) for t in header.cells(j)[:1]
    ):
        usual = "total"  # a line for the clones kept, and one for those lost
    elif (
        not block
        and usual == "survived"
        and any("lost" in meanings(" ".join(line).strip()) for line in header.above)
    ):
        usual = "lost"
    columns, groups = {}, dict[tuple[tuple[str, str], ...], list[int]]()
    mice = all("animal" in own for own in values.values() if own.get("holds") not in _ABOUT)
    for j, own in values.items():
        labels = {
            name: text
            for name, text in own.items()
            if name != "holds" and (name != "total" or kind == "sizes")
        }
        if "animal" in labels and (not mice or "animal" in found):
            labels[HEADER] = f"{labels.pop('animal')} {labels.get(HEADER, '')}".strip()
        elif "animal" in labels and (kind == "survival" or labels["animal"] not in header.stack(j)):
            labels["animal"] = fold(labels["animal"])
        columns[j] = Column(
            " ".join(header.stack(j)) or f"column {j + 1}", block or own.get("holds", usual), labels
        )
        groups.setdefault(tuple(sorted(labels.items())), []).append(j)
    uses = FAMILIES[kind].uses.split() if kind else []
    totals_only = all(column.holds in _ABOUT for column in columns.values())
    for group in groups.values():
        alone = all(columns[j].holds in _ABOUT for j in group)
        for j in group:
            holds = columns[j].holds
            if holds == "total" and totals_only and "count" in uses and "monoclonal" not in found:
                holds = "count"
            elif holds == "count" and kind == "survival":
                holds = "survived" if len(group) == 1 else "total"
            elif kind and ((holds == "spread" and holds not in uses) or (alone and not totals_only)):
                holds = IGNORED  # an error beside a mean, or the sum of the columns beside it
            columns[j] = replace(columns[j], holds=holds)
    kept = {j: c for j, c in columns.items() if c.labels and (not kind or c.holds in (*uses, IGNORED))}
    seen = [(c.holds, c.labels) for c in kept.values() if c.holds != IGNORED]
    if any(seen.count(own) > 1 for own in seen) and not any(HEADER in labels for _, labels in seen):
        # The same header twice: the second is another mouse or another group, and the audit asks which.
        repeat = {
            j: str(
                1
                + sum(
                    (c.holds, c.labels) == (kept[j].holds, kept[j].labels) for k, c in kept.items() if k < j
                )
            )
            for j in kept
        }
        kept = {j: replace(c, labels=c.labels | {HEADER: f"repeat {repeat[j]}"}) for j, c in kept.items()}
    return kept


def _with_named(grid: Grid, layout: Layout, found: Candidates, reading: Reading, log: Log) -> Layout:
    """Give each name one column. A second column that might have it is never passed over in silence."""
    columns, wide = list(layout.columns), layout.has
    uses = FAMILIES[layout.kind].uses.split() if layout.kind else list(found)
    for name in uses:
        options = [
            (r, j)
            for r, j in found.get(name, ())
            if not columns[j].holds and r < _too_weak(name, layout, found)
        ]
        beside = name in COUNTED and wide & {*COUNTED} and not _shared(name, layout)
        lesser = {"class": "clone", "slice": "z"}.get(name)
        if (
            not options
            or name in wide
            or (beside and name not in reading.columns)
            or any(c.holds == lesser for c in columns)
        ):
            continue
        best, chosen = options[0]
        columns[chosen] = replace(columns[chosen], holds=name)
        rivals = [j for rank, j in options[1:] if rank <= max(best, 1)]
        if not rivals or name in _ANY_WILL_DO or not layout.kind:
            continue
        either = (
            f"{some(quote(columns[j].header) for j in [chosen, *rivals])} could each be the {name} column"
        )
        flag = "clone" if name == "class" else name
        if options[1][0] == best:
            answers = {
                f"{quote(columns[j].header)}, column {j + 1}": ["--column", f"{flag}={layout.flag(j)}"]
                for j in [chosen, *rivals]
            }
            log.ask(
                f"{grid.origin.place}: {either}.",
                f"Which column holds the {name}?",
                grid.origin.range(layout.header or 0, [chosen, *rivals]),
                answers,
            )
        elif name not in COUNTED:
            log.assumptions.append(
                f"{either}; {quote(columns[chosen].header)} was used. --column {flag}=HEADER decides it."
            )
            columns = [replace(c, holds=IGNORED) if j in rivals else c for j, c in enumerate(columns)]
    if {"animal", "replicate"} & {*layout.labels}:  # the mice's own counts are there
        columns = [
            replace(c, holds=IGNORED) if c.holds == "spread" or fold(c.header) in ("mean", "average") else c
            for c in columns
        ]
    for name in found.keys() & _UNUSED - {*uses}:
        for j in (j for rank, j in found[name] if rank < WEAK and not columns[j].holds):
            columns[j] = replace(columns[j], holds=IGNORED)
    layout = replace(layout, columns=tuple(columns))
    whole = (
        layout.kind
        and not FAMILIES[layout.kind].lacks(layout.has)
        and (layout.values or layout.named.keys() & {*MEASURED})
    )
    return layout if whole else replace(layout, kind="")


def _too_weak(name: str, layout: Layout, found: Candidates) -> int:
    if layout.kind in ("positions", "distances"):  # in exports, ID numbers the cells and Min is an intensity
        return {"clone": WEAK, "time": TERSE}.get(name, TERSE + 1)
    spare = (name in ("lost", "fraction") and "survived" in found) or (
        name == "total" and layout.kind == "sizes"
    )
    return WEAK if spare or (name in ("monoclonal", *_SIZED) and layout.values) else TERSE + 1


def _shared(name: str, layout: Layout) -> bool:
    """Whether a count for the whole line has a meaning beside a wide table's columns."""
    if layout.kind == "sizes":
        return name == "total" and bool({*layout.labels} & {*_SIZED})
    return (
        name == "total"
        or layout.kind in ("marks", "patches")
        or (name == "survived" and "total" in layout.has and not layout.has & {"lost", "fraction"})
    )
