"""Small inputs in the user's own layout."""

import numpy as np
import pandas as pd


def region(location, daily_cases=30.0, fatality=0.02, population=2e5, days=90, group="g", seed=0):
    random = np.random.default_rng(seed)
    cases = 6 + random.poisson(daily_cases * (1 + 0.6 * np.sin(np.arange(days) / 12))).cumsum()
    return pd.DataFrame(
        {
            "date": pd.date_range("2023-01-01", periods=days),
            "location": location,
            "group": group,
            "cases": cases,
            "deaths": np.floor(fatality * np.r_[np.zeros(14), cases[:-14]]),
            "population": population,
        }
    )


def rows_of(table, locations):
    return table[table.location.isin(locations)].sort_values(
        ["location", "date"], ignore_index=True
    )
