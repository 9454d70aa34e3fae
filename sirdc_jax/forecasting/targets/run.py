"""Runs a model of weekly counts over blocks of places, and assembles its tables."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.levels import Totals
from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.summaries import SATURDAY, Calendar, Paths, Summary, join_summaries
from sirdc_jax.forecasting.tables import forecast_tables, with_levels
from sirdc_jax.forecasting.targets.days import Days
from sirdc_jax.forecasting.targets.random_walk import random_walk
from sirdc_jax.forecasting.targets.reports import STOPPED_DAYS, Reports
from sirdc_jax.forecasting.weekly import forecast_weeks
from sirdc_jax.progress import ProgressCallback, Stopwatch, reporting
from sirdc_jax.results import Forecast
from sirdc_jax.results.columns import QUANTILE_COLUMNS, QUANTILES, tidy
from sirdc_jax.settings import ForecastSettings
from sirdc_jax.status import FITTED, Status

_BLOCK_VALUES = 2**20
#: A row that is no region adds to the totals only if it has a count in this many last weeks.
_LIVE_WEEKS = 4
#: Draws of some places' weeks, from the last reported one on: (place, week, draw).
Draw = Callable[[slice], np.ndarray]


def forecast_reports(
    reports: Reports, settings: ForecastSettings, progress: bool | ProgressCallback = False
) -> Forecast:
    """`sirdc.forecast` for the targets `cases` and `admissions`."""
    watch, series = Stopwatch(), reports.series
    calendar, status = _calendar(reports, settings), _with_weeks(reports, settings.target)
    shown, known = np.isin(status, FITTED), reports.weeks.values >= 0
    counted = shown | known[:, -_LIVE_WEEKS:].any(axis=1)
    places, sums = _sums(reports, shown)
    days = Days(reports, calendar, settings)
    with watch.stage("model"):
        draw, exact = _model(reports, settings, days.weeks)

    size = max(_BLOCK_VALUES // (max(len(calendar.days), days.weeks) * settings.draws), 1)
    blocks = [slice(first, first + size) for first in range(0, len(status), size)]
    # The start of week 1 is summed with the days, as one more of them.
    summed, parts = np.zeros((len(places), len(calendar.days) + 1, settings.draws)), []
    with reporting(progress) as report, watch.stage("quantiles"):
        for done, rows in enumerate(blocks, 1):
            added, began = days.spread(rows, np.where(counted[rows, None, None], draw(rows), 0))
            parts.append(calendar.summarise_from(Paths(added, added=True), days.last[rows], began))
            for total in np.flatnonzero(sums[:, rows].any(axis=1)):
                summed[total, :-1] += added[sums[total, rows]].sum(axis=0)
                summed[total, -1] += began[sums[total, rows]].sum(axis=0)
            report("Forecasting", done, len(blocks))

    with watch.stage("forecast tables"):
        daily, weekly = join_summaries(parts)
        if exact is not None and days.aligned:
            steps = days.step_of_week_one() + np.arange(len(calendar.week_ends))
            weekly |= dict(zip(QUANTILE_COLUMNS, np.moveaxis(exact[:, steps], -1, 0), strict=True))
        summary = Summary(*({k: x[shown] for k, x in side.items()} for side in (daily, weekly)))
        totals = None
        if len(places):
            paths = Paths(summed[:, :-1], added=True)
            totals = places, calendar.summarise_from(paths, sums @ days.last, summed[:, -1])
        regions = series.table[["location", "name", "group", "population"]].assign(status=status)
        own = regions.loc[shown, ["location"]].assign(level=series.level)
        tables = forecast_tables(calendar, settings.target, own, summary, totals)
        tables["forecast_regions"] = regions
        tables["forecast_history"] = _history(reports, calendar, shown, places, sums)
    return Forecast(tables, _info(reports, settings) | {"timings": watch.seconds}, None)


def _calendar(reports: Reports, settings: ForecastSettings) -> Calendar:
    """A weekly table has its own week ends, and no other days."""
    weekly = reports.series.period > 1
    week_end = pd.Timestamp(reports.weeks.last_week).weekday() if weekly else SATURDAY
    calendar = Calendar(reports.as_of, settings.horizon, week_end, ends_only=weekly)
    if calendar.days.empty:
        raise InputError(
            f"The {settings.target} are weekly, and no week ends within the horizon. "
            f"Give a --horizon of {7 - calendar.days_into_week} or more."
        )
    return calendar


def _with_weeks(reports: Reports, target: str) -> np.ndarray:
    """The statuses, now that a place needs the count of a week."""
    short = np.isin(reports.status, FITTED) & ~(reports.weeks.values >= 0).any(axis=1)
    status = np.where(short, Status.TOO_FEW_DAYS.value, reports.status)
    if not np.isin(status, FITTED).any():
        raise InputError(
            f"No region has a week of {target} by {reports.as_of.date()}. Give a later date, or "
            "name territories with --state."
        )
    return status


def _model(
    reports: Reports, settings: ForecastSettings, ahead: int
) -> tuple[Draw, np.ndarray | None]:
    """How to draw the weeks, and their exact quantiles if the model has them."""
    table, weeks = reports.series.table, reports.weeks
    if settings.model == "baseline":
        names = table["location"].tolist()
        walk = partial(random_walk, ahead=ahead, draws=settings.draws, seed=settings.seed)
        return (lambda rows: walk(weeks.values[rows], names[rows])), None
    outlook = forecast_weeks(
        weeks,
        range(ahead + 1),
        kind=settings.target,
        leading=reports.leading,
        population=table["population"].to_numpy(float),
        groups=None if reports.groups is None else reports.groups.index,
        us_holidays=reports.us,
    )
    # The scale is a mean absolute error, which for revisions is about 0.6 standard deviations.
    outlook = replace(outlook, scale=np.hypot(outlook.scale, 0.6 * reports.doubt))
    return partial(outlook.draws, settings.draws, settings.seed), outlook.quantiles(QUANTILES)


def _sums(reports: Reports, shown: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """The `location` and `level` of each total, and which places each one holds."""
    places, members = [], []
    inside = reports.status != Status.TERRITORY
    if reports.us:
        inside &= (reports.series.table["group"] != us.NO_STATE).to_numpy()
    if reports.groups is not None:
        for index in np.unique(reports.groups.index[shown]):
            places.append((reports.groups.table["location"].iloc[index], "state"))
            members.append(reports.groups.index == index)
    if reports.nation:
        places.append((reports.nation, "nation"))
        members.append(inside)
    table = pd.DataFrame(places, columns=["location", "level"], dtype=str)
    return table, np.array(members, bool).reshape(len(places), len(shown))


def _history(
    reports: Reports, calendar: Calendar, shown: np.ndarray, places: pd.DataFrame, sums: np.ndarray
) -> pd.DataFrame:
    """The past weeks of the places and their totals, on the weeks of the forecast."""
    series = reports.series
    last = reports.as_of - pd.Timedelta(days=calendar.days_into_week)
    ends = pd.date_range(end=last, periods=max((last - series.dates[0]).days // 7, 0), freq="7D")
    own = series.table.loc[shown, ["location"]].assign(level=series.level)
    counts = [series.weeks(ends)[shown]]
    for level in places["level"].unique():
        chosen = (places["level"] == level).to_numpy()
        index = np.where(sums[chosen].any(axis=0), sums[chosen].argmax(axis=0), -1)
        counts.append(series.summed(Totals(places[chosen], index), level).weeks(ends))
    places = pd.concat([own, places])
    table = tidy(places["location"], ends, {"reported": np.concatenate(counts)})
    return with_levels(table, places).dropna(ignore_index=True)


def _info(reports: Reports, settings: ForecastSettings) -> dict:
    notes, last = list(reports.info["notes"]), pd.Timestamp(reports.weeks.last_week)
    if (reports.as_of - last).days > STOPPED_DAYS:
        notes.append(
            f"The {settings.target} end on {last.date()}; the days since are forecast too."
        )
    return reports.info | {
        "level": reports.series.level,
        "as_of": reports.as_of.date().isoformat(),
        "notes": notes,
        "settings": asdict(replace(settings, bands=False)),
        "seed": settings.seed,
    }
