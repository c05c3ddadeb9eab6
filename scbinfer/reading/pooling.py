"""What must not be added together: groups that an unused column tells apart, and a sum with its parts."""

import pandas as pd

from scbinfer.reading.cells import labels
from scbinfer.reading.sheet import Log, Sheet, quote
from scbinfer.reading.units import fold
from scbinfer.reading.vocabulary import ASIDES, CONDITIONS

_MOST_KINDS = 8  # a column with more values names individuals, not conditions


def doubt_pooling(sheet: Sheet, keys: pd.DataFrame, tallied: bool, log: Log) -> None:
    """Name each unused column that splits the data. ``tallied`` lines should each have keys of their own."""

    def varies(text: pd.Series, *within: str) -> bool:
        by = [keys[name] for name in within if name in keys]
        return bool((text.groupby(by).nunique().max() if by else text.nunique()) > 1)

    said = len(log.assumptions)
    for header, cells in sheet.spare.loc[keys.index].items():
        text = labels(cells)
        values = pd.Series(text.unique())
        if len(values) < 2:
            continue
        if CONDITIONS.search(fold(header)):
            splits = varies(text, "group", "row")
        elif values.str.fullmatch(r"[-\d.,]*[.,]\d+").any():
            splits = False
        else:
            few = len(values) <= min(_MOST_KINDS, len(text) / 3) and not ASIDES.search(fold(header))
            named = few and values.str.contains(r"[^\W\d]").all() and varies(text, "group", "row", "time")
            if "animal" in keys:  # but not a second name for each animal
                named &= len(values) < keys["animal"].nunique() or varies(text, "animal")
            named &= not ("clone" in keys and varies(text, "clone")) and varies(text, "size", "cells")
            splits = named or (tallied and varies(text, *keys))
        if splits:
            log.assumptions.append(f"Lines that differ in {quote(header)} were pooled. --by fits them apart.")
    if tallied and len(log.assumptions) == said and not sheet.cells["block"].any():
        line = sheet.cells["line"][keys.index]
        part = (line.diff() > 1).cumsum()
        if (
            keys.duplicated(keep=False).all()
            and not keys.assign(part=part).duplicated().any()
            and part.duplicated().any()
        ):
            log.assumptions.append(
                f"Tables that stand apart in {sheet.origin.place} were pooled. If they are groups or "
                "animals, put a heading above each, and use --by heading or --column animal=heading."
            )


def without_sums(sheet: Sheet, table: pd.DataFrame, counted: list[str], log: Log) -> pd.DataFrame:
    """Without an animal whose counts are those of all the others together, whatever it is called."""
    if "animal" not in table or table["animal"].nunique() < 3:
        return table
    places = table.groupby([name for name in table if name not in ("animal", *counted)])
    half = (2 * table[counted] == places[counted].transform("sum")).all(axis=1)
    sums = half & (places["animal"].transform("nunique") > 2)
    found = sums.groupby(table["animal"]).transform("all") & table["animal"].duplicated(keep=False)
    if found.any() and not found.all():
        name = quote(table["animal"][found].iloc[0])
        log.notes.append(f"{name} is the sum of the other animals, and was left out: {sheet.where(found)}.")
        return table[~found]
    return table
