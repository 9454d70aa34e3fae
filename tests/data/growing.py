"""Simulated daily counts of a growing epidemic, and panels made from them without a file."""

import numpy as np
import pandas as pd

from sirdc_jax.data import DataRules, Panel, prepare

DAYS = 112
EVERY_REGION = DataRules(min_deaths=0)


def daily_counts(levels, growth=0.02, seed=0, days=DAYS):
    """Poisson counts, one row for each level that is reached on the last day."""
    mean = np.array(levels, float)[:, None] * np.exp(growth * np.arange(1 - days, 1))
    return np.random.default_rng(seed).poisson(mean).astype(float)


def totals(daily):
    """Running totals that skip the empty days, as the reader makes them."""
    return np.where(np.isnan(daily), np.nan, np.nancumsum(daily, axis=1))


def panel_of(cases, deaths=None, *, new=False, unassigned=False, groups="G", start="2021-03-01"):
    """Regions A, B, … from running totals; with `unassigned`, the last row is no region."""
    names = [chr(ord("A") + row) for row in range(len(cases))]
    regions = pd.DataFrame(
        {"location": names, "name": names, "group": groups, "population": 1e7}
    ).assign(kind="region", area="")
    if unassigned:
        regions.loc[len(names) - 1, ["kind", "population"]] = "unallocated", np.nan
    return Panel(
        pd.date_range(start, periods=cases.shape[1]),
        regions,
        cases,
        np.floor(cases / 50) if deaths is None else deaths,
        incident=dict.fromkeys(["cases", "deaths"], frozenset(names)) if new else {},
    )


def observed(*counts, rules=EVERY_REGION, level="county", **about):
    return prepare(panel_of(*counts, **about), rules=rules, level=level)


def weekly(cumulative):
    """Only every seventh day, counted back from the last."""
    return np.where(np.arange(cumulative.shape[1])[::-1] % 7 == 0, cumulative, np.nan)


def last_week(cumulative, weeks_ago=0):
    end = cumulative.shape[-1] - 1 - 7 * weeks_ago
    return cumulative[..., end] - cumulative[..., end - 7]


def weekly_growth(cumulative):
    return last_week(cumulative) / last_week(cumulative, 1)
