"""The size distribution of each day, and the mean size and the monoclonal share against time."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from scbinfer import style
from scbinfer.measurements.measurement import Panel
from scbinfer.measurements.tissue import Tissue

_MOST_DAYS = 10


def panels(bins: pd.DataFrame, shares: NDArray, cells: bool, tissue: Tissue, fitted: bool) -> list[Panel]:
    """`shares` [draw, bin] hold the data first. Data that were not fitted get the time courses alone."""
    size, parts, time, total = (bins[name].to_numpy() for name in ("size", "parts", "time", "total"))
    times, moment = np.unique(time, return_inverse=True)
    clones = np.bincount(moment, total / parts)

    def distribution(own: NDArray, axes: Any) -> None:
        style.bands(axes, size[own], shares[1:, own])
        style.observed(axes, size[own], shares[0, own])
        axes.set(
            title=style.symbols(f"{tissue.moment(time[own[0]])}, n = {total[own[0]]:,}"),
            xlabel="niche cells" if cells else f"size (parts of {parts[own[0]]})",
            ylabel="share of clones",
            ylim=(0, None),
        )
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))

    def course(value: NDArray, title: str, label: str, axes: Any) -> None:
        means = shares @ ((moment[:, None] == np.arange(len(times))) * (value * total)[:, None] / clones)
        style.bands(axes, times, means[1:], fitted)
        style.observed(axes, times, means[0])
        unit = f"time ({tissue.unit}s)" if tissue.time_unit else "time"
        axes.set(title=title + ", not fitted" * (not fitted), xlabel=style.plain(unit), ylabel=label)
        axes.set(xlim=(0, None), ylim=(0, None))

    cohorts = [own for own in bins.groupby(["time", "parts"]).indices.values() if len(own) > 2 and fitted]
    shown = np.unique(np.linspace(0, len(cohorts) - 1, min(len(cohorts), _MOST_DAYS)).round().astype(int))
    found: list[Panel] = [partial(distribution, cohorts[index]) for index in shown]
    if cells:
        found.append(partial(course, size, "mean size", "niche cells"))
    elif parts.min() > 2:
        found.append(partial(course, size / parts, "mean size", "share of circumference"))
    return [*found, partial(course, size == parts, "monoclonal", "share of labelled crypts")]
