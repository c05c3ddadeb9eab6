"""Lines of cells to a sheet: the columns in use, a wide table stacked, and an account of the rest."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np
import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.blocks import COMMENT, observations
from scbinfer.reading.columns import HEADING, choose_columns
from scbinfer.reading.headers import Header, holds_numbers
from scbinfer.reading.limits import LIMITS, check_limit
from scbinfer.reading.sheet import Log, Origin, Sheet, at_lines, quote, some
from scbinfer.reading.units import SECONDS, fold, unit_in
from scbinfer.reading.vocabulary import BATCHES, CONDITIONS, ERRORS, meanings

type Lines = Iterable[tuple[int, Sequence[object]]]

_MOST_SPARE = 24


def arrange(
    origin: Origin, header: Header, lines: Lines, mapping: dict[str, str], by: str | None, log: Log
) -> Sheet:
    earlier = len(log.problems)  # those of other files in a folder, which wait for the rest
    columns = choose_columns(origin.place, header, mapping, by, log)
    visits = [j for j, visit in header.visits.items() if visit.name != "spread"]
    used = {*columns.values(), *visits} - {-1}
    ignored = [j for j in range(len(header.texts)) if j not in used]
    spare = _worth_keeping(header, ignored)
    lines = iter(lines)
    _account_for_title(origin, header, [number for number, _ in islice(lines, header.end)], log)
    grid = _gather(origin, header.texts, lines, sorted({0, 1, *used, *spare}), log)
    grid = observations(origin, header, grid, columns, log)
    if grid.empty:
        log.problems.append(f"{origin.place} has a header but no data under it.")
    texts = {j: text or f"column {j + 1}" for j, text in enumerate(header.texts)} | {-1: HEADING}
    for j in sorted(used):
        for line, cell in grid.loc[grid[j].isin(ERRORS), ["line", j]].to_numpy()[:10]:
            log.problems.append(
                f"{origin.place}, {origin.line} {line}, column {quote(texts[j])}: {quote(cell)} is a "
                "spreadsheet error, or a formula saved without its value. Mend it, or empty the cell."
            )
    if len(log.problems) > earlier:
        log.check()
    ignored = [j for j in ignored if header.texts[j] or j not in grid or (grid[j] != "").any()]
    _account_for_columns(header, {j: texts[j] for j in ignored}, grid, log)

    headers = {name: texts[j] for name, j in columns.items()}
    cells = pd.DataFrame(
        {name: grid[j] for name, j in columns.items()} | {n: grid[n] for n in ("line", "block")}
    )
    if visits:
        cells = _stack(origin, header, visits, grid, cells)
        for j in visits:
            for name in {header.visits[j].axis, header.visits[j].name} - headers.keys():
                headers[name] = some(
                    texts[k] for k in visits if name in (header.visits[k].axis, header.visits[k].name)
                )
        if "animal" in cells:
            headers.setdefault("animal", headers[header.visits[visits[0]].axis])
    spare = [j for j in spare if j in ignored and len(set(grid[j].to_numpy())) > 1]
    others = grid.loc[cells.index, spare].set_axis([texts[j] for j in spare], axis=1)
    cells, others = cells.reset_index(drop=True), others.reset_index(drop=True)
    across = header.visits[visits[0]].axis if visits else None
    return Sheet(origin, header.family, cells, headers, others, tuple(header.texts), header.title, across)


def _worth_keeping(header: Header, ignored: list[int]) -> list[int]:
    """The ignored columns that might tell lines apart. Microscopy exports have hundreds that do not."""

    def promise(j: int) -> int:
        text = fold(header.texts[j])
        if not text or CONDITIONS.search(text) or BATCHES.search(text) or "image" in meanings(text):
            return 2
        sample = [line[j] for line in header.below if j < len(line)]
        repeats = len(set(sample)) < len(sample) and not any(re.fullmatch(r"-?\d*[.,]\d+", s) for s in sample)
        return int(repeats or header.family in ("survival", "sizes"))

    return sorted(filter(promise, ignored), key=lambda j: (not header.texts[j], -promise(j)))[:_MOST_SPARE]


def _account_for_title(origin: Origin, header: Header, numbers: list[int], log: Log) -> None:
    above = list(zip(numbers, header.above, strict=False))
    if len(table := [number for number, line in above if holds_numbers(line)]) > 1:
        log.assumptions.append(
            f"Numbers above the header were left out: {at_lines(origin, table)}. If they are data, give "
            "them the same header, or name their columns with --column NAME=HEADER."
        )
    elif title := [number for number, line in above if re.search(r"\d", "".join(line))]:
        log.notes.append(f"Left out as a title: {at_lines(origin, title)}.")


def _account_for_columns(header: Header, ignored: dict[int, str], grid: pd.DataFrame, log: Log) -> None:
    if ignored:
        log.notes.append(f"Columns not used: {some(map(quote, ignored.values()), 40)}.")
    if not header.visits:
        return
    first, seen = min(header.visits), {str(v.value).removesuffix(".0") for v in header.visits.values()}

    def mostly(j: int, pattern: str) -> bool:
        return j in grid and grid[j].astype(str).str.fullmatch(pattern).mean() > 0.5

    like_a_visit = r"\d+/\d+" if mostly(first, r"\d+/\d+") else r"[\d.,% ]+"
    for j, text in ignored.items():
        if j in header.visits:  # an error beside a mean
            continue
        if number := re.search(r"\d+(\.\d+)?", header.texts[j]):
            placed = number[0] not in seen and (unit_in(text) in SECONDS or "row" in fold(text))
            doubted = placed or (header.family == "sizes" and not text[0].isalpha())
        else:
            doubted = j > first and (not header.texts[j] or "/" in like_a_visit) and not meanings(text)
            doubted = doubted and mostly(j, like_a_visit)
        if doubted:
            log.assumptions.append(
                f"{quote(text)} looks like data, but its header was not understood, so it was left out. Head "
                f"it like {quote(header.texts[first])}, or name it with --column NAME=HEADER."
            )


def _gather(origin: Origin, texts: list[str], lines: Lines, kept: list[int], log: Log) -> pd.DataFrame:
    pick, needed, most = itemgetter(*kept), kept[-1] + 1, LIMITS["cells"][0]
    named = max(j for j, text in enumerate(texts) if text) + 1
    flat: list[object] = []
    numbers = []
    for number, line in lines:
        if not any(line) and all(cell == "" for cell in line):
            continue
        if len(line) > len(texts) and origin.delimiter and any(str(cell).strip() for cell in line[named:]):
            if not COMMENT.match(str(line[0])):
                log.problems.append(
                    f"{origin.place}, line {number}: more cells than the header's {named}. Put quotes "
                    f"around any cell that holds {origin.delimiter!r}, or give every column a header."
                )
                if len(log.problems) > 10:
                    break
            continue
        flat += pick(line if len(line) >= needed else [*line, *[""] * (needed - len(line))])
        numbers.append(number)
        if len(flat) > most:
            check_limit(origin.place, "cells", len(flat))
    cells = np.fromiter(flat, dtype=object, count=len(flat)).reshape(-1, len(kept))
    return pd.DataFrame(cells, columns=kept, dtype=object).assign(line=np.array(numbers, dtype=int))


def _stack(
    origin: Origin, header: Header, visits: list[int], grid: pd.DataFrame, shared: pd.DataFrame
) -> pd.DataFrame:
    parts: dict[tuple[object, ...], dict[str, object]] = {}
    for j in visits:
        visit, text = header.visits[j], header.texts[j]
        start: dict[str, object] = {
            visit.axis: visit.value,
            f"{visit.axis} unit": visit.unit,
            f"{visit.axis} header": text,
        }
        if visit.animal and "animal" not in shared:
            start["animal"] = visit.replicate
        part = parts.setdefault((visit.value, visit.unit, visit.replicate), start)
        if visit.name in part:
            raise InputError(
                f"{origin.place}: column {quote(text)} repeats a {visit.axis}. Keep one column for it. Put "
                "groups one under the other, with a column for --by; head replicates as 'Mouse 1'."
            )
        part |= {visit.name: grid[j], f"{visit.name} header": text}
    if len({frozenset(part) for part in parts.values()}) > 1:
        found = some(quote(header.texts[j]) for j in visits)
        raise InputError(f"{origin.place}: give every {visit.axis} the same set of columns. It has {found}.")
    check_limit(origin.place, "cells", len(parts) * len(grid))
    return pd.concat([shared.assign(**part) for part in parts.values()]).sort_index(kind="stable")
