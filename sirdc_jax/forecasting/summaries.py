"""From draws of a cumulative count to the rows of a forecast's tables."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.fitting.bands.quantiles import quantiles
from sirdc_jax.results.columns import QUANTILE_COLUMNS, QUANTILES, tidy

SATURDAY = 5


@dataclass(frozen=True)
class Paths:
    """Some regions' forecast of a cumulative count.

    Attributes:
        draws: Shaped (region, horizon, draw). Draw k of every region belongs to one joint outcome.
        mean: Shaped (region, horizon), if it is known better than from the draws.
        quantiles: Shaped (region, horizon, level), likewise.
        added: Whether the first three are counted from the last report. Float32 draws should be:
            it holds whole numbers only up to 16.7 million.
        bands: Infectious, R_eff and PoC, if the model has them, shaped (region, horizon, 3): the
            lower end of the 95% band, the median and the upper end.
    """

    draws: np.ndarray
    mean: np.ndarray | None = None
    quantiles: np.ndarray | None = None
    added: bool = False
    bands: dict[str, np.ndarray] = field(default_factory=dict)


class Summary(NamedTuple):
    """Columns of the daily table and of the weekly one, each shaped (location, day or week)."""

    daily: dict[str, np.ndarray]
    weekly: dict[str, np.ndarray]


class Calendar:
    """The days ahead, and the weeks that end within them.

    Week 1 follows the last week's end on or before the as-of date, so part of it may be reported.

    Args:
        week_end: The last day of each week, where Monday is 0.
        late_days: The days from a weekly table's last report to the as-of date.
        ends_only: Whether the ends of the weeks are the only days ahead.
    """

    def __init__(
        self,
        as_of: pd.Timestamp,
        horizon: int,
        week_end: int = SATURDAY,
        *,
        late_days: int = 0,
        ends_only: bool = False,
    ) -> None:
        days = pd.date_range(as_of + pd.Timedelta(days=1), periods=horizon)
        self.days = days[days.day_of_week == week_end] if ends_only else days
        self.days_ahead = (self.days - as_of).days.to_numpy(int)
        self.days_into_week = (as_of.weekday() - week_end) % 7
        self.week_ends = np.flatnonzero(self.days.day_of_week == week_end)
        self.late_days = late_days

    def daily_table(self, locations: pd.Series, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """One row per location and day ahead."""
        return tidy(locations, self.days, {"horizon": self.days_ahead} | columns)

    def weekly_table(self, locations: pd.Series, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """One row per location and week, dated by its last day."""
        weeks = np.arange(1, len(self.week_ends) + 1)
        return tidy(locations, self.days[self.week_ends], {"horizon": weeks} | columns)

    def summarise(self, paths: Paths, reported: np.ndarray) -> Summary:
        """The mean and quantiles of each day and week, given the counts `reported` so far."""
        last = reported[:, -1]
        if self.late_days:
            paths, began = self._with_late_days(paths, last)
        else:
            day = max(reported.shape[1] - 1 - self.days_into_week, 0)
            began = (reported[:, day] - last)[:, None]
        return self.summarise_from(paths, last, began)

    def summarise_from(self, paths: Paths, last: np.ndarray, began: np.ndarray) -> Summary:
        """The same, given the `last` report and the count when week 1 `began`, less that report.

        `began` is shaped (region, draw) or (region, 1). A cumulative count neither falls nor goes
        below the last report, and no week is negative.
        """
        draws, last = paths.draws, last[:, None]
        zero = np.zeros_like(last) if paths.added else last
        mean = draws.mean(axis=-1, dtype=float) if paths.mean is None else paths.mean
        levels = quantiles(draws, QUANTILES) if paths.quantiles is None else paths.quantiles
        mean = np.maximum.accumulate(np.maximum(mean - zero, 0), axis=1)
        levels = np.maximum.accumulate(np.maximum(levels - zero[..., None], 0), axis=1)
        daily = _columns(mean + last, levels + last[..., None])
        for name in ("infectious", "r_eff", "poc") if paths.bands else ():
            lower, middle, upper = np.moveaxis(paths.bands[name], -1, 0)
            daily |= {name: middle, f"{name}_lower": lower, f"{name}_upper": upper}

        ends = draws.take(self.week_ends, axis=1)
        ends = np.maximum(ends if paths.added else ends - zero[..., None], 0.0)
        start = np.broadcast_to(began[:, None].astype(ends.dtype), (len(ends), 1, ends.shape[-1]))
        new = np.maximum(np.diff(ends, axis=1, prepend=start), 0)
        new_mean = np.diff(mean[:, self.week_ends], axis=1, prepend=began.mean(1, keepdims=True))
        return Summary(daily, _columns(np.maximum(new_mean, 0), quantiles(new, QUANTILES)))

    def _with_late_days(self, paths: Paths, last: np.ndarray) -> tuple[Paths, np.ndarray]:
        """Add the days that are past but not yet reported, at the rate of each draw's first."""
        added = np.maximum(paths.draws - (0.0 if paths.added else last[:, None, None]), 0)
        days = min(self.late_days, added.shape[1])
        rate = added[:, days - 1].astype(float) / days
        draws = added + np.rint(rate * self.late_days)[:, None]
        began = np.rint(rate * (self.late_days - self.days_into_week))
        return replace(paths, draws=draws, mean=None, quantiles=None, added=True), began


def join_summaries(parts: list[Summary]) -> Summary:
    """Concatenate summaries, keeping the order of their columns."""
    return Summary(
        *(
            {name: np.concatenate([columns[name] for columns in side]) for name in side[0]}
            for side in zip(*parts, strict=True)
        )
    )


def _columns(mean: np.ndarray, levels: np.ndarray) -> dict[str, np.ndarray]:
    return {"mean": mean} | dict(zip(QUANTILE_COLUMNS, np.moveaxis(levels, -1, 0), strict=True))
