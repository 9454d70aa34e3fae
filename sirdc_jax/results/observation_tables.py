"""A fit's observations as tables, so that a loaded fit can be forecast and studied."""

from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.data.observations import Observations, RegionSeries
from sirdc_jax.results.columns import tidy

_SERIES = ("cases", "deaths", "reported_deaths")
_DESCRIPTION = ["location", "name", "group", "population", "area"]


def observation_info(observations: Observations) -> dict[str, Any]:
    """What `run.json` records about the input."""
    return {
        "level": observations.level,
        "as_of": observations.as_of.date().isoformat(),
        "simulated": observations.simulated,
        "inputs": dict(observations.sources),
        "notes": list(observations.notes),
    }


def describe_regions(series: RegionSeries, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """The columns of a `regions` or `groups` table that come from the data."""
    start = series.table["start"].to_numpy()
    return series.table[_DESCRIPTION].assign(
        status=series.table["status"],
        data_status=series.table["status"],
        start_date=dates.as_unit("ns")[start].where(start >= 0),
    )


def observation_tables(observations: Observations) -> dict[str, pd.DataFrame]:
    """The daily series of every region and of every group."""

    def table(series: RegionSeries, **more: np.ndarray) -> pd.DataFrame:
        columns = {name: getattr(series, name) for name in _SERIES}
        return tidy(series.table["location"], observations.dates, columns | more)

    return {
        "region_series": table(observations.regions),
        "group_series": table(observations.groups, positivity=observations.positivity),
    }


def restore_observations(tables: dict[str, pd.DataFrame], info: dict[str, Any]) -> Observations:
    """The inverse of the three functions above."""
    dates = pd.DatetimeIndex(tables["group_series"]["date"].unique())

    def grid(name: str, column: str) -> np.ndarray:
        return tables[name][column].to_numpy(float).reshape(-1, len(dates))

    def series(described: pd.DataFrame, name: str) -> RegionSeries:
        start = dates.get_indexer(described["start_date"])
        table = described[_DESCRIPTION].assign(status=described["data_status"], start=start)
        return RegionSeries(table, *(grid(name, column) for column in _SERIES))

    return Observations(
        level=info["level"],
        dates=dates,
        regions=series(tables["regions"], "region_series"),
        groups=series(tables["groups"], "group_series"),
        positivity=grid("group_series", "positivity"),
        has_tests=tables["groups"]["has_tests"].to_numpy(bool),
        repairs=tables["repairs"],
        notes=tuple(info["notes"]),
        sources=info["inputs"],
        simulated=info["simulated"],
    )
