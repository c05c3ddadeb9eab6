"""A first look at tidy tables, by what their columns are and whatever their kind."""

import threading
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from scbinfer.presentation import style

_CLOCKS = ("time", "age")
_LINES = ("group", "row")  # each value has a line of its own
_WHOLES = ("total", "crypts", "parts")  # the other numbers on a line are parts of these
_NO_OUTCOMES = ("clone", "count", "or_more", *_CLOCKS, *_LINES, *_WHOLES)
_MOST_LINES = 12
_MOST_JOINED = 15  # times; more are a cloud of subjects

_drawing = threading.Lock()  # matplotlib's settings are shared between threads


def svg(tables: Mapping[str, pd.DataFrame], unit: str, synthetic: bool) -> bytes:
    with _drawing:
        return style.rendered(_figure(tables, unit, synthetic), "svg")


@style.styled
def _figure(tables: Mapping[str, pd.DataFrame], unit: str, synthetic: bool) -> Figure:
    outcomes = [(name, column) for name, table in tables.items() for column in _outcomes(table)]
    figure = style.new_figure(4, 0.4 + 2.3 * len(outcomes), "The data as read", synthetic)
    for axes, (name, column) in zip(style.panels(figure, len(outcomes), 1), outcomes, strict=True):
        table = tables[name]
        if clock := next((own for own in _CLOCKS if own in table), None):
            _course(axes, table, clock, column)
            axes.set_xlabel(f"{clock} ({unit})" if unit else clock)
        else:
            axes.hist(table[column].dropna(), 30, color=style.BLUE)
            axes.set(xlabel=column, ylabel="lines of the table")
        axes.set_title(style.plain(name) * (len(tables) > 1))
    return figure


def _outcomes(table: pd.DataFrame) -> list[str]:
    return [name for name in table.select_dtypes(["number", "bool"]) if name not in _NO_OUTCOMES]


def _course(axes: Any, table: pd.DataFrame, clock: str, column: str) -> None:
    whole = next((own for own in _WHOLES if own in table and column != "angle"), None)
    weights = table.get("count", 1.0)
    sums = table.assign(top=table[column] * weights, bottom=(table[whole] if whole else 1.0) * weights)
    labels = [own for own in _LINES if own in table]
    while labels and len(table[labels].drop_duplicates()) > _MOST_LINES:
        labels.pop()
    for index, (values, own) in enumerate(sums.groupby(labels) if labels else [((), sums)]):
        each = own.groupby(clock)[["top", "bottom"]].sum()
        names = [
            f"{name} {value:g}" if name == "row" else value
            for name, value in zip(labels, values, strict=True)
        ]
        axes.plot(
            each["top"] / each["bottom"],
            color=style.PALETTE[index % len(style.PALETTE)],
            marker="os^Dv<>PX*hp"[index],
            markersize=4,
            linestyle="solid" if table[clock].nunique() <= _MOST_JOINED else "none",
            label=style.plain(", ".join(names), 18),
            clip_on=False,
        )
    axes.set(ylabel=f"{column} / {whole}" if whole else f"mean {column}", ylim=(0, None), xlim=(0, None))
    if labels:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
