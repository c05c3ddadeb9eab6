"""Survival against the starting row, a panel for each time."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from scbinfer.measurements.account import Panel
from scbinfer.measurements.tissue import Tissue
from scbinfer.presentation import style

_MOST_TIMES = 7


def fitted(points: pd.DataFrame, draws: NDArray, tissue: Tissue) -> list[Panel]:
    """`draws` [draw, point] hold the data first."""
    times = _shown(points["time"])
    top = 1.1 * max(np.quantile(draws, 0.975, axis=0).max(), draws[0].max(), 0.05) if len(times) == 1 else 2

    def panel(time: float, axes: Any) -> None:
        own = (points["time"] == time).to_numpy()
        style.bands(axes, points["row"][own], draws[1:, own])
        _finish(axes, points["row"][own], draws[0, own], tissue.moment(time))
        axes.set_ylim(-0.04 * min(top, 1.04), min(top, 1.04))

    return [partial(panel, time) for time in times]


def expected(table: pd.DataFrame, tissue: Tissue) -> list[Panel]:
    def panel(time: float, axes: Any) -> None:
        own, label = table[table["time"] == time], "not fitted: predicted, 95%"
        axes.fill_between(
            own["row"], own["low"], own["high"], color=style.ORANGE, alpha=0.2, lw=0, label=label
        )
        axes.plot(own["row"], own["median"], color=style.ORANGE, linewidth=1)
        _finish(axes, own["row"], own["observed"], f"{tissue.moment(time)}, not fitted")
        axes.set_ylim(0, None)

    return [partial(panel, time) for time in _shown(table["time"])]


def _shown(times: pd.Series) -> NDArray:
    distinct = np.unique(times)
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, _MOST_TIMES).round().astype(int))]


def _finish(axes: Any, rows: pd.Series, survival: Any, title: str) -> None:
    style.observed(axes, rows, survival)
    axes.set(
        title=style.symbols(title),
        xlabel="starting row (cells from base)",
        ylabel="share of clones surviving",
    )
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
