"""The runs that the paper's figures share, each made once, and what a figure hands back."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import sirdc_jax as sirdc
from sirdc_jax.settings import ForecastSettings

AS_OF = pd.Timestamp("2020-09-20")
#: Named in every run, so that no input makes the automatic choice fall on another.
METHOD = "paper"
#: The paper's names of its four forecasts.
MODELS = {"sirdc-gp": "SIRDC+GP", "sirdc": "SIRDC", "gp": "GP", "gp-trend": "GP with trend"}
SHORTER_PERIODS = (4.75, 4.5)


class Unavailable(Exception):
    """The data do not allow a figure; the message says what it needs."""


class Outcome(NamedTuple):
    """A figure, a table or both, and for each quantity the paper's value and ours."""

    figure: Figure | None = None
    table: pd.DataFrame | None = None
    values: Mapping[str, tuple[str, str]] = MappingProxyType({})


class Experiment:
    """Fits, forecasts and scenarios of one panel, as of the paper's date."""

    def __init__(self, panel: sirdc.Panel, draws: int) -> None:
        self.panel = panel
        self.draws = ForecastSettings(draws=draws).draws
        self._scenarios: dict[str, sirdc.Scenario] = {}

    def require(self, *states: str, until: pd.Timestamp = AS_OF) -> None:
        """Raise `Unavailable` unless the data are of the US, hold `states` and reach `until`."""
        first, last = self.panel.dates[[0, -1]]
        missing = sorted(set(states) - set(self.panel.regions["group"]))
        if not self.panel.us or missing:
            raise Unavailable(f"needs the counties of {', '.join(missing) or 'the US'}")
        if first > AS_OF or last < until:
            raise Unavailable(
                f"needs data from 2020 to {until.date()}; "
                f"these cover {first.date()} to {last.date()}"
            )

    @cached_property
    def counties(self) -> sirdc.Fit:
        """Every county with two deaths."""
        self.require()
        return sirdc.fit(self.panel, AS_OF, method=METHOD)

    @cached_property
    def nation(self) -> sirdc.Fit:
        """One fit of the summed 50 states and DC."""
        self.require()
        return sirdc.fit(self.panel, AS_OF, level="nation", method=METHOD)

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The 21-day forecasts of the four models, beside the later reports."""
        self.require(until=AS_OF + pd.Timedelta(days=21))
        backtest = sirdc.backtest(
            self.panel, AS_OF, list(MODELS), horizon=21, draws=self.draws, method=METHOD
        )
        return backtest.predictions

    def shortened(self, state: str) -> sirdc.Scenario:
        """A state's counties as fitted, and under the paper's shorter infectious periods."""
        if state not in self._scenarios:
            self.require(state)
            self._scenarios[state] = sirdc.scenario(
                sirdc.fit(self.panel, AS_OF, states=state, method=METHOD),
                infectious_days=SHORTER_PERIODS,
                draws=self.draws,
            )
        return self._scenarios[state]


def with_period(scenario: sirdc.Scenario, days: float) -> pd.DataFrame:
    """The rows of the scenario with this infectious period; 5 days is the fit itself."""
    return scenario.table[(scenario.table["infectious_days"] - days).abs() < 1e-9]
