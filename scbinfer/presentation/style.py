"""What all figures share: their look, their labels and how they are saved."""

import io
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import wraps
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike, NDArray

from scbinfer.presentation.words import number

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
BLUE, VERMILION, GREEN, _, ORANGE, _ = PALETTE
GREY = "#777777"

_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.labelsize": 9,
    "figure.titlesize": 11,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "scbinfer",
    "text.parse_math": True,
    "text.usetex": False,
}


class _Figure(Figure):
    """Belongs to no window, and shows itself in a notebook."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=100)


def styled[**P](draw: Callable[P, Figure]) -> Callable[P, Figure]:
    @wraps(draw)
    def wrapped(*arguments: P.args, **keywords: P.kwargs) -> Figure:
        with mpl.rc_context(_STYLE):
            return draw(*arguments, **keywords)

    return wrapped


def new_figure(width: float, height: float, title: str, synthetic: bool) -> Figure:
    figure = _Figure(figsize=(width, height))
    figure.suptitle(plain(title, int(8 * width)) + " (synthetic data)" * synthetic)
    return figure


def panels(figure: Figure, count: int, columns: int, **sharing: Any) -> list[Any]:
    axes = list(figure.subplots(-(-count // columns), min(count, columns), squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def legend_below(figure: Figure) -> None:
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = max(1, int(figure.get_figwidth() / (0.5 + 0.07 * max(map(len, entries)))))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def rendered(figure: Figure, format: str, dpi: int = 300) -> bytes:
    buffer = io.BytesIO()
    with _rendering():
        figure.savefig(buffer, format=format, dpi=dpi, metadata={"Date": None} if format == "svg" else None)
    return buffer.getvalue()


def rendered_twice(figure: Figure, encoder: Executor, dpi: int = 300) -> tuple[bytes, Future[bytes]]:
    """As SVG and as PNG, in two draws where savefig takes four. The PNG is compressed meanwhile."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    with _rendering(), mpl.rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
        canvas.draw()
        figure.set_layout_engine(None)  # keeps the layout just found; "none" would still cost a draw
    png = encoder.submit(_png, canvas.buffer_rgba(), dpi)
    return rendered(figure, "svg", dpi), png


def _png(pixels: Any, dpi: int) -> bytes:
    buffer = io.BytesIO()
    imsave(buffer, pixels, format="png", origin="upper", dpi=dpi)
    return buffer.getvalue()


@contextmanager
def _rendering() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the SVG still holds such text
        yield


def plain(text: str, most: int = 36) -> str:
    """Users' text as a label: never mathematics, never hidden, and short enough to fit."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    lines = textwrap.wrap(text, most, max_lines=2, placeholder="…")
    return "\u200b" * text.startswith("_") + "\n".join(lines).replace("$", r"\$")


def symbols(text: str) -> str:
    """Our own label, with the rates and N_s set as mathematics."""
    return re.sub(r"\b(k_r/k_d|k_d [tT]|k_[dr]|N_s)\b", r"$\1$", plain(text, 44))


def bands(axes: Any, x: ArrayLike, draws: NDArray, fitted: bool = True, line: NDArray | None = None) -> None:
    """The 50% and 95% bands of predictions [draw, x], and a `line`, which by default is their mean."""
    low, lower, upper, high = np.quantile(draws, [0.025, 0.25, 0.75, 0.975], axis=0)
    x = np.asarray(x) if np.size(x) > 1 else np.asarray(x) + np.array([-0.2, 0.2])
    colour, label = (BLUE, "predicted") if fitted else (ORANGE, "not fitted: predicted")
    axes.fill_between(x, low, high, color=colour, alpha=0.2, lw=0, label=f"{label}, 95%")
    axes.fill_between(x, lower, upper, color=colour, alpha=0.35, lw=0, label=f"{label}, 50%")
    axes.plot(
        x, np.broadcast_to(draws.mean(axis=0) if line is None else line, x.shape), color=colour, linewidth=1
    )


def observed(axes: Any, x: ArrayLike, y: ArrayLike, size: float = 4) -> None:
    axes.plot(x, y, "o", color="black", markersize=size, label="observed", clip_on=False)


def plain_log_ticks(axis: Axis, most: int = 6) -> None:
    """Ordinary numbers on a logarithmic axis whose limits are final."""
    low, high = sorted(axis.get_view_interval())
    most = most - 2 * (low < 0.01 and high < 1)  # all their labels are long
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in (
        (1, 1.2, 1.4, 1.6, 2, 2.5, 3, 4, 5, 6, 7, 8, 9),
        (1, 1.5, 2, 3, 5, 7),
        (1, 2, 5),
        (1, 3),
        (1,),
    ):
        ticks = np.outer(10**powers, steps).ravel()
        ticks = ticks[(low <= ticks) & (ticks <= high)]
        if len(ticks) <= most:
            break
    axis.set_major_locator(FixedLocator(ticks.tolist(), nbins=most) if len(ticks) > 1 else MaxNLocator(3))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if value < 1e3 else number(value)))
    axis.set_minor_locator(FixedLocator([]))
