"""The figures of a calibration and of a design study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from scbinfer.presentation import style
from scbinfer.presentation.style import BLUE, GREY, PALETTE, plain, styled, symbols
from scbinfer.studies.calibration import Calibration
from scbinfer.studies.planning import Design

_BINS = 10


@styled
def rank_histograms(calibration: Calibration) -> Figure:
    from scipy.stats import binom

    record, parameters = calibration._record, calibration.replicates.groupby("parameter", sort=False)
    figure = style.new_figure(
        2.2 + 2.8 * len(parameters), 3.2, f"{record['organ']}, by {record['method']}", True
    )
    for axes, (name, own) in zip(style.panels(figure, len(parameters), 3), parameters, strict=True):
        band = binom.ppf([0.025, 0.975], len(own), 1 / _BINS)
        axes.axhspan(*band, color=GREY, alpha=0.25, lw=0, label="if calibrated, 95%")
        counts, edges = np.histogram(own["rank"], _BINS, (0, 1))
        axes.stairs(counts, edges, color=BLUE, linewidth=2, label="found")
        axes.set(
            title=f"{symbols(name)}: {record['verdicts'][name]}",
            xlabel="rank of the truth in the posterior",
            ylabel="replicates",
            ylim=(0, None),
        )
    style.legend_below(figure)
    return figure


def target_in_words(record: dict[str, Any]) -> str:
    return record["effect" if record["advantage"] else "rate"].replace("_", " ")


def change_in_words(record: dict[str, Any]) -> str:
    if not (own := record["advantage"]):
        return f"a {record['fold']:g}-fold change"
    return f"a{'n' * (record['effect'][0] in 'aeiou')} {target_in_words(record)} of {own:g}"


def events_in_words(record: dict[str, Any]) -> str | None:
    """What a design's `divisions` are. A cohort's ages say enough."""
    return None if record["counts"] != "clones" else "k_d T" if record["rate"] == "ratio" else "λT"


def animals_in_words(record: dict[str, Any]) -> str:
    return "mice" if record["counts"] == "clones" else "subjects"


def herds(designs: pd.DataFrame) -> pd.Series:
    """Which of the numbers of mice that were tried each design has."""
    return designs.groupby(["rows", "time", "clones"]).cumcount()


@styled
def design_curves(design: Design) -> Figure:
    record, row_sets = design._record, design.summary().groupby("rows", sort=False)
    title = f"{record['organ']} at a {record['rate'].replace('_', ' ')} of {record[record['rate']]:g}"
    events, target = events_in_words(record), target_in_words(record)
    figure = style.new_figure(2.8 + 2.4 * len(row_sets), 5.8, title, True)
    grid = figure.subplots(2, len(row_sets), sharex=True, sharey="row", squeeze=False)
    for (top, bottom), (rows, table) in zip(grid.T, row_sets, strict=True):
        for index, ((divisions, _), own) in enumerate(table.groupby(["divisions", herds(table)])):
            time = f" ({plain(record['time_unit'])} {own['time'].iloc[0]:.3g})" if record["time_unit"] else ""
            time += f", {own['mice'].max()} {animals_in_words(record)}" * bool(herds(table).any())
            look = {"color": PALETTE[index % len(PALETTE)], "marker": "osD^vP"[index % 6], "markersize": 4}
            label = f"{symbols(events)} = {divisions:.3g}" if events else "oldest age"
            top.plot(own["clones"], own["width"], label=label + time, **look)
            bottom.plot(own["clones"], own["power"], **look)
        goal, level = (bottom, "power") if record["advantage"] else (top, "precision")
        goal.axhline(
            record[level], color="black", linestyle="dashed", linewidth=1, label=f"{level} asked for"
        )
        top.axhline(record["prior_width"], color=GREY, linestyle="dotted", label="the prior alone")
        top.set(title=f"clones labelled in rows {rows}" if rows != "all" else "", xscale="log", yscale="log")
        bottom.set(
            xlabel=f"{record['counts']} in each {'group' if record['advantage'] else 'condition'}",
            ylim=(-0.03, 1.03),
        )
    grid[0, 0].set(
        ylabel=symbols(f"95% interval of {'k_r/k_d' if target == 'ratio' else target}") + ":\nhigh over low",
        ylim=(1, None),
    )
    grid[1, 0].set_ylabel(f"power to detect\n{change_in_words(record)}")
    style.plain_log_ticks(grid[0, 0].yaxis, 9)
    style.plain_log_ticks(grid[1, 0].xaxis)
    style.legend_below(figure)
    return figure
