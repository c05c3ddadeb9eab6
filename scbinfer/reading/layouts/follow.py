"""Fit a saved layout to a file, which may have more lines, days or sheets. Nothing is guessed."""

from dataclasses import replace

from scbinfer.errors import InputError
from scbinfer.reading.cells.grid import Grid
from scbinfer.reading.labels import AXES
from scbinfer.reading.layouts import header as headers
from scbinfer.reading.layouts.layout import IGNORED, Column, Layout
from scbinfer.reading.layouts.told import told_of
from scbinfer.reading.layouts.wide import labels_of
from scbinfer.reading.records import Reading
from scbinfer.reading.sheet import letters, quote, some
from scbinfer.reading.units import fold


def follow(grid: Grid, saved: Layout, reading: Reading) -> Layout:
    def misfit(j: int, problem: str) -> InputError:
        line = max(saved.header, default=saved.start)
        return InputError(
            f"{grid.origin.place}, cell {letters(j)}{line + 1}: {problem} Mend the file, or read it without "
            "--layout and save the layout again.",
            cells=[grid.origin.range(line, j)],
        )

    if not (lines := headers.head(grid)):
        raise misfit(0, "the sheet is empty.")
    header = headers.at(grid, lines, saved.header, saved.start)
    left, columns = list(saved.columns), []
    for j, name in enumerate(header.names):
        spellings = fold(name), fold(header.joined(j))
        known = next((own for own in left if fold(own.header) in spellings), None)
        if known:
            left.remove(known)
        columns.append(known or Column(name))
    if missing := [own for own in left if own.holds not in ("", IGNORED) and not own.labels]:
        j = saved.columns.index(missing[0])
        found = quote(columns[j].header) if j < len(columns) and header.stack(j) else "nothing"
        raise misfit(j, f"the layout expects {quote(missing[0].header)}, and the file has {found}.")
    new = [j for j, own in enumerate(columns) if own not in saved.columns and header.cells(j)]
    for j in new:
        if columns[j].header in reading.ignore:
            columns[j] = Column(columns[j].header, IGNORED)
        elif like := _like_the_others(header, j, saved, columns, reading):
            columns[j] = like
        else:
            raise misfit(
                j,
                f"{quote(columns[j].header)} is not a column of the layout, nor like one (--ignore leaves "
                "it out).",
            )
    layout = replace(saved, sheet=grid.origin.name, start=header.start, columns=tuple(columns))
    if saved.values and not layout.values:
        raise misfit(
            saved.values[0], f"the layout expects {some(quote(saved.headers[j]) for j in saved.values)}."
        )
    return layout


def _like_the_others(
    header: headers.Header, j: int, saved: Layout, columns: list[Column], reading: Reading
) -> Column | None:
    """A new day or a new mouse: its header must give just the labels that another column's gives."""
    axes = tuple(name for name in saved.labels if name in AXES)

    wide = [k for k, own in enumerate(columns) if own.labels or k == j]
    known = labels_of(header, wide, axes, (axes or ("",))[-1], told_of(header, reading))
    for k in (k for k in wide if k != j):
        if known[k].keys() == known[j].keys() and known[k].get("holds") == known[j].get("holds"):
            # The labels that differ from this column's are new; the others stay as the layout has them.
            changed = {name: text for name, text in known[j].items() if text != known[k][name]}
            if changed and changed.keys() <= columns[k].labels.keys():
                if "animal" in changed and columns[k].labels["animal"].islower():
                    changed["animal"] = fold(changed["animal"])
                return Column(header.joined(j), columns[k].holds, columns[k].labels | changed)
    return None
