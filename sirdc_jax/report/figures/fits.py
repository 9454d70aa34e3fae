"""A fit's or a forecast's course through time, for one place."""

import pandas as pd
from matplotlib.axes import Axes

from sirdc_jax.errors import InputError
from sirdc_jax.report.figures import style
from sirdc_jax.report.figures.choosing import choose_column, choose_place, quantities
from sirdc_jax.report.history import reported_by_group
from sirdc_jax.report.tables import WHOLE, has_spread
from sirdc_jax.results import Fit, Forecast


def draw_fit(fit: Fit, location: object, column: str | None, ax: Axes | None) -> Axes:
    """One column of the estimates; deaths come with the reported ones."""
    column = choose_column(column, quantities(fit.estimates))
    rows, name = choose_place(fit, fit.estimates, location, "reported_deaths")
    ax = style.axes(ax)
    _history(ax, rows, column)
    return style.finish(ax, fit, f"{name}, as of {fit.as_of.date()}")


def draw_forecast(
    forecast: Forecast, location: object, column: str | None, ax: Axes | None
) -> Axes:
    """The same, continued by the forecast. States and the nation have deaths only."""
    fit = forecast.fit
    column = choose_column(column, quantities(fit.estimates))
    table = forecast.table
    if len(forecast.totals) and (column == "deceased" or location is not None):
        table = pd.concat([forecast.totals, table], ignore_index=True)
    ahead, name = choose_place(forecast, table, location, "mean")
    past = fit.estimates[fit.estimates["location"] == ahead["location"].iloc[0]]
    if past.empty and column != "deceased":
        raise InputError(
            f"{name} is a total, which has deaths only. Fit at its level to plot {column}."
        )
    ax = style.axes(ax)
    _history(ax, _reported_total(fit, ahead.iloc[0]) if past.empty else past, column)
    if column == "deceased":
        ax.plot(ahead["date"], ahead["mean"], color=style.AHEAD, label="Forecast")
        if has_spread(ahead):
            style.fan(ax, ahead, style.AHEAD)
    elif column in ahead:
        style.banded_line(ax, ahead, column, color=style.AHEAD, label="Projection")
    return style.finish(ax, forecast, f"{name}\n{forecast.model} forecast from {fit.as_of.date()}")


def _reported_total(fit: Fit, total: pd.Series) -> pd.DataFrame:
    series, group_of = reported_by_group(fit), fit.groups.set_index("location")["group"]
    key = WHOLE if total["level"] == "nation" else group_of[total["location"]]
    return series[series["location"] == key]


def _history(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    if column == "deceased":
        ax.step(
            rows["date"],
            rows["reported_deaths"],
            label="Reported",
            color=style.INK,
            lw=1,
            where="post",
        )
    if column in rows:
        style.banded_line(ax, rows, column, "95% band", color=style.PAST, label="Fitted")
    style.time_axes(ax, column)
