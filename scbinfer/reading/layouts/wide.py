"""The columns of a wide table: each holds the values of one day, size, row, mouse or group."""

import re
from collections import Counter
from dataclasses import replace

from scbinfer.reading.kinds import FAMILIES
from scbinfer.reading.labels import AXES, SINCE, SIZED, are_parts, is_full, is_partial, said, sole_number
from scbinfer.reading.layouts.header import Header, trailing
from scbinfer.reading.layouts.layout import HEADER, IGNORED, OUTSIDE, Column
from scbinfer.reading.layouts.named import ANY_WILL_DO, Candidates, sure_columns
from scbinfer.reading.layouts.told import Told
from scbinfer.reading.units import SECONDS, fold, says_percent, unit_in
from scbinfer.reading.values import amount, is_value
from scbinfer.reading.vocabulary import ASIDES, COUNTED, FATES, KEYS, SIZES, WEAK, meanings

Labels = dict[int, dict[str, str]]  # a column -> what its header says, with what it "holds"

_ABOUT = ("total", "fraction", "spread")  # what may only sum up the columns beside it


def repeating(header: Header, found: Candidates, told: Told) -> set[int]:
    """The columns whose word belongs to one day or one group, and not to the whole line."""
    columns = set()
    for name, options in ((name, own) for name, own in found.items() if name not in told.columns):
        dated = {j for _, j in options if any(said(t).keys() & {*AXES, "animal"} for t in header.stack(j))}
        twins = {j for rank, j in options if rank == options[0][0] and header.stack(j)}
        valued = name in (*COUNTED, *SIZES)
        rests = {(*header.stack(j)[:-1], valued and said(header.lowest(j)).get("rest")) for j in twins}
        if dated and name in (*COUNTED, "spread"):
            columns |= dated
        elif len(rests) > 1 and name not in ANY_WILL_DO:
            columns |= twins
    return columns


def labelled(header: Header, found: Candidates, outside: set[str], told: Told) -> Labels:
    """The columns of values, if the table is wide."""
    sure = {name for name, own in found.items() if own[0][0] < WEAK or name in KEYS}
    closed = ["time"] * bool(sure & {"time", "age"}) + ["row", *SIZED] * bool(sure & {"row", *SIZED})
    wanted = tuple(axis for axis in AXES if axis not in closed)
    left = sorted({*header.columns} - sure_columns(found) - told.ignored)
    headless = [j for j in left if header.cells(j) and not header.stack(j)]
    valued = {j for j in left if header.stack(j) and any(map(is_value, header.cells(j) or ["0"]))}
    free = [j for j in left if j in valued or said(header.lowest(j), wanted).keys() & {*AXES}]
    values = labels_of(header, free, wanted, _number_axis(header, free, sure, outside, told), told)
    if axes := {name for labels in values.values() for name in labels} & {*AXES}:
        if all(j + 1 in headless for j in values):  # one header over each set of replicates
            for j in (j for j in headless if j - 1 in values):
                values[j] = dict(values[j - 1])
        for axis in axes & {*SIZED}:
            values |= _full_crypts(header, values, axis, wanted, told)
        empty = {j for j, own in values.items() if not header.cells(j) and any(map(OUTSIDE.fullmatch, own))}
        return {j: own for j, own in sorted(values.items()) if own.keys() >= axes and j not in empty}
    # With no time or size in the header: a column for each mouse, or one word for each of several things.
    words = Counter(own["holds"] for own in values.values() if len(own) > 1 and "holds" in own)
    shared = {word for word, times in words.items() if times > 1} - sure
    chosen = {
        j: own
        for j, own in values.items()
        if own.keys() & {"animal", "replicate"} or (len(own) > 1 and own.get("holds") in shared)
    }
    if told.values and len(chosen) < 2:
        block = trailing(
            [j for j in sorted({*free, *headless}) if header.cells(j)[:4] not in ([], [*"1234"])]
        )
        return {j: {"replicate": str(j)} if j in headless else {HEADER: header.joined(j)} for j in block}
    return chosen if len(chosen) > 1 else {}


def _full_crypts(header: Header, values: Labels, axis: str, wanted: tuple[str, ...], told: Told) -> Labels:
    """Beside 7/8, and no 8/8, 'Monoclonal' is a size. Just before 'fullx2', 'full' is a patch of one."""
    sized = [j for j in values if axis in values[j]]
    if any(re.fullmatch(r"(\d+)/\1", values[j][axis]) for j in sized):
        return {}
    others = {sized[0] - 1} & {*header.columns} if axis == "patch" else {*header.columns} - {*sized}
    full = [j for j in others - told.ignored if is_full(told.meant(header.lowest(j)))]
    upper = labels_of(replace(header, spanned=header.spanned[:-1]), full, wanted, "", told)
    size = {axis: "1" if axis == "patch" else "full"}
    return {j: {name: text for name, text in upper[j].items() if name != "holds"} | size for j in full}


def _number_axis(header: Header, free: list[int], sure: set[str], outside: set[str], told: Told) -> str:
    """What the bare numbers in a header are, if the rest of the table leaves only one choice."""
    numbers = {j: own for j in free for text in header.stack(j) if (own := said(text).get("number"))}
    captions = [name for line in header.own for text in line for name in meanings(text)]
    beside = [name for j in free if j not in numbers for name in said(header.lowest(j))]
    stated = [name for name in (*captions, *beside) if name in AXES and name not in sure]
    if stated or not numbers:
        return stated[0] if numbers else ""
    known = sure | outside | {name for j in free for text in header.stack(j) for name in said(text)}
    placed = (known | told.elsewhere.keys()) & {"row", *SIZED}
    if not known & {"time", "age"}:
        return "time" if placed else ""
    if placed or "lost" in known:
        return ""
    if any(re.search(r"\d ?/|\b0[.,]\d", text) for j in numbers for text in header.cells(j)):
        return "row"  # shares are of the clones of a row, and counts are of the clones of a size
    steps = sorted({step for step in map(amount, numbers.values()) if step > 0})
    even = len(steps) > 1 and steps[0] <= 1 and all(round(s / steps[0]) == k for k, s in enumerate(steps, 1))
    return "" if not even else "size" if "time" in known else "patch"


def labels_of(
    header: Header, columns: list[int], wanted: tuple[str, ...], numbers: str, told: Told
) -> Labels:
    """What stands over each column. Words that are not understood become 'header' or 'header 2'."""
    labels: Labels = {j: {} for j in columns}
    stated = [name for name, text in told.elsewhere.items() if name in AXES and text.startswith(HEADER)]
    wanted, rests = tuple(axis for axis in wanted if axis not in stated), 0
    for k, (line, typed) in enumerate(zip(header.spanned[::-1], header.own[::-1], strict=False), 1):
        texts, lowest = {j: line[j] for j in columns if line[j]}, k == 1
        captions = [*{*typed[min(columns, default=0) :]} - {""}]
        if len(captions) == 1 and not lowest:  # words about all the columns, wherever they are centred
            if meanings(caption := captions[0]).keys() & {*AXES}:
                continue
            if meanings(caption) or says_percent(caption) or "rest" not in said(caption, wanted):
                texts = dict.fromkeys(columns, caption)
        here = (name for name in stated if told.elsewhere[name] in (HEADER, f"{HEADER} {k}"))
        axis = next((name for name in here if not any(name in own for own in labels.values())), "")
        numbered = sum(bool(sole_number(text)) and "animal" not in said(text) for text in texts.values())
        axis *= 2 * numbered > len(texts)
        found = {j: _said(told.meant(text), wanted, axis, told) for j, text in texts.items()}
        source = f"{HEADER} {rests + 1}" if rests else HEADER
        words = {own["rest"] for own in found.values() if "rest" in own}
        starts = len(words) == 1 and SINCE.fullmatch(min(words))  # 'post TAM' need be said only once
        for j, own in found.items():
            if "number" in own:
                own[numbers if numbers and numbers not in labels[j] else "rest"] = own.pop("number")
            named = [name for name in meanings(own.get("rest", "")) if name in (*KEYS, "animal", "clone")]
            if named and lowest and "holds" not in own and len(header.stack(j)) > 1:  # tables side by side
                own |= {"holds": named[0], "rest": ""}
            if (rest := own.pop("rest", "")) and not starts:
                own[source] = rest
            labels[j] = own | labels[j]
        rests += any(source in own for own in found.values())
    units = (unit_in(text) for line in header.own for text in line if "time" in meanings(text))
    if unit := next((unit for unit in units if unit in SECONDS), None):
        for own in (own for own in labels.values() if " " not in own.get("time", " ")):
            own["time"] += f" {unit}"
    return labels


def _said(text: str, wanted: tuple[str, ...], axis: str, told: Told) -> dict[str, str]:
    """With an ``axis``, the user has said what the number in the text is."""
    own = dict(said(text, (axis,) if axis else wanted))
    if axis and axis not in own and (split := sole_number(text)):
        own = said(split[1], ()) | {axis: split[0]}
    if own.get("rest") in told.reading.rename:
        own |= said(told.meant(own.pop("rest")), wanted)
    return own


def listed(header: Header, values: Labels, found: Candidates, told: Told) -> str:
    """What the columns hold in a table that lists each day's clones under it, if that is plain."""
    others = {*header.columns} - {*values} - told.ignored - {j for own in found.values() for _, j in own}
    if any(header.cells(j) and not ASIDES.search(fold(header.names[j])) for j in others):
        return ""
    titles = [text for line in [*header.above, *header.own[:-1]] for text in line]
    if titled := [name for text in titles for name in meanings(text) if name in SIZED]:
        return titled[0]
    cells = [text for j in values for text in header.cells(j) if is_value(text)]
    if any(text.endswith("°") for text in cells):
        return "angle"
    parts = [str(size + 1) for size in range(told.reading.parts or 0)]
    plain = cells and all(is_full(text) or is_partial(text) or text in parts for text in cells)
    return "size" if plain or are_parts(cells) else ""


def columns(header: Header, values: Labels, kind: str, block: str, found: Candidates) -> dict[int, Column]:
    """Settle what each column of values holds, now that the kind of table is known."""
    usual, uses = (FAMILIES[kind].values, FAMILIES[kind].uses.split()) if kind else ("", [])
    fates = (text for _, j in found.get("survived", ()) for text in header.cells(j)[:1])
    if kind == "survival" and any(FATES.fullmatch(fold(text)) for text in fates):
        usual = "total"  # a line for the clones kept, and one for those lost
    elif kind == "survival" and any("lost" in meanings(" ".join(line).strip()) for line in header.above):
        usual = "lost"
    held = {j: block or own.get("holds", usual) for j, own in values.items()}
    mice = "animal" not in found and all("animal" in values[j] for j in values if held[j] not in _ABOUT)
    labels = {j: _labels(own, header.stack(j), kind, mice) for j, own in values.items()}
    totals_only, settled = {*held.values()} <= {*_ABOUT}, {}
    for j, holds in held.items():
        beside = [held[k] for k in held if labels[k] == labels[j]]
        if holds == "total" and totals_only and "count" in uses and "monoclonal" not in found:
            holds = "count"
        elif holds == "count" and kind == "survival":
            holds = "survived" if len(beside) == 1 else "total"
        elif kind and (
            (holds == "spread" and holds not in uses) or ({*beside} <= {*_ABOUT} and not totals_only)
        ):
            holds = IGNORED  # an error beside a mean, or the sum of the columns beside it
        if labels[j] and (not kind or holds in (*uses, IGNORED)):
            settled[j] = Column(header.joined(j) or header.names[j], holds, labels[j])
    return _told_apart(settled)


def _labels(own: dict[str, str], stack: list[str], kind: str, mice: bool) -> dict[str, str]:
    unused = ("holds",) if kind == "sizes" else ("holds", "total")
    labels = {name: text for name, text in own.items() if name not in unused}
    if "animal" in labels and not mice:
        labels[HEADER] = f"{labels.pop('animal')} {labels.get(HEADER, '')}".strip()
    elif "animal" in labels and (kind == "survival" or labels["animal"] not in stack):
        labels["animal"] = fold(labels["animal"])  # as saved fits have them
    return labels


def _told_apart(found: dict[int, Column]) -> dict[int, Column]:
    """The same header twice is another mouse or another group, and the audit asks which."""
    seen, repeats = Counter[tuple[object, ...]](), {}
    for j, column in found.items():
        seen[key := (column.holds, *sorted(column.labels.items()))] += 1
        repeats[j] = 1 if column.holds == IGNORED else seen[key]
    if max(repeats.values(), default=1) == 1 or any(HEADER in own.labels for own in found.values()):
        return found
    return {j: replace(c, labels=c.labels | {HEADER: f"repeat {repeats[j]}"}) for j, c in found.items()}
