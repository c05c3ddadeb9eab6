"""The size distribution of each day, and the mean size and the monoclonal share against time."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from scbinfer.measurements.account import Panel
from scbinfer.measurements.sizes.measurement import Sizes
from scbinfer.presentation import style

_MOST_DAYS = 10


def panels(own: Sizes, bins: pd.DataFrame, shares: NDArray, wider: NDArray | None) -> list[Panel]:
    """`shares` [draw, bin] hold the data first. Data that were not fitted get the time courses alone.

    The bands are of counting alone, so that they show what the model misses. `wider` has the misfit too.
    """
    size, parts, time, total = (bins[name].to_numpy() for name in ("size", "parts", "time", "total"))
    times, moment = np.unique(time, return_inverse=True)
    clones, tissue = np.bincount(moment, total / parts), own.tissue
    share = (size - own.angles / 2) / parts  # of the circumference

    def draw(axes: Any, x: NDArray, summed: NDArray) -> None:
        """`summed` [bin, x] turns the shares into what is shown."""
        style.bands(axes, x, shares[1:] @ summed, own.fitted)
        if wider is not None:
            low, high = np.quantile(wider[1:] @ summed, [0.025, 0.975], axis=0)
            axes.plot(x, low, ":", color=style.BLUE, linewidth=0.8, label="95% with the misfit")
            axes.plot(x, high, ":", color=style.BLUE, linewidth=0.8)
        style.observed(axes, x, shares[0] @ summed)

    def distribution(cohort: NDArray, axes: Any) -> None:
        draw(axes, (360 * share if own.angles else size)[cohort], np.eye(len(bins))[:, cohort])
        scored = "niche cells" if own.cells else f"size (parts of {parts[cohort[0]]})"
        axes.set(
            title=style.symbols(f"{tissue.moment(time[cohort[0]])}, n = {total[cohort[0]]:,}"),
            xlabel="angle (degrees)" if own.angles else scored,
            ylabel="share of clones",
            ylim=(0, None),
        )
        if own.angles:
            axes.set_xticks(range(0, 361, 90))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))

    def course(value: NDArray, title: str, label: str, axes: Any) -> None:
        draw(axes, times, (moment[:, None] == np.arange(len(times))) * (value * total)[:, None] / clones)
        unit = f"time ({tissue.unit}s)" if tissue.time_unit else "time"
        axes.set(title=title + ", not fitted" * (not own.fitted), xlabel=style.plain(unit), ylabel=label)
        axes.set(xlim=(0, None), ylim=(0, None))

    cohorts = [one for one in bins.groupby(["time", "parts"]).indices.values() if len(one) > 2 and own.fitted]
    shown = np.unique(np.linspace(0, len(cohorts) - 1, min(len(cohorts), _MOST_DAYS)).round().astype(int))
    found: list[Panel] = [partial(distribution, cohorts[index]) for index in shown]
    if own.cells:
        found.append(partial(course, size, "mean size", "niche cells"))
    elif parts.min() > 2:
        found.append(partial(course, share, "mean size", "share of circumference"))
    full = "330° or more" if own.angles else "monoclonal"
    return [*found, partial(course, size == parts, full, "share of labelled crypts")]
