"""From draws of cumulative deaths to the rows of a forecast's tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.fitting.bands.quantiles import quantiles
from sirdc_jax.forecasting.interface import Paths
from sirdc_jax.results.columns import BAND, QUANTILE_COLUMNS, QUANTILES, tidy

_SATURDAY = 5


class Summary(NamedTuple):
    """Columns of the daily table and of the weekly one, each shaped (location, day or week)."""

    daily: dict[str, np.ndarray]
    weekly: dict[str, np.ndarray]


class Calendar:
    """The days ahead, and the weeks from Sunday to Saturday that end within them.

    Week 1 follows the last Saturday on or before the as-of date, so part of it may be reported.
    """

    def __init__(self, as_of: pd.Timestamp, horizon: int) -> None:
        self.days = pd.date_range(as_of + pd.Timedelta(days=1), periods=horizon)
        self.days_into_week = (as_of.weekday() - _SATURDAY) % 7
        self.saturdays = np.flatnonzero(self.days.day_of_week == _SATURDAY)

    def daily_table(self, locations: pd.Series, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """One row per location and day ahead."""
        return tidy(locations, self.days, {"horizon": np.arange(1, len(self.days) + 1)} | columns)

    def weekly_table(self, locations: pd.Series, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """One row per location and week, dated by its Saturday."""
        weeks = np.arange(1, len(self.saturdays) + 1)
        return tidy(locations, self.days[self.saturdays], {"horizon": weeks} | columns)

    def summarise(self, paths: Paths, reported: np.ndarray) -> Summary:
        """The mean and quantiles of each day and week, given the `reported` deaths so far.

        Cumulative deaths neither fall nor go below the last report, and no week is negative.
        """
        draws, last = paths.draws, reported[:, -1:]
        mean = draws.mean(axis=-1, dtype=float) if paths.mean is None else paths.mean
        levels = quantiles(draws, QUANTILES) if paths.quantiles is None else paths.quantiles
        mean = np.maximum.accumulate(np.maximum(mean, last), axis=1)
        levels = np.maximum.accumulate(np.maximum(levels, last[..., None]), axis=1)
        daily = _columns(mean, levels)
        for name in ("infectious", "r_eff", "poc") if paths.projections else ():
            values = paths.projections[name]
            lower, middle, upper = np.moveaxis(quantiles(values, (BAND[0], 0.5, BAND[1])), -1, 0)
            daily |= {name: middle, f"{name}_lower": lower, f"{name}_upper": upper}

        began = max(reported.shape[1] - 1 - self.days_into_week, 0)
        before = np.broadcast_to(reported[:, began, None, None], (len(draws), 1, draws.shape[-1]))
        ends = np.maximum(draws[:, self.saturdays], last[..., None])
        new = np.maximum(np.diff(ends, axis=1, prepend=before), 0)
        new_mean = np.maximum(np.diff(mean[:, self.saturdays], axis=1, prepend=before[..., 0]), 0)
        return Summary(daily, _columns(new_mean, quantiles(new, QUANTILES)))


def _columns(mean: np.ndarray, levels: np.ndarray) -> dict[str, np.ndarray]:
    return {"mean": mean} | dict(zip(QUANTILE_COLUMNS, np.moveaxis(levels, -1, 0), strict=True))
