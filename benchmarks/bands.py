"""The Monte Carlo error of the paper's balanced draws, beside that of 500 plain ones."""

from collections.abc import Iterator, Sequence
from unittest import mock

import numpy as np
import pandas as pd

import sirdc_jax as sirdc
from benchmarks.common import Case, Row, timed
from sirdc_jax.fitting.estimates import BANDED
from sirdc_jax.fitting.paper.fitted import PaperRegions
from sirdc_jax.results.columns import QUANTILE_COLUMNS

_GROUPS, _TRUE_DRAWS, _SEEDS = 4, 10_000, range(1, 13)
_HORIZONS = (21, 90, 365)


def _error(
    found: list[pd.DataFrame], truth: pd.DataFrame, columns: Sequence[str], band: Sequence[str]
) -> str:
    """The mean distance of some columns from the true ones, as a share of the band's width."""
    width = (truth[band[1]] - truth[band[0]]).where(lambda x: x > 0)
    errors = [(x[[*columns]] - truth[[*columns]]).abs().div(width, axis=0).mean() for x in found]
    return f"{np.mean(errors):.1%}"


def _band_errors(found: list[pd.DataFrame], truth: pd.DataFrame) -> str:
    ends = {name: (f"{name}_lower", f"{name}_upper") for name in BANDED if name in truth}
    return ", ".join(f"`{name}` {_error(found, truth, band, band)}" for name, band in ends.items())


def _forecast_errors(found: list[sirdc.Forecast], truth: sirdc.Forecast) -> str:
    def deaths(table: str) -> str:
        tables = [forecast.tables[table] for forecast in found]
        error = _error(tables, truth.tables[table], QUANTILE_COLUMNS, ("q0.025", "q0.975"))
        return f"`{table}` {error}"

    ahead = _band_errors([forecast.table for forecast in found], truth.table)
    return f"deaths in {', '.join(map(deaths, ('forecast', 'weekly', 'totals')))}; {ahead}"


def measure(case: Case) -> Iterator[Row]:
    """On a few groups, against the quantiles of 10,000 draws."""
    groups = case.fit.latest["group"].drop_duplicates()
    states = list(groups.sample(min(_GROUPS, len(groups)), random_state=0))
    fit = sirdc.fit(case.panel, case.as_of, states=states, method="paper")
    yield from _compare(fit, f"Bands of {len(fit.latest)} regions", horizon=1, model="baseline")
    for days in _HORIZONS:
        work = f"`sirdc-gp`, {days} days"
        yield from _compare(fit, work, horizon=days, model="sirdc-gp")


def _compare(fit: sirdc.Fit, work: str, **settings: object) -> Iterator[Row]:
    def balanced(seed: int = 0, draws: int = 500) -> sirdc.Forecast:
        return fit.forecast(seed=seed, draws=draws, **settings)

    def plain(seed: int = 0) -> sirdc.Forecast:
        with mock.patch.object(PaperRegions, "balanced", False):
            return balanced(seed)

    def errors(found: list[sirdc.Forecast]) -> str:
        if settings["model"] == "sirdc-gp":
            return _forecast_errors(found, truth)
        return _band_errors([forecast.estimates for forecast in found], truth.estimates)

    truth, (slow, quick) = balanced(draws=_TRUE_DRAWS), timed(plain, balanced, repeats=3)
    yield Row(f"{work}, 500 plain draws", slow, "", errors([*map(plain, _SEEDS)]))
    gain = f"{slow / quick:.1f} times as fast"
    yield Row("The same from balanced draws", quick, gain, errors([*map(balanced, _SEEDS)]))
