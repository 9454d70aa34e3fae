"""Padded daily series as the `estimates` table."""

import numpy as np
import pandas as pd

from sirdc_jax.data import Observations
from sirdc_jax.results.columns import risk_level, tidy
from sirdc_jax.runtime.shapes import last_days


def daily_table(
    observations: Observations, rows: np.ndarray, series: dict[str, np.ndarray], ahead: int = 0
) -> pd.DataFrame:
    """Padded series of `rows` as a tidy table, in region order, from each region's day 1.

    The series end `ahead` days after the as-of date.
    """
    table = observations.regions.table
    order = np.argsort(rows)
    start = table["start"].to_numpy()[rows[order]]
    first = start.min()
    dates = pd.date_range(
        observations.dates[first], periods=len(observations.dates) + ahead - first
    )
    begun = np.arange(len(dates)) >= (start - first)[:, None]
    # One flat index serves every column, which is faster than reordering and masking each.
    days = next(iter(series.values())).shape[1]
    cells = (order[:, None] * days + np.arange(days - len(dates), days))[begun]
    columns = {
        name: values.ravel().take(cells).astype(float, copy=False)
        for name, values in series.items()
    }
    keys = tidy(table["location"].iloc[rows[order]], dates, {}, begun)
    return pd.DataFrame(dict(keys.items()) | columns, copy=False)


def estimates_table(
    observations: Observations, rows: np.ndarray, series: dict[str, np.ndarray]
) -> pd.DataFrame:
    """The `estimates` table of the fitted `rows`."""
    days = series["beta"].shape[1]
    first_step = (
        observations.regions.table["start"].to_numpy()[rows] + days - len(observations.dates)
    )
    order = (
        "susceptible",
        "infectious",
        "resolving",
        "deceased",
        "recovered",
        "beta",
        "r0",
        "r_eff",
        "poc",
    )
    columns = {"reported_deaths": last_days(observations.regions.reported_deaths[rows], days)}
    columns |= {name: series[name] for name in order}
    columns["beta"] = np.where(np.arange(days) > first_step[:, None], series["beta"], np.nan)
    table = daily_table(observations, rows, columns)
    table["risk"] = risk_level(table["poc"].to_numpy())
    return table
