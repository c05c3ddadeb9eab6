"""The picture of the fitted niche: where the winning lineage starts, or the ring and its cells."""

from functools import partial

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from numpy.typing import NDArray

from scbinfer.inference.result import Fit
from scbinfer.measurements.priors import typical
from scbinfer.presentation import style
from scbinfer.presentation.style import BLUE, GREY, VERMILION
from scbinfer.report.answer import stem_cells
from scbinfer.report.document import Picture
from scbinfer.report.labels import described
from scbinfer.theory.ancestry import relative_fixation
from scbinfer.theory.shapes import niche_reach

_DRAWS = 50  # quantiles of the ratio, over which the chances are averaged
_SKETCH_LINES = 4


def picture(fit: Fit) -> Picture | None:
    if _has_rows(fit):
        caption = "The chance that the lineage which wins the niche starts in each row, among neutral cells."
        marked = " The stem cells lie below the dashed line." * bool(_edges(fit))
        return Picture("niche", partial(_rows, fit), caption + marked)
    if "n_stem" in fit._analysis.counted and stem_cells(fit):
        caption = "The stem cells stand in a ring, and each may replace a neighbour. Drawn at the median N."
        return Picture("niche", partial(_ring, fit), caption)
    return None


def sketch(fit: Fit) -> list[str]:
    """The rows as lines of text, for a terminal."""
    if not _has_rows(fit):
        return []
    chances = _chances(fit)
    step = max(1, round(np.searchsorted(chances.cumsum(), 0.8) / (_SKETCH_LINES - 1)))
    starts = list(range(0, len(chances), step))[:_SKETCH_LINES]
    names = [f"{start}" + f"-{start + step - 1}" * (step > 1) for start in starts[:-1]] + [f"{starts[-1]}+"]
    shares = np.add.reduceat(chances, starts)
    lines = [
        f"row {name:<{max(map(len, names))}} {_percent(share):>4} {'#' * round(10 * share / shares.max())}"
        for name, share in zip(names, shares, strict=True)
    ]
    return ["The winner starts in", *reversed(lines)]


def _has_rows(fit: Fit) -> bool:
    return "ratio" in fit._analysis.rates and any(own.on_lattice for own in fit._analysis.fitted)


def _chances(fit: Fit) -> NDArray:
    ratios = np.quantile(fit._draws("ratio"), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    each = relative_fixation(fit._analysis.organ.lattice[-1], ratios)
    return (each / each.sum(axis=1, keepdims=True)).mean(axis=0)


def _edges(fit: Fit) -> dict[float, list[str]]:
    """The populations of stem cells in words, by how many rows they reach at the median ratio."""
    edges: dict[float, list[str]] = {}
    for name, value in stem_cells(fit).items():
        if own := fit._analysis.organ.stem_cells.get(name):
            reach = niche_reach(fit._record.parameters["ratio"]["median"], own.shape, typical(own.density))
            label = style.symbols(described(fit._analysis, name).label.removesuffix(" (cells)"))
            edges.setdefault(float(reach), []).append(f"{label} = {value.replace(' (', '\n(')}")
    return edges


@style.styled
def _rows(fit: Fit) -> Figure:
    chances, edges = _chances(fit), _edges(fit)
    needed = max(5, int(np.searchsorted(chances.cumsum(), 0.98)) + 1, *(int(edge) + 2 for edge in edges))
    rows = min(len(chances), needed)
    figure = style.new_figure(3.6, 3.3, "The fitted niche", fit._analysis.synthetic)
    axes = figure.add_subplot(xlim=(-1.05, 3.1), ylim=(-0.02 * rows, rows), xticks=[], frame_on=False)
    # Rows are bands, not cells: N_s counts the organ's shape, which has more cells than the lattice's rows.
    turn = np.linspace(np.pi, 2 * np.pi, 60)
    outline = [(-1, rows), *zip(np.cos(turn), 0.25 * rows * (1 + np.sin(turn)), strict=True), (1, rows)]
    wall = axes.add_patch(Polygon(outline, closed=False, fill=False, edgecolor=GREY, linewidth=1.5, zorder=2))
    labelled = range(0, rows, 1 + rows // 15)
    for row, chance in enumerate(chances[:rows]):
        depth = chance / chances.max()
        tint = to_rgba(BLUE, 0.04 + 0.96 * depth)
        axes.add_patch(Rectangle((-1, row), 2, 1, facecolor=tint, edgecolor="white")).set_clip_path(wall)
        if row in labelled:
            ink = "white" if depth > 0.75 else "black"
            axes.text(0, row + 0.5, _percent(chance), ha="center", va="center_baseline", color=ink)
    for edge, labels in edges.items():
        axes.plot([-1, -0.35, np.nan, 0.35, 1.2], [min(edge, rows)] * 5, color=VERMILION, linestyle="dashed")
        axes.text(1.3, min(edge, rows), "\n".join(labels), va="center")
    axes.set_yticks([row + 0.5 for row in labelled], map(str, labelled))
    axes.tick_params(length=0)
    axes.set(ylabel="row, from the base", xlabel="chance that the winning lineage starts here")
    return figure


@style.styled
def _ring(fit: Fit) -> Figure:
    cells = round(fit._record.parameters["n_stem"]["median"])
    figure = style.new_figure(3.6, 3.3, "The fitted niche", fit._analysis.synthetic)
    axes = figure.add_subplot()
    axes.pie([1] * cells, colors=[BLUE], startangle=90, wedgeprops={"width": 0.36, "ec": "white", "lw": 3})
    value = stem_cells(fit)["n_stem"].replace(" (", "\n(")
    axes.text(0, 0, f"N = {value}", ha="center", va="center", fontsize=11)
    return figure


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.005 else "<1%"
