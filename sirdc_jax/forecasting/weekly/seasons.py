"""What the calendar does to log counts: holidays, and the season where other years show one.

A week's seasonal growth is the mean smoothed growth at the same time of the other known years,
times the share of it that has repeated: the slope of each year's growth on that of the others.
So a disease without seasons gets none, and no week's own growth is part of its season.
"""

import numpy as np

from sirdc_jax.forecasting.weekly.series import WEEK

YEAR = 365.25 / 7
SEASON_BLUR = 3.0  # In weeks: seasons come earlier or later.
YEAR_MEMORY = 0.8  # Each year further away counts this much less.
FIRST_SHARE = 0.3  # The share expected to repeat before two years can be compared,
FIRST_SHARE_WEIGHT = 0.1  # and its weight, as a sum of squared weekly growth.
DIP_DOUBT = 0.6  # The standard deviation of a holiday's dip, as a share of its usual depth.
NEW_YEAR_DAYS = 21.0  # How fast the rise toward the new year builds up, and fades.

HOLIDAY_EFFECTS = (
    "thanksgiving",
    "after_thanksgiving",
    "christmas",
    "after_christmas",
    "other_holiday",
    "after_other_holiday",
    "new_year_rise",
)


def holiday_terms(week_ends: np.ndarray, us_holidays: bool) -> np.ndarray:
    """Weeks by `HOLIDAY_EFFECTS`. They were measured in the US, and are zero elsewhere."""
    if not us_holidays:
        return np.zeros((len(week_ends), len(HOLIDAY_EFFECTS)))
    years = np.arange(week_ends[0].astype("M8[Y]") - 1, week_ends[-1].astype("M8[Y]") + 2)

    def date(month: int, day: int) -> np.ndarray:
        return (years.astype("M8[M]") + (month - 1)).astype("M8[D]") + (day - 1)

    def first(weekday: str, month: int, day: int) -> np.ndarray:
        return np.busday_offset(date(month, day), 0, roll="forward", weekmask=weekday)

    # Memorial, Independence and Labor Day. A Saturday's missing reports show in the next week.
    others = np.concatenate([first("Mon", 5, 25), date(7, 4) + 1, first("Mon", 9, 1)])
    terms = []
    for days in (first("Thu", 11, 22), date(12, 25), others):
        weeks_since = (week_ends[:, None] - days) // WEEK
        terms += [(weeks_since == 0).any(1), (weeks_since == 1).any(1)]
    distance = abs(week_ends[:, None] - date(1, 5)).min(1).astype(float)
    return np.column_stack([*terms, np.exp(-distance / NEW_YEAR_DAYS)])


def holiday_effects(terms: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each week's effect, and its variance: a dip in reporting is not as deep every year."""
    return terms @ sizes, (DIP_DOUBT * terms[:, :-1] @ sizes[:-1]) ** 2


def seasonal_curves(curves: np.ndarray, ahead: int) -> np.ndarray:
    """The season of each row over its weeks and `ahead` more, from sources by rows by weeks."""
    weeks = curves.shape[-1]
    growth = np.diff(curves, axis=-1, prepend=np.nan)
    sources = np.isfinite(growth).sum(0)
    known = (sources > 0).astype(float)
    growth = np.clip(np.nansum(growth, 0) / np.maximum(sources, 1), -1, 1)

    apart = np.arange(weeks)[:, None] - np.arange(weeks + ahead)
    years = np.round(apart / YEAR)
    near = np.exp(-0.5 * ((apart - years * YEAR) / SEASON_BLUR) ** 2)
    near *= (years != 0) * YEAR_MEMORY ** (abs(years) - 1) / (np.sqrt(2 * np.pi) * SEASON_BLUR)
    others = growth @ near / np.maximum(known @ near, 1)

    past = others[:, :weeks] * known
    repeated = (past * growth).sum(1).mean() + FIRST_SHARE * FIRST_SHARE_WEIGHT
    share = repeated / ((past**2).sum(1).mean() + FIRST_SHARE_WEIGHT)
    season = np.clip(share, 0, 1) * others.cumsum(1)
    return season - season[:, :weeks].mean(1, keepdims=True)
