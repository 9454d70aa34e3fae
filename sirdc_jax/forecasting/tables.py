"""The four tables that every forecast has."""

import pandas as pd

from sirdc_jax.forecasting.summaries import Calendar, Summary
from sirdc_jax.results.hub import hub_table

#: The `location` and `level` of each total, and their summaries.
Totals = tuple[pd.DataFrame, Summary]


def forecast_tables(
    calendar: Calendar, target: str, places: pd.DataFrame, summary: Summary, totals: Totals | None
) -> dict[str, pd.DataFrame]:
    """`places` has the `location` and `level` of each row of `summary`."""
    weeks = with_levels(calendar.weekly_table(places["location"], summary.weekly), places)
    total_days = weeks.iloc[:0]
    if totals is not None:
        sums, summed = totals
        total_days = with_levels(calendar.daily_table(sums["location"], summed.daily), sums)
        total_weeks = with_levels(calendar.weekly_table(sums["location"], summed.weekly), sums)
        weeks = pd.concat([weeks, total_weeks], ignore_index=True)
    return {
        "forecast": calendar.daily_table(places["location"], summary.daily),
        "totals": total_days,
        "weekly": weeks,
        "hub": hub_table(weeks, target),
    }


def with_levels(table: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """Put each place's `level` into a table that has equally many rows for each, in order."""
    table.insert(1, "level", places["level"].repeat(len(table) // len(places)).array)
    return table
