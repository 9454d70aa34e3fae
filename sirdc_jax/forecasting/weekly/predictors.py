"""What is known of each location in each week, as the terms of a regression of its later growth.

    log(1 + count h weeks later) = level + calendar h weeks later + terms · weights[h] + error

The level and the terms are those of the series with its holidays and season taken out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sirdc_jax.forecasting.weekly import seasons, trends
from sirdc_jax.forecasting.weekly.revisions import Corrected, correct
from sirdc_jax.forecasting.weekly.series import WeeklySeries

TERMS = (
    "shared_slope",
    "shared_bend",
    "shared_earlier_bend",
    "own_slope",
    "own_bend",
    "residual",
    "shared_height",
    "own_height",
    "rise",
    "rise_at_height",
    "lead_shared_slope",
    "lead_own_slope",
    "lead_shared_gap",
    "lead_own_gap",
    "season_now",
    "season_ahead",
    "own_season_ahead",
)
HEIGHT_MEMORY = 0.97  # Per week. Height is the level over its mean of about the last half year.
GAP_MEMORY = 0.7  # A leading series' gap is over its usual ratio of about the last month.
SILENT_BELOW = 12  # A zero after a week of more than this is a missing report.


@dataclass(frozen=True)
class Predictors:
    """Arrays of locations by weeks; `calendar` and the seasons also cover the weeks ahead."""

    logs: np.ndarray
    level: np.ndarray
    calendar: np.ndarray
    season: np.ndarray
    own_season: np.ndarray
    shared: trends.Trend
    own: trends.Trend
    leads: np.ndarray

    def terms(self, rows: np.ndarray | slice, weeks: slice) -> np.ndarray:
        """Rows by weeks by the terms that are the same for every horizon."""
        shared, own = self.shared.slope[rows], self.own.slope[rows]
        known = np.isfinite(self.logs[rows])
        heights = [
            _limit(_over_usual(trend.level[rows], known, HEIGHT_MEMORY), 1.5)
            for trend in (self.shared, self.own)
        ]
        count = known.shape[1]
        residual = self.logs[rows] - self.calendar[rows, :count] - self.level[rows]
        rise = np.maximum(shared + own, 0)
        columns = [
            shared,
            shared - _before(shared, 1),
            _before(shared, 1) - _before(shared, 3),
            own,
            own - _before(own, 2),
            _limit(np.nan_to_num(residual), 0.3),
            *heights,
            rise,
            rise * (heights[0] + heights[1]),
            *self.leads[:, rows],
            (self.season[rows] - _before(self.season[rows], 1))[:, :count],
        ]
        return np.stack([column[:, weeks] for column in columns], axis=-1)

    def ahead(
        self, terms: np.ndarray, rows: np.ndarray | slice, weeks: np.ndarray, horizon: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """All `TERMS` for one horizon, and the forecast that they add to."""
        later = weeks + horizon
        changes = [s[:, later][rows] - s[:, weeks][rows] for s in (self.season, self.own_season)]
        start = self.level[:, weeks][rows] + self.calendar[:, later][rows]
        return np.concatenate([terms, np.stack(changes, axis=-1)], axis=-1), start


def describe(
    counts: Corrected,
    leading: Sequence[WeeklySeries],
    group: np.ndarray,
    holidays: np.ndarray,
) -> Predictors:
    """`holidays` is their effect on each week, including those ahead; `leading` share the weeks."""
    weeks = counts.logs.shape[1]
    series = [counts, *(correct(_as_counts(lead)) for lead in leading)]
    logs = np.stack([without_silence(one.logs) for one in series])
    curves, noises = zip(*(trends.shared_curves(one, group) for one in logs), strict=True)
    own_parts = logs - np.stack(curves)[:, group]
    shared_parts = np.stack(curves) - holidays[:weeks]
    season = seasons.seasonal_curves(shared_parts, len(holidays) - weeks)
    own_season = seasons.seasonal_curves(own_parts, len(holidays) - weeks)

    followed = []
    for index, one in enumerate(series):
        noise = trends.counting_variance(logs[index]) + one.variance
        shared = trends.follow(
            shared_parts[index] - season[:, :weeks], noises[index], trends.SHARED
        )
        own = trends.follow(own_parts[index], noise, trends.OWN)
        followed.append((trends.Trend(*(part[group] for part in shared)), own))

    leads = np.zeros((4, *counts.logs.shape))
    for lead_logs, lead in zip(logs[1:], followed[1:], strict=True):
        # A lead that is a week late still tells something; one that has stopped does not.
        seen = np.isfinite(lead_logs)
        present = (seen | _before(seen, 1)) & np.logical_or.accumulate(np.isfinite(logs[0]), 1)
        for part, (theirs, ours) in enumerate(zip(lead, followed[0], strict=True)):
            gap = _over_usual(theirs.level - ours.level, present, GAP_MEMORY)
            leads[part] += present * _limit(theirs.slope - ours.slope, 0.3) / len(leading)
            leads[2 + part] += present * _limit(gap, 0.5) / len(leading)

    shared, own = followed[0]
    return Predictors(
        logs=logs[0],
        level=shared.level + own.level,
        calendar=holidays + season[group],
        season=season[group],
        own_season=own_season,
        shared=shared,
        own=own,
        leads=leads,
    )


def without_silence(logs: np.ndarray) -> np.ndarray:
    """Zeros that cannot be counts become gaps, for up to three weeks in a row."""
    silent = np.zeros(logs.shape, bool)
    for _ in range(3):
        silent = (logs == 0) & _before((logs > np.log1p(SILENT_BELOW)) | silent, 1)
    return np.where(silent, np.nan, logs)


def _as_counts(lead: WeeklySeries) -> WeeklySeries:
    """A share or a rate in units of its last digit, so that rounding looks like counting."""
    values = np.unique(lead.values[np.isfinite(lead.values)])
    if len(values) < 2 or (values == values.round()).all():
        return lead
    unit = max(np.diff(values).min(), abs(values).mean() / 1000)
    return WeeklySeries(lead.values / unit, lead.last_week, [v / unit for v in lead.earlier])


def _before(values: np.ndarray, weeks: int) -> np.ndarray:
    return values[:, np.maximum(np.arange(values.shape[1]) - weeks, 0)]


def _limit(values: np.ndarray, most: float) -> np.ndarray:
    return most * np.tanh(values / most)


def _over_usual(values: np.ndarray, known: np.ndarray, memory: float) -> np.ndarray:
    """Each value less the fading mean of the known ones up to it."""
    age = np.arange(values.shape[1]) - np.arange(values.shape[1])[:, None]
    fading = np.where(age >= 0, memory ** abs(age), 0)
    weight = known @ fading
    return np.where(weight > 0, values - (values * known) @ fading / np.maximum(weight, 1e-300), 0)
