"""Intervals one above another: of fits, measurements, mutants and animals."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from scbinfer.inference.result import Fit
from scbinfer.presentation import style
from scbinfer.presentation.intervals import Interval
from scbinfer.presentation.style import BLUE, GREY, plain, styled, symbols
from scbinfer.report.labels import described
from scbinfer.report.posterior import marked, references
from scbinfer.studies.comparison import Comparison, compared, marks_of

_MOST_HEIGHT = 40  # inches


@styled
def fits(comparison: Comparison) -> Figure:
    columns: dict[str, list[tuple[str, Fit, str]]] = {}
    for label, fit in comparison.fits.items():
        for name in compared(fit):
            stem, _, part = name.replace("n_stem_", "n_stem[").removesuffix("]").partition("[")
            row = marked(f"{label} {part}".strip(), fit), fit, name
            columns.setdefault(described(fit._analysis, stem).label, []).append(row)
    across, longest = min(len(columns), 2), max(map(len, columns.values()))
    height = 0.8 + (0.6 + 0.45 * longest) * -(-len(columns) // 2)
    figure = style.new_figure(4.6 * across, min(height, _MOST_HEIGHT), "Fits compared", False)
    for axes, (title, rows) in zip(style.panels(figure, len(columns), 2), columns.items(), strict=True):
        for position, (_, fit, name) in enumerate(rows):
            _interval(axes, position, fit._estimates[name], hollow=bool(marks_of(fit)))
            for offset, (source, colour, values) in enumerate(references(fit, name), 1):
                heights = [position + 0.15 * offset] * len(values)
                axes.plot(
                    values, heights, color=colour, marker="D|"[len(values) - 1], markersize=4, label=source
                )
        _finish(axes, [row[0] for row in rows], title)
    style.legend_below(figure)
    return figure


def alone_and_together(fit: Fit) -> dict[str, Mapping[str, Interval]]:
    fitted = fit._estimates
    alone: dict[str, Mapping[str, Interval]] = {
        own.name: own.alone for own in fit._record.measurements if own.alone
    }
    return alone | {"together": {name: fitted[name] for name in fit._analysis.leading}}


def measurements(fit: Fit) -> Figure:
    return _beside(fit, alone_and_together(fit), "all together, 95%")


def animals(fit: Fit) -> Figure:
    return _beside(fit, fit._record.animals, "population, 95%")


@styled
def _beside(fit: Fit, results: Mapping[str, Mapping[str, Interval]], band: str) -> Figure:
    names = list(fit._analysis.free_rates) or fit._analysis.leading[:2]
    height = min(1.5 + (0.25 if len(results) <= 30 else 0.14) * len(results), _MOST_HEIGHT)
    figure = style.new_figure(max(3.8 * len(names), 4.6), height, fit.name, fit._analysis.synthetic)
    for axes, name in zip(style.panels(figure, len(names), 2), names, strict=True):
        whole = fit._estimates[name]
        axes.axvspan(whole["low"], whole["high"], color=BLUE, alpha=0.15, lw=0, label=band)
        for position, own in enumerate(results.values()):
            if name in own:
                _interval(axes, position, own[name])
        _finish(axes, [plain(label) for label in results], described(fit._analysis, name).label)
    style.legend_below(figure)
    return figure


@styled
def mutants(fit: Fit) -> Figure:
    each, (name, effect) = fit._record.mutants, fit._analysis.effect
    neutral = [own.neutral_takeover for own in each.values() if own.neutral_takeover]
    figure = style.new_figure(
        7.6 if neutral else 4.6, 1.5 + 0.3 * len(each), fit.name, fit._analysis.synthetic
    )
    left, *others = style.panels(figure, 1 + bool(neutral), 2)
    for position, own in enumerate(each.values()):
        _interval(left, position, getattr(own, name))
        if own.takeover:
            _interval(others[0], position, own.takeover)
    left.axvline(effect.neutral, color=GREY, linestyle="dashed", linewidth=1, label="neutral")
    labels = [plain(group) for group in each]
    _finish(left, labels, effect.label, effect.logarithmic)
    for right in others:
        right.axvline(neutral[-1]["median"], color=GREY, linestyle="dashed", linewidth=1)
        _finish(right, labels, "chance that one cell takes the crypt", logarithmic=False)
        right.set_xlim(0, None)
    style.legend_below(figure)
    return figure


def _interval(axes: Any, position: float, interval: Interval, hollow: bool = False) -> None:
    axes.plot(
        [interval["low"], interval["high"]],
        [position] * 2,
        color=BLUE,
        linestyle="dashed" if hollow else "solid",
    )
    label = "synthetic or assumed" if hollow else "median and 95% interval"
    axes.plot(
        interval["median"],
        position,
        "o",
        color=BLUE,
        markerfacecolor="white" if hollow else BLUE,
        label=label,
    )


def _finish(axes: Any, labels: list[str], title: str, logarithmic: bool = True) -> None:
    axes.set(xlabel=symbols(title), ylim=(len(labels) - 0.4, -0.6))
    axes.set_yticks(range(len(labels)), labels)
    if logarithmic:
        axes.set_xscale("log")
        style.plain_log_ticks(axes.xaxis)
