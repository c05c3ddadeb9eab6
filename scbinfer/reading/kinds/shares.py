"""Fractions and percentages, and the counts behind them."""

import pandas as pd

from scbinfer.reading.sheet import Log, Sheet, quote
from scbinfer.reading.units import says_percent
from scbinfer.reading.values import numbers


def shares(sheet: Sheet, name: str, log: Log) -> pd.Series:
    """A column of fractions or percentages, as fractions."""
    values, units = numbers(sheet, name, log, ["%"])
    header, bare = sheet.headers[name], values[(units == "") & (values > 0)]
    said = "%" in header or says_percent(header)
    stated = said or says_percent(sheet.title)
    percent = (bare > 1).any() if stated else (bare > 1).mean() > 0.5
    if percent and not stated:
        log.assumptions.append(
            f"{quote(header)} was read as percentages. A % in its header or cells says so."
        )
    elif said and len(bare) and not percent:  # a spreadsheet shows 0.26 as 26%
        log.assumptions.append(
            f"{quote(header)} has nothing above 1, and was read as fractions. A % in each cell decides it."
        )
    elif percent or (units == "%").any():
        log.notes.append("Percentages were converted to fractions.")
    values = values.mask((units == "%") | percent, values / 100).round(12)
    log.reject(sheet, name, (values < 0) | (values > 1), "is not a fraction. Write 0 to 1, or 0% to 100%.")
    return values


def misfits(share: pd.Series, total: pd.Series) -> pd.Series:
    """Where a share is not a whole number out of its total, to the digits in which the shares are written."""
    digits = next((n for n in range(2, 6) if ((share - share.round(n)).abs() < 1e-9).all()), 6)
    return ~(((share * total).round() / total - share).abs() <= 0.5 * 10.0**-digits + 1e-9) & (total != 0)
