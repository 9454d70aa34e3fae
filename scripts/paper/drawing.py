"""Grids of panels, in the look of the package's own figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, DateFormatter
from matplotlib.figure import Figure

from sirdc_jax.report.figures import style


def grid(
    title: str, rows: int, columns: int, panel: tuple[float, float] = (5, 3.6)
) -> tuple[Figure, np.ndarray]:
    """A titled figure and its axes, shaped (row, column); `panel` is each one's size in inches."""
    figure = Figure((columns * panel[0], rows * panel[1] + 0.4), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def over_time(ax: Axes, column: str, title: str = "", legend: bool = False) -> None:
    """Label a panel that shows one of the package's columns against the date."""
    style.time_axes(ax, column)
    ax.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=7))
    ax.xaxis.set_major_formatter(DateFormatter("%b"))
    ax.set_title(title, loc="left", fontsize="medium")
    if legend:
        ax.legend(frameon=False, fontsize="small")
