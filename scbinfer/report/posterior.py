"""Figures of posteriors: against their priors, and as rank plots."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from scbinfer.inference.result import Fit
from scbinfer.presentation import style
from scbinfer.presentation.style import BLUE, GREEN, GREY, PALETTE, VERMILION, plain, styled, symbols
from scbinfer.presentation.words import estimate
from scbinfer.report.labels import described
from scbinfer.studies.comparison import Comparison, marks_of

_RANK_BINS = 10
_LONGEST_TITLE = 28


@styled
def posteriors(fit: Fit) -> Figure:
    estimates = fit._estimates
    names = [name for name, own in estimates.items() if own["ess"] or name in fit._analysis.counted]
    figure = _grid(len(names), 3 if len(names) in (5, 6) else 4, fit.name, fit._analysis.synthetic)
    for axes, name in zip(figure.axes, names, strict=True):
        _against_prior(axes, fit, name)
    style.legend_below(figure)
    return figure


@styled
def first_posteriors(comparison: Comparison) -> Figure:
    figure = _grid(len(comparison.fits), 4, "Prior and posterior", False)
    for axes, (label, fit) in zip(figure.axes, comparison.fits.items(), strict=True):
        _against_prior(axes, fit, next(iter(fit._analysis.rates)))
        axes.set_title(f"{marked(label, fit)}\n{axes.get_title()}")
    style.legend_below(figure)
    return figure


def ranks_of(fit: Fit) -> Figure:
    estimates = fit._estimates
    sampled = [name for name in fit._analysis.parameters if name in estimates and estimates[name]["ess"]]
    return ranks({plain(name, 24): fit._draws(name) for name in sampled}, fit.name, fit._analysis.synthetic)


@styled
def ranks(draws: dict[str, NDArray], title: str, synthetic: bool) -> Figure:
    """`draws` are [chain, draw], under titles that are safe to draw."""
    figure = _grid(len(draws), 4, title, synthetic)
    for axes, (label, own) in zip(figure.axes, draws.items(), strict=True):
        rank = own.ravel().argsort().argsort().reshape(own.shape) / own.size
        for chain, shares in enumerate(rank):
            heights, edges = np.histogram(shares, _RANK_BINS, (0, 1), density=True)
            axes.stairs(
                chain + 0.4 * heights, edges, baseline=chain, fill=True, color=PALETTE[chain % len(PALETTE)]
            )
        axes.hlines(np.arange(len(own)) + 0.4, 0, 1, "black", "dashed", linewidth=0.6)
        axes.set(title=label, xlabel="rank among all draws", xticks=[0, 0.5, 1])
        axes.set_yticks(np.arange(len(own)) + 0.2, [f"run {chain + 1}" for chain in range(len(own))])
    return figure


def _grid(count: int, columns: int, title: str, synthetic: bool) -> Figure:
    width, height = max(2.3 * min(count, columns), 4.2), 0.7 + 2.1 * -(-count // columns)
    figure = style.new_figure(width, height, title, synthetic)
    style.panels(figure, count, columns)
    return figure


def _against_prior(axes: Any, fit: Fit, name: str) -> None:
    interval, parameter = fit._estimates[name], described(fit._analysis, name)
    logarithmic, mutant = parameter.logarithmic, name.partition("[")[2][:-1]
    title = estimate(interval)
    title = title.replace(" (", "\n(") if len(title) > _LONGEST_TITLE else title
    axes.set(title=title, xlabel=symbols(parameter.label) + f" of {plain(mutant, 20)}" * bool(mutant))
    if name in fit._analysis.counted:
        chances = {value: own for value, own in fit._record.choices[name].items() if own > 1e-4}
        axes.bar([int(value) for value in chances], list(chances.values()), color=BLUE)
        axes.set(title="{median:g} ({low:g} to {high:g})".format(**interval), ylabel="probability")
        axes.set_xticks([int(value) for value in chances][:: 1 + len(chances) // 8])
        return
    forth, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    prior, posterior = (forth(fit._draws(name, group).ravel() + 1e-12) for group in ("prior", "posterior"))
    low, high = np.quantile(posterior, [0.001, 0.999]) + np.array([-1e-3, 1e-3])
    # Enough of the prior to show it, but not so much that the posterior becomes a line.
    reach = np.clip(np.quantile(prior, [0.02, 0.98]), low - 2 * (high - low), high + 2 * (high - low))
    ends = getattr(parameter.prior, "parameters", {})
    bounds = (
        [] if logarithmic else [own for own in (ends.get("lower", 0), ends.get("upper")) if own is not None]
    )
    x = np.linspace(min(low, reach[0]), max(high, reach[1]), 200)
    density = _density(posterior, x, bounds)
    inside = (interval["low"] <= back(x)) & (back(x) <= interval["high"])
    axes.plot(back(x), _density(prior, x, bounds), color=GREY, linestyle="dashed", label="prior")
    axes.plot(back(x), density, color=BLUE, label="posterior")
    axes.fill_between(back(x), density, where=inside, color=BLUE, alpha=0.25, lw=0, label="95% interval")
    for source, colour, values in references(fit, name):
        height = [density.max() * (1.06 if source == "published" else 1.13)] * len(values)
        axes.plot(values, height, color=colour, marker="D|"[len(values) - 1], markersize=5, label=source)
    axes.set(yticks=[], ylim=(0, None), ylabel="density")
    if logarithmic:
        axes.set_xscale("log")
        style.plain_log_ticks(axes.xaxis, 5)


def _density(draws: NDArray, x: NDArray, bounds: list[float]) -> NDArray:
    """A kernel estimate, mirrored where the quantity ends."""
    width = 1.3 * max(draws.std(), 1e-3) * len(draws) ** -0.2
    centres = np.concatenate([draws, *(2 * bound - draws for bound in bounds)])
    counts, edges = np.histogram(centres, 800, (x[0] - 4 * width, x[-1] + 4 * width))
    kernels = np.exp(-0.5 * ((x[:, None] - (edges[1:] + edges[:-1]) / 2) / width) ** 2)
    return kernels @ counts / (len(draws) * width * np.sqrt(2 * np.pi))


def references(fit: Fit, name: str) -> list[tuple[str, str, tuple[float, ...]]]:
    organ = fit._analysis.organ
    sources = ("published", VERMILION, organ.published), ("measured", GREEN, organ.measured)
    return [
        (source, colour, values[name])
        for source, colour, values in sources
        if name in values and name not in fit._analysis.counted
    ]


def marked(label: str, fit: Fit) -> str:
    return plain(label, 24) + "".join(f"\n({mark})" for mark in marks_of(fit))
