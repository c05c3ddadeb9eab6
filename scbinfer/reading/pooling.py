"""Columns that were not used, but that split the data."""

import pandas as pd

from scbinfer.reading.cells import labels
from scbinfer.reading.sheet import Log, Sheet, quote


def doubt_pooling(sheet: Sheet, keys: pd.DataFrame, tallied: bool, log: Log) -> None:
    """Name each spare column that tells apart lines with the same keys."""
    place = keys.groupby(list(keys)).ngroup().to_numpy()
    for header, cells in sheet.spare.loc[keys.index].items():
        text = labels(cells).reset_index(drop=True)
        if text.str.fullmatch(r"[-\d.,]*[.,]\d+").any() or not (tallied or text.nunique() <= 8):
            continue
        if text.groupby(place).nunique().max() > 1:
            log.assumptions.append(f"Lines that differ in {quote(header)} were pooled. --by fits them apart.")
