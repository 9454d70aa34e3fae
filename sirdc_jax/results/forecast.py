"""The result of `Fit.forecast`."""

import pandas as pd

from sirdc_jax.results.base import DerivedResult
from sirdc_jax.results.fit import Fit


class Forecast(DerivedResult):
    """Forecasts of reported deaths, with quantiles."""

    kind = "forecast"
    table_names = ("forecast", "totals", "weekly", "hub")
    fit: Fit

    @property
    def table(self) -> pd.DataFrame:
        """Cumulative deaths by region and day ahead, and projections where the model has them."""
        return self.tables["forecast"]

    @property
    def totals(self) -> pd.DataFrame:
        """Cumulative deaths of the states and the nation, from joint draws of their regions."""
        return self.tables["totals"]

    @property
    def weekly(self) -> pd.DataFrame:
        """New deaths in each week from Sunday to Saturday, for the regions and the totals."""
        return self.tables["weekly"]

    @property
    def hub(self) -> pd.DataFrame:
        """The quantiles of `weekly` in the hubverse model-output format."""
        return self.tables["hub"]

    @property
    def regions(self) -> pd.DataFrame:
        """The fit's `regions`."""
        return self.fit.regions

    @property
    def estimates(self) -> pd.DataFrame:
        """The fit's `estimates`, with 95% bands for infectious, R_eff and PoC."""
        return self.fit.estimates

    @property
    def model(self) -> str:
        """The name of the forecast model."""
        return self.info["settings"]["model"]

    def _describe(self) -> tuple[list[str], pd.DataFrame | None]:
        lines, _ = self.fit._describe()
        table = self.totals if len(self.totals) else self.table
        last = table[table["horizon"] == table["horizon"].max()]
        row = last.loc[last["mean"].idxmax()]
        spread = f" (95%: {row['q0.025']:,.0f} to {row['q0.975']:,.0f})" * (self.model != "sirdc")
        place = "all regions" if row["location"] in ("all", "total") else row["location"]
        lines.append(
            f"Forecast: {self.model}, {row['horizon']} days. Deaths in {place} by "
            f"{row['date'].date()}: {row['mean']:,.0f}{spread}"
        )
        return lines, None
