"""From weekly counts to their forecast.

1. `revisions` corrects the latest counts by how earlier ones were revised, and `silence` finds
   the zeros that are missing reports.
2. `seasons` takes out holidays and the season, and `trends` follows what is left.
3. `predictors` turns these, and the leading series, into the terms of a regression of later growth.
4. `regression` learns its weights and the size of its errors, starting from shipped `constants`.
5. `distribution` gives quantiles and joint draws.
"""

from collections.abc import Sequence

import numpy as np

from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.weekly import regression, seasons
from sirdc_jax.forecasting.weekly.constants import Constants, shipped
from sirdc_jax.forecasting.weekly.distribution import WeeklyForecast
from sirdc_jax.forecasting.weekly.predictors import Predictors, describe
from sirdc_jax.forecasting.weekly.revisions import REVISIONS_SHARED, Corrected, correct
from sirdc_jax.forecasting.weekly.series import WEEK, WeeklySeries

MOST_WEEKS = 320  # Six years of history.
LEAST_REVISION = 0.01  # No count is taken as certain, even if none has been seen to change.
NEIGHBOURLY = 0.25  # Neighbours err alike, so in totals this share of own variance acts as shared.
WIDEST_SCALE = 1.0  # Epidemics come and go within bounds, so the far future is no random walk.


def forecast_weeks(
    counts: WeeklySeries,
    steps: Sequence[int],
    *,
    kind: str = "admissions",
    leading: Sequence[WeeklySeries] = (),
    population: Sequence[float] | np.ndarray | None = None,
    groups: Sequence[object] | np.ndarray | None = None,
    us_holidays: bool = True,
    constants: Constants | None = None,
) -> WeeklyForecast:
    """Forecast the weeks that end `steps` weeks after `counts.last_week`.

    A step of 0 or less gives what that week's count will be once it has been revised.

    Args:
        counts: Locations that do not overlap. Form their totals from the forecast's draws.
        kind: "admissions" for counts by the day of the event, "cases" for counts by the day of
            the report. It chooses the shipped constants, unless `constants` are given.
        leading: Other series of the same locations, in any unit and over any weeks.
        population: No forecast exceeds it. NaN where unknown.
        groups: A label for each location, such as a county's state. A group shares a trend.
        us_holidays: Whether the locations keep the holidays of the United States.
    """
    constants = constants or shipped(kind)
    places = len(counts.values)
    wanted = np.asarray(steps)
    if wanted.ndim != 1 or not len(wanted) or wanted.dtype.kind not in "iu":
        raise InputError(f"The steps must be one or more whole numbers of weeks, not {steps!r}.")
    for per_place in (population, groups, *(lead.values for lead in leading)):
        if per_place is not None and len(per_place) != places:
            raise InputError(f"Populations, groups and leading series need {places} locations.")
    reported = np.flatnonzero((np.isfinite(counts.values) & (counts.values >= 0)).any(0))
    if not len(reported):
        raise InputError("There is no weekly count to forecast from.")
    group = np.zeros(places, int)
    if groups is not None:
        group = np.unique(np.asarray(groups, str), return_inverse=True)[1]

    last_week = counts.week_ends()[reported[-1]]
    horizons = wanted + (counts.last_week - last_week) // WEEK
    first = min(one.week_ends()[0] for one in (counts, *leading))
    weeks = int(min((last_week - first) // WEEK + 1, MOST_WEEKS))
    recent = counts.window(last_week, weeks)
    corrected = correct(recent)
    holidays = seasons.holiday_terms(recent.week_ends(max(horizons.max(), 1)), us_holidays)
    leading = [lead.window(last_week, weeks) for lead in leading]
    predictors = describe(
        corrected, leading, group, seasons.holiday_effects(holidays, constants.holidays)
    )

    outlook = _Outlook(predictors, constants)
    columns = [outlook.ahead(h) if h > 0 else outlook.revised(h, corrected) for h in horizons]
    centre, scale, shared, shape = (np.stack(part, axis=-1) for part in zip(*columns, strict=True))
    centre[~np.isfinite(predictors.logs).any(1)] = np.nan
    most = np.full(places, np.inf) if population is None else np.asarray(population, float)
    return WeeklyForecast(
        steps=wanted,
        week_ends=counts.last_week + WEEK * wanted,
        centre=centre,
        scale=scale,
        shared=shared,
        shape=shape.T,
        group=group,
        most=np.where(most > 0, most, np.inf),
    )


class _Outlook:
    """The centre, scale, shared part and shape of the forecast, a week at a time."""

    def __init__(self, predictors: Predictors, constants: Constants) -> None:
        self.predictors, self.constants = predictors, constants
        self.weeks = np.arange(predictors.logs.shape[1])
        self.rows = regression.teaching_rows(predictors)
        self.past_terms = predictors.terms(self.rows, slice(None))
        self.terms = predictors.terms(slice(None), slice(-1, None))
        self.learned: dict[int, tuple[np.ndarray, ...]] = {}

    def ahead(self, horizon: int) -> tuple[np.ndarray, ...]:
        """Past the last trained horizon only the calendar moves the centre."""
        trained = min(horizon, len(self.constants.horizons))
        if trained not in self.learned:
            self.learned[trained] = self._learn(trained)
        centre, scale, shared, shape = self.learned[trained]
        calendar, now = self.predictors.calendar, self.weeks[-1]
        centre = centre + calendar[:, now + horizon] - calendar[:, now + trained]
        return centre, np.minimum(scale * np.sqrt(horizon / trained), WIDEST_SCALE), shared, shape

    def revised(self, horizon: int, corrected: Corrected) -> tuple[np.ndarray, ...]:
        """A past week: its corrected count, or the trend's level where it has none."""
        predictors, week = self.predictors, max(self.weeks[-1] + horizon, 0)
        seen = np.isfinite(predictors.logs[:, week]) & (self.weeks[-1] + horizon >= 0)
        _, unseen_scale, _, shape = self.ahead(1)
        begun = np.maximum(np.isfinite(predictors.logs).argmax(1), week)[:, None]
        guess = np.take_along_axis(predictors.level, begun, 1)[:, 0] + predictors.calendar[:, week]
        centre = np.where(seen, corrected.logs[:, week], guess)
        # The mean absolute size of heavy-tailed revisions is about 0.6 standard deviations.
        spread = np.maximum(0.6 * np.sqrt(corrected.variance[:, week]), LEAST_REVISION)
        scale = np.where(seen, spread, unseen_scale)
        return centre, scale, np.full(len(centre), REVISIONS_SHARED), shape

    def _learn(self, horizon: int) -> tuple[np.ndarray, ...]:
        constants = self.constants.horizons[horizon - 1]
        past = regression.examples(self.predictors, self.past_terms, self.rows, self.weeks, horizon)
        weights, factor, shared_factor = regression.learn(past, constants)
        now = regression.examples(
            self.predictors, self.terms, slice(None), self.weeks[-1:], horizon
        )
        shared, own = (variance[:, 0] for variance in now.variances(constants))
        scale = factor * np.sqrt(shared + own)
        counting = now.own_terms[:, 0, -1] * constants.own_variance[-1]
        common = shared_factor**2 * shared + NEIGHBOURLY * factor**2 * (own - counting)
        share = np.minimum(common / scale**2, 0.9)
        return (now.start + now.terms @ weights)[:, 0], scale, share, constants.shape
