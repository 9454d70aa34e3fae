"""A made-up epidemic as a long table of new counts, and forms of it."""

import numpy as np
import pandas as pd

from sirdc_jax.data import read

PEOPLE = {"Ash": 812_345, "Box": 377_001, "Elm": 141_313, "Fir": 52_907}


def epidemic(seed=0, days=70, people=PEOPLE):
    """Poisson cases in one wave for each region, from Monday 2021-01-04, and 2% as many deaths."""
    random = np.random.default_rng(seed)
    tables = []
    for location, population in people.items():
        rate = population * 1e-4 * np.exp(np.sin(np.arange(days) / 15 + random.uniform(0, 6)))
        table = {"date": pd.date_range("2021-01-04", periods=days), "location": location}
        table |= {"new_cases": random.poisson(rate), "new_deaths": random.poisson(rate / 50)}
        tables.append(pd.DataFrame(table | {"population": population}))
    return pd.concat(tables, ignore_index=True)


def cumulative(table):
    sums = table.groupby("location")[["new_cases", "new_deaths"]].cumsum()
    table = table.assign(cases=sums["new_cases"], deaths=sums["new_deaths"])
    return table.drop(columns=["new_cases", "new_deaths"])


def weekly(table, last_day="SUN"):
    week = table["date"].dt.to_period(f"W-{last_day}").dt.end_time.dt.normalize()
    sums = table.groupby([week, "location", "population"])[["new_cases", "new_deaths"]].sum()
    return sums.reset_index()


def total(table, name):
    """The sum of a table's regions, as a region."""
    return table.drop(columns="location").groupby("date").sum().reset_index().assign(location=name)


def assert_counts(panel, table):
    """The panel has the regions, people, days and counts of a clean table."""
    expected = read(table)
    columns = ["location", "population"]
    pd.testing.assert_frame_equal(panel.regions[columns], expected.regions[columns])
    pd.testing.assert_index_equal(panel.dates, expected.dates)
    np.testing.assert_array_equal(panel.cases, expected.cases)
    np.testing.assert_array_equal(panel.deaths, expected.deaths)
