"""The panels of dispersion in the figure of the predictive check."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scbinfer.measurements.account import Panel
from scbinfer.measurements.dispersion.predictive import PICTURED, Groups, sides, stacked
from scbinfer.measurements.dispersion.summaries import EXTENTS
from scbinfer.measurements.tissue import Tissue
from scbinfer.presentation import style

_ACROSS = 2  # pictured clones


def of(groups: Groups, tissue: Tissue, weighting: str, fitted: bool) -> list[Panel]:
    panels: list[Panel] = [partial(_distances, groups, weighting, fitted), partial(_mean, groups, fitted)]
    if "summaries" in sides(groups)[0]:
        panels.append(partial(_measures, groups, fitted))
    return [*panels, partial(_clones, groups, tissue)] if fitted else panels


def _distances(groups: Groups, weighting: str, fitted: bool, axes: Any) -> None:
    seen, predicted = sides(groups)
    edges = predicted["distance"].to_numpy()
    bins = np.arange(len(edges) + 1)

    def by_bin(beyond: Any) -> NDArray:
        return (-np.diff(beyond.to_numpy().reshape(-1, len(edges)), prepend=1, append=0)).clip(0)

    style.bands(axes, bins, by_bin(predicted["share_beyond"]), fitted)
    if "share_beyond" in seen:
        style.observed(axes, bins, by_bin(seen["share_beyond"])[0])
    axes.set_xticks(bins[1:] - 0.5, [f"{edge:g}" for edge in edges])
    axes.set(
        title=f"nearest mates, by {weighting}", xlabel="distance (cell diameters)", ylabel="share of cells"
    )


def _mean(groups: Groups, fitted: bool, axes: Any) -> None:
    means, colour = stacked(groups, "mean_distance")[:, 0], style.BLUE if fitted else style.ORANGE
    axes.hist(means[1:], 25, color=colour, alpha=0.4, histtype="stepfilled")
    axes.axvline(means[0], color="black", label="observed mean")
    axes.set(title="predicted mean", xlabel="distance (cell diameters)", ylabel="density", yticks=[])


def _measures(groups: Groups, fitted: bool, axes: Any) -> None:
    names = sides(groups)[0]["summary"].to_numpy().tolist()
    shown = [name for name in ("size", "farthest", *EXTENTS, "gap") if name in names]
    logs = stacked(groups, "summaries")[:, [names.index(name) for name in shown]]
    folds = np.exp(logs - np.median(logs[1:], axis=0))
    for place, own in enumerate(folds.T):
        style.bands(axes, [place], own[1:, None], fitted)
    style.observed(axes, range(len(shown)), folds[0])
    axes.set_xticks(range(len(shown)), shown, rotation=40, ha="right", rotation_mode="anchor")
    axes.set(title="the typical clone", ylabel="fold of the prediction")


def _clones(groups: Groups, tissue: Tissue, axes: Any) -> None:
    rows, width = tissue.lattices[0].rows, max(tissue.widths)
    sheet = np.full((PICTURED // _ACROSS, rows + 1, _ACROSS, width + 1), np.nan)
    sheet[:, :rows, :, :width] = 0
    clone, x, y = (groups["predictions"][name].to_numpy() for name in ("clone", "x", "y"))
    margins = np.array([(width - 1 - x[clone == own].max()) // 2 for own in range(PICTURED)])
    sheet[clone // _ACROSS, y, clone % _ACROSS, x + margins[clone]] = 1
    picture = sheet.reshape(-1, _ACROSS * (width + 1))
    axes.imshow(picture, cmap="Blues", vmin=-0.1, vmax=1.3, origin="lower", interpolation="none")
    axes.set(title="synthetic clones, unrolled", xlabel="median ratio; base below", xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
