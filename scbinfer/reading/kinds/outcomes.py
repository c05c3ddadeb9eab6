"""What became of the clones, in whatever terms a table puts it."""

import re
from dataclasses import replace

import pandas as pd

from scbinfer.errors import InputError
from scbinfer.reading.kinds.shares import misfits, shares
from scbinfer.reading.records import Kind
from scbinfer.reading.sheet import Log, Sheet, each, plural, quote
from scbinfer.reading.units import fold, says_percent, words
from scbinfer.reading.values import blank, counts, flags, out_of, quantity
from scbinfer.reading.vocabulary import FATES, MINUS, OUTCOMES, WEAK, meanings


def outcome_of(sheet: Sheet) -> str:
    """The column that says what became of the clones. Counts say more than a fraction beside them."""
    names = [name for name in OUTCOMES if name in sheet.cells]
    return "fraction" if names == ["lost", "fraction"] and "total" not in sheet.cells else names[0]


def observed(sheet: Sheet, log: Log) -> Sheet:
    """Without the cells where nothing was recorded."""
    cells, name = sheet.cells, outcome_of(sheet)
    marks = each(cells[name], lambda cell: fold(str(cell)).lstrip("'"))
    minus = marks.isin(MINUS)
    if minus.any() and (marks == "+").any():
        log.notes.append("Beside +, a - was read as its opposite, not as a clone that was not seen.")
        cells = cells.assign(**{name: cells[name].mask(minus, "no").mask(marks == "+", "yes")})
    unseen = blank(cells[name])
    if name != "fraction" and "clone" not in cells:  # beside another count, a blank could as well mean none
        for other in {"lost", "total"} & {*cells} - ({name} if not sheet.across else {name, "total"}):
            unseen &= blank(cells[other])
    if unseen.all():
        raise InputError(f"{sheet.place}: the column {quote(sheet.headers[name])} is empty.")
    if unseen.any():
        said = f"{plural(int(unseen.sum()), 'empty cell')} taken as not observed, rather than lost"
        if (flags(cells[name][~unseen]) == 1).all():
            log.assumptions.append(
                f"{said}, so no clone is ever lost: {sheet.where(unseen)}. Write 0 for a loss."
            )
        else:
            log.notes.append(f"{said}: {sheet.where(unseen)}.")
    return replace(sheet, cells=cells[~unseen])


def outcomes(sheet: Sheet, stated: bool, log: Log) -> tuple[Kind, pd.DataFrame, list[str]]:
    """The kind of table, its columns of outcomes, and the sheet's columns that they were made from.

    ``stated`` is whether the user has said what the outcome column means.
    """
    cells, name = sheet.cells, outcome_of(sheet)
    totalled = "total" in cells or (name == "survived" and "lost" in cells)
    yes_no = flags(cells[name]).notna().all()
    above, below = out_of(cells[name])
    if len(below):
        return "counts", _counts(sheet, name, above, below, log), [name, "total"]
    if name == "fraction":
        return _from_shares(sheet, name, log)
    worded = _in_words(cells[name]).all()
    if worded and "total" in cells and "clone" not in cells and flags(cells[name]).nunique() == 2:
        total = counts(sheet, "total", log)  # a line for the clones kept, and one for those lost
        return (
            "counts",
            pd.DataFrame({"survived": total * flags(cells[name]), "total": total}),
            [name, "total"],
        )
    if "clone" in cells and ("total" not in cells or yes_no):
        return "histories", _fates(sheet, name, stated, log), [name, "clone"]
    if _are_shares(sheet, name, above, totalled, log):
        return _from_shares(sheet, name, log)
    if totalled:
        return (
            "counts",
            _counts(sheet, name, above, below, log),
            [name, "total" if "total" in cells else "lost"],
        )
    if "fraction" in cells:
        return _from_shares(sheet, "fraction", log)
    if yes_no:
        log.assumptions.append("Each line was read as a clone of its own. --column clone=HEADER decides it.")
        return "histories", _fates(sheet, name, stated, log), [name]
    raise InputError(
        f"{sheet.place}: {quote(sheet.headers[name])} needs a total or a clone column "
        "beside it (--column total=HEADER), or cells such as 44/49 or 90%."
    )


def _in_words(cells: pd.Series) -> pd.Series:
    return each(cells, lambda cell: bool(FATES.fullmatch(fold(str(cell))))).astype(bool)


def _are_shares(sheet: Sheet, name: str, cells: pd.Series, totalled: bool, log: Log) -> bool:
    parsed = each(cells, lambda cell: quantity(cell, sheet.decimal))
    values, marked = parsed.str[0].astype(float), parsed.str[1] == "%"
    if marked.all() or says_percent(sheet.headers[name]):
        return True
    titled = says_percent(sheet.title) and values.max() > 1
    if not totalled:
        return "fraction" not in sheet.cells and bool(
            titled or (marked | values.between(0, 1, "neither")).any()
        )
    if values.max() <= 1:
        return bool((values % 1 > 0).any())
    if not (titled and sheet.across and "total" in sheet.cells):
        return False
    total = counts(sheet, "total", Log())
    if (values > total).any() or (values % 1 > 0).any() or not misfits(values / 100, total).any():
        return True
    log.assumptions.append(
        "The title speaks of percentages, but the numbers fit only as counts, and were read so. "
        "A % in each cell decides it."
    )
    return False


def _from_shares(sheet: Sheet, name: str, log: Log) -> tuple[Kind, pd.DataFrame, list[str]]:
    share = shares(sheet, name, log)
    share = (1 - share).round(12) if name == "lost" else share
    # Beside a mean or its error, n counts the mice.
    averaged = any(
        "spread" in meanings(w) or w in ("mean", "average")
        for t in sheet.origins[0].headers
        for w in words(t)
    )
    averaged |= bool(re.search("mice|mouse|animal|replicate", fold(sheet.headers.get("total", ""))))
    if "total" in sheet.cells and not averaged and share.notna().all():
        total = counts(sheet, "total", Log())
        if not (bad := misfits(share, total)).any():
            log.notes.append(f"Shares of {quote(sheet.headers['total'])} were converted to whole clones.")
            return (
                "counts",
                pd.DataFrame({"survived": (share * total).round(), "total": total}),
                [name, "total"],
            )
        log.assumptions.append(
            f"{quote(sheet.headers[name])} is not a whole number of clones out of "
            f"{quote(sheet.headers['total'])} ({sheet.where(bad)}), so only the shares were used. If it "
            "holds counts, say so with --column survived=HEADER."
        )
    return "fractions", share.to_frame("fraction"), [name]


def _counts(sheet: Sheet, name: str, above: pd.Series, below: pd.Series, log: Log) -> pd.DataFrame:
    cells = sheet.cells
    given, total = counts(sheet, name, log, above), counts(sheet, name, log, below)
    both = pd.Series(cells.index.isin(below.index), index=cells.index)
    if each(cells[name], lambda cell: "%" in str(cell)).any():
        log.notes.append("The percentages beside the counts were not used.")
    with_lost = name == "survived" and "lost" in cells and not both.any()
    if "total" in cells:
        beside = counts(sheet, "total", log, cells["total"][~(both & blank(cells["total"]))])
        if not sheet.across:  # a wide table's total is where the row started, before any dropped out
            log.reject(
                sheet, "total", (beside - total).abs() > 0, "differs from the total beside it. Correct one."
            )
        total = total.fillna(beside)
        if with_lost and (short := (given + counts(sheet, "lost", Log()) - total).abs() > 0).any():
            log.assumptions.append(
                f"Clones retained and lost do not add up to {quote(sheet.headers['total'])}, which was used: "
                f"{sheet.where(short)}. Take any clones that dropped out from the total."
            )
    elif with_lost:
        total = given + counts(sheet, "lost", log)
        log.notes.append("The total is the sum of the clones retained and lost.")
    else:
        log.reject(sheet, name, ~both, "has no total. Write it as 44/49.")
    log.reject(sheet, name, given > total, "is more than the total. Check which column is which.")
    return pd.DataFrame({"survived": total - given if name == "lost" else given, "total": total})


def _fates(sheet: Sheet, name: str, stated: bool, log: Log) -> pd.DataFrame:
    cells, header = sheet.cells, sheet.headers[name]
    coded = flags(cells[name])
    remedy = "is not 1/0, +/-, yes/no, true/false or retained/lost. Leave it empty if the clone was not seen."
    log.reject(sheet, name, coded.isna(), remedy)
    spelled = _in_words(cells[name])
    if name == "lost":
        log.notes.append(f"In {quote(header)}, 1 or yes means that the clone was lost.")
        return coded.where(spelled, 1 - coded).to_frame("survived")
    vague = "row" in sheet.across or (not sheet.across and meanings(header).get(name, 0) == WEAK)
    owners = [own for own in ("group", "animal", "clone") if own in cells]
    if (
        vague
        and not stated
        and not spelled.any()
        and not ("clone" in cells and cells.duplicated(owners).any())
    ):
        _doubt_status(sheet, coded, log)
    return coded.to_frame("survived")


def _doubt_status(sheet: Sheet, coded: pd.Series, log: Log) -> None:
    """With one line a clone, R and Prism write 1 for the event, which is the loss."""
    header, source = sheet.headers["survived"], sheet.sources["survived"]
    doubt = f"each clone has one line, so 1 in {quote(header)} may mean lost, as in R and Prism, or retained."
    times = each(sheet.cells["time"], lambda cell: quantity(cell, sheet.decimal)[0]).astype(float)
    if coded[times < times.max()].mean() > 0.9:  # only a loss ends a clone's record early
        answers = {"Lost": ["--column", f"lost={source}"], "Retained": ["--column", f"survived={source}"]}
        log.ask(
            f"{sheet.place}: {doubt}",
            f"What does 1 mean in {quote(header)}?",
            sheet.range("survived"),
            answers,
        )
        log.check()
    remedy = f"Say which with --column lost={source} or --column survived={source}."
    log.assumptions.append(f"In {sheet.place}, {doubt} It was read as retained. {remedy}")
