"""Rows and derived columns of the results' tables, for the page and the figures alike."""

import pandas as pd

from sirdc_jax.status import Status

_PER = 100_000
#: The two questions of a sensitivity, in plain words.
QUESTIONS = {"held": "If the world were different", "refit": "If the assumption is wrong"}


def latest_outputs(table: pd.DataFrame) -> pd.DataFrame:
    """A sensitivity's rows on each output's last date, which for a forecast lies ahead."""
    return table[table["date"] == table.groupby("output")["date"].transform("max")]


def with_run_labels(sweep: pd.DataFrame) -> pd.DataFrame:
    """A sweep's rows with `run`: the configuration, and its as-of date if there are several."""
    day, days = pd.factorize(sweep["as_of"])
    if len(days) < 2:
        return sweep.assign(run=sweep["configuration"])
    return sweep.assign(run=sweep["configuration"] + days.strftime(", as of %Y-%m-%d").array[day])


def with_rates(estimates: pd.DataFrame, regions: pd.DataFrame) -> pd.DataFrame:
    """The estimates with `infectious_rate`, per 100,000 people."""
    return estimates.assign(infectious_rate=_rate(estimates["infectious"], estimates, regions))


def with_new_deaths(
    forecast: pd.DataFrame, estimates: pd.DataFrame, regions: pd.DataFrame
) -> pd.DataFrame:
    """The forecast with `new_deaths` since the last report, and `new_deaths_rate` per 100,000."""
    latest = estimates[estimates["date"] == estimates["date"].max()]
    new = (forecast["mean"] - _look_up(latest, "reported_deaths", forecast)).clip(lower=0)
    return forecast.assign(new_deaths=new, new_deaths_rate=_rate(new, forecast, regions))


def reported_totals(groups: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """`reported_deaths` by `date`, over the groups that a forecast's total covers."""
    outside = groups["data_status"].isin([Status.TERRITORY, Status.NOT_A_COUNTY])
    inside = series[series["location"].isin(groups["location"][~outside])]
    return inside.groupby("date", as_index=False)["reported_deaths"].sum()


def has_spread(forecast: pd.DataFrame) -> bool:
    """Whether the quantiles make intervals, which those of a point forecast do not."""
    return bool((forecast["q0.975"] > forecast["q0.025"]).any())


def _rate(counts: pd.Series, table: pd.DataFrame, regions: pd.DataFrame) -> pd.Series:
    return counts * _PER / _look_up(regions, "population", table)


def _look_up(source: pd.DataFrame, column: str, table: pd.DataFrame) -> pd.Series:
    codes, locations = pd.factorize(table["location"])
    values = source.set_index("location")[column].reindex(locations).to_numpy()
    return pd.Series(values[codes], table.index)
