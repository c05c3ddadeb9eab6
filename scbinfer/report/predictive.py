"""The figure of the posterior predictive check: each measurement's panels, laid out in rows."""

from matplotlib.figure import Figure

from scbinfer.errors import InputError
from scbinfer.inference.result import Fit
from scbinfer.presentation import style

_COLUMNS = 4


@style.styled
def plot_ppc(fit: Fit) -> Figure:
    """The data beside what the fitted model predicts for the same experiment, with 50% and 95% bands."""
    if not isinstance(fit, Fit):
        raise InputError(f"plot_ppc needs a Fit, from fit or load, not a {type(fit).__name__}.")
    analysis, placed, place = fit._analysis, [], 0
    for own in analysis.measurements:
        panels = fit._account(own).panels()
        if place % _COLUMNS + len(panels) > _COLUMNS:
            place += -place % _COLUMNS
        heading = own.label if len(analysis.fitted) > 1 else ""
        placed += [(place + index, panel, heading, index) for index, panel in enumerate(panels)]
        place += len(panels)
    rows, columns = -(-place // _COLUMNS), min(place, _COLUMNS)
    figure = style.new_figure(max(2.4 * columns, 4.6), 0.9 + 2.25 * rows, fit.name, analysis.synthetic)
    grid, before = figure.add_gridspec(rows, columns), None
    for place, panel, heading, index in placed:
        panel(axes := figure.add_subplot(grid[divmod(place, _COLUMNS)]))
        if heading:
            axes.set_title(f"{style.plain(heading, 28)}\n{axes.get_title()}")
        label = axes.get_ylabel()
        if label == before and index and place % _COLUMNS:
            axes.set_ylabel("")
        before = label
    style.legend_below(figure)
    return figure
