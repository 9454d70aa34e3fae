"""The result of `sirdc.forecast`."""

from typing import Any

import pandas as pd

from sirdc_jax.errors import InputError
from sirdc_jax.results.base import DerivedResult
from sirdc_jax.status import FITTED


class Forecast(DerivedResult):
    """Forecasts of reported deaths, admissions or cases, with quantiles.

    Attributes:
        fit: The fit that it came from. Admissions and cases that were forecast from a panel have
            none.
    """

    kind = "forecast"
    table_names = ("forecast", "totals", "weekly", "hub", "forecast_regions", "forecast_history")
    fit: Any

    @property
    def table(self) -> pd.DataFrame:
        """Cumulative counts by region and day ahead, and projections where the model has them."""
        return self.tables["forecast"]

    @property
    def totals(self) -> pd.DataFrame:
        """Cumulative counts of the states and the nation, from joint draws of their regions."""
        return self.tables["totals"]

    @property
    def weekly(self) -> pd.DataFrame:
        """New counts in each week, dated by its last day, for the regions and the totals."""
        return self.tables["weekly"]

    @property
    def hub(self) -> pd.DataFrame:
        """The quantiles of `weekly` in the hubverse model-output format."""
        return self.tables["hub"]

    @property
    def regions(self) -> pd.DataFrame:
        """Every input region and its status: for deaths, the fit's `regions`."""
        return self.fit.regions if self.target == "deaths" else self.tables["forecast_regions"]

    @property
    def history(self) -> pd.DataFrame:
        """The new admissions or cases of past weeks as they were seen, for regions and totals."""
        if self.target == "deaths":
            raise InputError("Past deaths are in the column reported_deaths of `estimates`.")
        return self.tables["forecast_history"]

    @property
    def estimates(self) -> pd.DataFrame:
        """The fit's `estimates`. A forecast of deaths adds 95% bands to them."""
        if self.fit is None:
            raise InputError(f"This forecast of {self.target} has no fit. Call sirdc.fit for one.")
        return self.fit.estimates

    @property
    def model(self) -> str:
        """The name of the forecast model."""
        return self.info["settings"]["model"]

    @property
    def target(self) -> str:
        """What is forecast: "deaths", "admissions" or "cases"."""
        return self.info["settings"].get("target", "deaths")

    @property
    def as_of(self) -> pd.Timestamp:
        """The last day that the forecast saw."""
        return pd.Timestamp(self.info["as_of"]) if self.fit is None else self.fit.as_of

    def _describe(self) -> tuple[list[str], pd.DataFrame | None]:
        if self.target != "deaths":
            return self._describe_weeks(), None
        lines, _ = self.fit._describe()
        return [*lines, self._headline()], None

    def _headline(self) -> str:
        row = _largest(self.totals if len(self.totals) else self.table).iloc[-1]
        return (
            f"Forecast: {self.model}, {row['horizon']} days. {self.target.capitalize()} in "
            f"{_place(row)} by {row['date'].date()}, in all: {self._count(row, 'mean')}"
        )

    def _count(self, row: pd.Series, column: str) -> str:
        spread = f" (95%: {row['q0.025']:,.0f} to {row['q0.975']:,.0f})" * (self.model != "sirdc")
        return f"{row[column]:,.0f}{spread}"

    def _describe_weeks(self) -> list[str]:
        counts = self.regions["status"].value_counts()
        lines = [
            f"Forecast of {self.target} at {self.info['level']} level, as of {self.as_of.date()}"
        ]
        included = counts.index.isin(FITTED)
        for label, part in (("Regions:", counts[included]), ("Left out:", counts[~included])):
            reasons = ", ".join(f"{count:,} {name}" for name, count in part.items())
            lines.append(f"{label:9} {part.sum():,}" + f" ({reasons})" * bool(reasons))
        if self.weekly.empty:
            lines.append(self._headline())
        else:
            weeks = _largest(self.weekly)
            lines.append(
                f"Forecast: {self.model}. Median new {self.target} in {_place(weeks.iloc[0])}, "
                "in the week to"
            )
            for _, row in pd.concat([weeks.iloc[:-1].head(3), weeks.tail(1)]).iterrows():
                lines.append(f"          {row['date'].date()}: {self._count(row, 'q0.5')}")
        return lines + [f"Note:     {note}" for note in self.info["notes"]]


def _largest(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the place that ends highest, or of the nation."""
    if "level" in table and (table["level"] == "nation").any():
        return table[table["level"] == "nation"]
    last = table[table["horizon"] == table["horizon"].max()]
    return table[table["location"] == last.loc[last["mean"].idxmax(), "location"]]


def _place(row: pd.Series) -> str:
    return "all regions" if row["location"] in ("all", "total") else row["location"]
