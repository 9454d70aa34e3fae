"""A fit's `Drivers`: made from its curves, kept in its tables, and read back from them."""

from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.core.step import Rates
from sirdc_jax.fitting.pooled import constants
from sirdc_jax.fitting.pooled.curves import Curves, TierFit
from sirdc_jax.fitting.pooled.epidemic import Drivers
from sirdc_jax.fitting.pooled.errors import Errors
from sirdc_jax.fitting.pooled.weeks import Grid
from sirdc_jax.results import Fit
from sirdc_jax.results.columns import tidy
from sirdc_jax.settings import RATE_NAMES, FitSettings

#: The columns of the `curves` table that hold the exponentials of the first three `Drivers`.
_CURVES = ("cases", "infections_per_case", "deaths")


def _padded_start(start: np.ndarray, grid: Grid) -> np.ndarray:
    return (start + grid.padded_days - grid.calendar).astype(np.int32)


def tier_drivers(
    curves: Curves, tier: TierFit, people: np.ndarray, settings: FitSettings
) -> Drivers:
    """Those of each row of a tier."""
    ones, ratios = np.ones(len(people)), tier.ratios
    return Drivers(
        tier.cases.curve,
        ratios.floored,
        ratios.deaths,
        ratios.earlier,
        curves.earlier_days * ones,
        tier.counts.first_deaths,
        people,
        tier.evidence.rates,
        np.full(len(people), settings.immunity_days),
        _padded_start(tier.counts.start, curves.grid),
    )


def curves_table(
    locations: pd.Series, drivers: Drivers, more: dict[str, Any], grid: Grid, first: pd.Timestamp
) -> pd.DataFrame:
    """The `curves` table: each region's nodes, from before its data to after the as-of date."""
    columns = {name: np.exp(curve) for name, curve in zip(_CURVES, drivers[:3], strict=True)} | more
    weeks = slice(grid.first_week, None)
    return tidy(
        locations, grid.node_dates(first)[weeks], {k: v[:, weeks] for k, v in columns.items()}
    )


def saved_drivers(fit: Fit, rows: np.ndarray) -> tuple[Drivers, Errors]:
    """Those of some rows of `fit.regions`, and their errors."""
    observations, regions, table = fit.observations, fit.regions.iloc[rows], fit.tables["curves"]
    grid = Grid(len(observations.dates))
    weeks = grid.weeks - grid.first_week
    order = pd.Index(table["location"].iloc[::weeks]).get_indexer(regions["location"])

    def nodes(name: str) -> np.ndarray:
        values = table[name].to_numpy(float).reshape(-1, weeks)[order]
        return np.pad(values, ((0, 0), (grid.first_week, 0)), "edge")

    def column(name: str) -> np.ndarray:
        return regions[name].to_numpy(float)

    start = observations.regions.table["start"].to_numpy()[rows]
    drivers = Drivers._make(
        (
            *(np.log(nodes(name)) for name in _CURVES),
            column("earlier_infections"),
            column("earlier_days"),
            observations.regions.deaths[rows, start],
            column("population"),
            Rates._make((*map(column, RATE_NAMES), np.full(len(rows), constants.INFECTIOUS_FLOOR))),
            column("immunity_days"),
            _padded_start(start, grid),
        )
    )
    return drivers, Errors(*map(nodes, Errors._fields))
