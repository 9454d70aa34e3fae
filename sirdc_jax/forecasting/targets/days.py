"""From draws of whole weeks to draws of the cumulative count on the days of a calendar.

A daily table is modelled in weeks that end on its last report, so that its newest days count in
full. Each drawn week is shared among its days as one of the place's recent weeks was.
"""

import numpy as np

from sirdc_jax.data.series import hold, last_day
from sirdc_jax.fitting.bands.noise import generator
from sirdc_jax.forecasting.summaries import Calendar
from sirdc_jax.forecasting.targets.reports import Reports
from sirdc_jax.settings import ForecastSettings

_PATTERN_WEEKS = 8
#: A week's own pattern is mixed with this many counts that follow the pattern of all places.
_POOLED_COUNTS = 2.0
#: Of the revision of the last seven days, this share falls before any one of them.
_REVISION_DECAY = 0.5


class Days:
    """Places drawn weeks on a calendar. Days are counted from the table's last report.

    Attributes:
        weeks: How many weeks after that report are needed.
        last: Each place's last cumulative count.
        aligned: Whether the calendar's weeks are the drawn ones.
    """

    def __init__(self, reports: Reports, calendar: Calendar, settings: ForecastSettings) -> None:
        series = reports.series
        end = int((reports.weeks.last_week - np.datetime64(series.dates[0], "D")).astype(int))
        late = (reports.as_of - series.dates[end]).days
        self._days = late + calendar.days_ahead
        self._began = late - calendar.days_into_week
        self.weeks = int(-(-self._days[-1] // 7))
        self.aligned = self._began % 7 == 0
        cumulative = series.cumulative[:, : end + 1]
        self.last = hold(cumulative)[:, -1]
        self._silent = end - last_day(~np.isnan(cumulative))
        self._last_week = reports.weeks.values[:, -1]
        recent = np.full((len(cumulative), 7 * _PATTERN_WEEKS), np.nan)
        recent[:, -(end + 1) :] = series.new[:, : end + 1][:, -recent.shape[1] :]
        self._recent = recent.reshape(len(recent), _PATTERN_WEEKS, 7)
        self._shares = _shares(self._recent)
        random = generator(settings.seed, "days of the weeks")
        self._pattern = random.integers(_PATTERN_WEEKS, size=(self.weeks, settings.draws))

    def step_of_week_one(self) -> int:
        """Which drawn week is the calendar's first, if they are `aligned`."""
        return self._began // 7 + 1

    def spread(self, rows: slice, weeks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The count added by each day, and by the start of week 1, to some places' `last`.

        `weeks` is shaped (place, week, draw), and begins with the last reported week as revised.
        """
        shares = self._shares[rows]
        # A place whose reports end before the table's has those days still to come.
        silent = np.rint(weeks[:, 0] * self._silent[rows, None] / 7)
        ends = np.cumsum(np.concatenate([silent[:, None], weeks[:, 1:]], axis=1), axis=1)

        def by(day: int) -> np.ndarray:
            week, rest = divmod(day, 7)
            if not rest:
                return ends[:, week]
            share = shares[:, self._pattern[week], rest - 1]
            return ends[:, week] + np.rint(weeks[:, week + 1] * share)

        began = by(self._began) if self._began >= 0 else silent - self._so_far(rows, weeks[:, 0])
        return np.stack([by(day) for day in self._days], axis=1), began

    def _so_far(self, rows: slice, last_week: np.ndarray) -> np.ndarray:
        """The days of week 1 up to the last report, with their part of any revision."""
        days = self._recent[rows, -1, self._began :]
        revision = np.nan_to_num(last_week - self._last_week[rows, None].round())
        count = np.nansum(days, axis=1)[:, None] + np.isnan(days).sum(1)[:, None] * last_week / 7
        return np.rint(np.maximum(count + revision * (1 - _REVISION_DECAY ** days.shape[1]), 0))


def _shares(recent: np.ndarray) -> np.ndarray:
    """The share of each (place, week) that had been reported by each of its days."""
    whole = (recent >= 0).all(axis=-1, keepdims=True)
    counts = np.cumsum(np.where(whole, recent, 0), axis=-1)
    pooled = counts.sum(axis=(0, 1)) + np.arange(1, 8)
    counts += _POOLED_COUNTS * pooled / pooled[-1]
    return counts / counts[..., -1:]
