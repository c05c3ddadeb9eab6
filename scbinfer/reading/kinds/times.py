"""A file's times, in the organ's unit and counted from the start."""

import re
from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.labels import said
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import Log, Sheet, each, quote, some
from scbinfer.reading.units import SECONDS, canonical, fold, unit_in
from scbinfer.reading.values import numbers


def elapsed(sheet: Sheet, reading: Reading, organ_unit: str | None, log: Log) -> pd.Series:
    place, target, setting = sheet.place, canonical(organ_unit), canonical(reading.time_unit)
    values, units, in_header = _written(sheet, "time", log)
    stated = sorted({*units[values.notna()].unique(), in_header or ""} - {""})
    bare = (units == "") & (values.abs() > 0) & (in_header is None)
    if setting and stated and setting not in stated and not bare.any():
        raise InputError(f"{place} gives times in {stated[0]}s, but --time-unit is {setting!r}. Change one.")
    default = in_header or setting or (stated[0] if len(stated) == 1 else None)
    if stated and not default:
        log.reject(sheet, "time", bare, "has no unit, as others do. Add it, or set --time-unit.")
    elif stated and bare.any() and not setting and default != target:
        # A unit on the first time may stand for all. One that comes later marks an exception.
        default = target if bare[values.abs() > 0].iloc[0] else default
        log.assumptions.append(
            f"Some times are in {stated[0]}s, and those with no unit were read in {default}s: "
            f"{sheet.where(bare)}. --time-unit decides it."
        )
    if len({*stated, default} - {None}) > 1 and reading.time_origin:
        raise InputError(f"{place} mixes units of time: --time-origin needs a single one.")

    times = values - (reading.time_origin or 0)
    if reading.time_origin:
        log.notes.append(f"Times count from {reading.time_origin:g} in the file.")
    units = units.where(units != "", default or "")
    for unit in sorted(set(units[values.notna()].unique()) - {"", target}):
        if unit not in SECONDS or target not in SECONDS:
            ours = "in units of 1/k_d" if target is None else f"in {quote(organ_unit)}"
            raise InputError(
                f"{place} has times in {quote(unit)}, which cannot be converted: the organ's are {ours}. "
                "Give the organ a time_unit (hour, day, week) and a prior on k_d."
            )
        times = times.mask(units == unit, times * SECONDS[unit] / SECONDS[target])
        log.notes.append(f"Times were converted from {unit}s to {target}s.")
    if not (stated or setting):
        _doubt_unit(sheet.headers["time"], _is_label(sheet, "time"), times, target, log)
    return times.round(12) + 0.0  # so that 1.1 - 0.1 and 24 h are the same day


def ages(sheet: Sheet, reading: Reading, organ_unit: str | None, log: Log) -> pd.Series:
    """Subjects' ages. With no organ they stay in their own unit."""
    values, units, in_header = _written(sheet, "age", log)
    stated = sorted({*units[values.notna()]} - {""})
    default = in_header or canonical(reading.time_unit) or (stated[0] if len(stated) == 1 else "")
    log.reject(
        sheet, "age", (units == "") & bool(stated and not default), "has no unit, as others do. Add it."
    )
    log.reject(sheet, "age", values <= 0, "is not an age. Write one above 0, or remove the line.")
    log.check()
    units, target = units.where(units != "", default), canonical(organ_unit)
    if target is None:
        target = default or max(stated, key=SECONDS.__getitem__, default="")
        log.notes.append(
            f"Ages are in {target}s."
            if target
            else "Ages are as written; a fit takes them in the organ's unit."
        )
    elif not (default or stated) and target != "year":
        log.assumptions.append(
            f"The ages name no unit, and were read in the organ's, {target}s. If they are years, set "
            "--time-unit year."
        )
    for unit in sorted({*units} - {"", target}):
        if unit not in SECONDS or target not in SECONDS:
            raise InputError(
                f"{sheet.place} has ages in {unit}s, and the organ has no such unit. Give it a time_unit."
            )
        values = values.mask(units == unit, values * SECONDS[unit] / SECONDS[target])
        log.notes.append(f"Ages were converted from {unit}s to {target}s.")
    return values.round(12)


def _written(sheet: Sheet, name: str, log: Log) -> tuple[pd.Series, pd.Series, str | None]:
    """The numbers in a column of times, the unit in each cell, and the unit in its header."""
    label = _is_label(sheet, name)

    def core(cell: object) -> object:
        found = said(cell, ("time",)) if isinstance(cell, str) else {}
        text = found["time"] if found.keys() == {"time"} and " " in found["time"] else cell
        return re.sub("[.,]", sheet.decimal, text) if label and isinstance(text, str) else text

    plain = sheet.cells.assign(**{name: each(sheet.cells[name], core).astype(object)})
    unit = None if name in sheet.across else unit_in(sheet.headers[name])
    return *numbers(replace(sheet, cells=plain), name, log, SECONDS), unit if unit in SECONDS else None


def _is_label(sheet: Sheet, name: str) -> bool:
    """Whether the times come from a header, a heading or a sheet's name."""
    return name in sheet.across or bool((sheet.cells[f"{name} at"] < 0).all())


def _doubt_unit(header: str, wide: bool, times: pd.Series, target: str | None, log: Log) -> None:
    later = times[times > 0]
    bracket = re.search(r"[(\[](.+)[)\]]", fold(header))
    if wide and target:
        doubt = f"The numbers in {quote(header)} were taken for times, and name no unit"
    elif bracket and target and target not in bracket[1]:
        doubt = f"The unit in {quote(header)} is not one that is known"
    elif (
        target == "day"
        and (later % 12 == 0).all()
        and (later.nunique() > 1 or later.isin([24, 48, 72]).any())
    ):
        doubt = f"The times ({some(f'{t:g}' for t in sorted(later.unique()))}) look like hours"
    else:
        return
    log.assumptions.append(f"{doubt}; times were read in the organ's unit, {target}. --time-unit decides it.")
