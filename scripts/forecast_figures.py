"""Measure every table of docs/forecasting.md, and write them into that page.

    python scripts/forecast_figures.py DATA HUB_FORECASTS [--only NAME ...]

DATA is JHU's county files with the state tests. HUB_FORECASTS is the Forecast Hub's real-time
forecasts of weekly state deaths: model, location, horizon, target_end_date and five quantiles.
"""

import argparse
import functools
import re
from pathlib import Path

import numpy as np
import pandas as pd

import sirdc_jax as sirdc
from sirdc_jax.data import prepare, reported_deaths
from sirdc_jax.results.columns import QUANTILE_COLUMNS
from sirdc_jax.runtime.cache import enable_compilation_cache
from sirdc_jax.runtime.devices import core_count
from sirdc_jax.settings import DEFAULT_MODEL, MODELS
from sirdc_jax.studies.scoring import weighted_interval_score

PAGE = Path(__file__).parents[1] / "docs" / "forecasting.md"
HELD_OUT = ["2020-06-07", "2020-07-05", "2020-08-02", "2020-08-30", "2020-09-20"]
WEEKLY = pd.date_range("2020-06-14", periods=15, freq="7D")
HUB_LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
HUB_COLUMNS = [f"q{level}" for level in HUB_LEVELS]
#: RMSE, 95% coverage and 95% length in Table S1 of Li and Gu, by days ahead.
PAPER = {
    "sirdc-gp": {7: (3.04, 0.9506, 23.05), 21: (6.81, 0.9346, 28.37)},
    "sirdc": {7: (4.12, np.nan, np.nan), 21: (7.79, np.nan, np.nan)},
    "gp": {7: (3.18, 0.9129, 4.82), 21: (7.20, 0.9214, 11.74)},
    "gp-trend": {7: (4.36, 0.8828, 5.51), 21: (11.93, 0.7694, 10.18)},
}


def covered(rows: pd.DataFrame, low: str = "q0.025", high: str = "q0.975") -> float:
    """The share of reports from quantile `low` to `high`."""
    return rows["reported"].between(rows[low], rows[high]).mean()


def skill(rows: pd.DataFrame) -> dict[str, float]:
    """The default model's pooled scores on predictions that have the deaths `so_far`."""
    wis = weighted_interval_score(rows["reported"], rows[list(QUANTILE_COLUMNS)])
    chosen = (rows["model"] == DEFAULT_MODEL).to_numpy()
    own = rows[chosen]
    added = own[["mean", "reported"]].sub(own["so_far"], axis=0).sum()
    return {
        "Forecasts": len(own.drop_duplicates(["origin", "location"])),
        "WIS over baseline's": wis[chosen].sum() / wis[~chosen].sum(),
        "Forecast over reported deaths": added["mean"] / added["reported"],
        "95% coverage": covered(own),
    }


def with_history(panel: sirdc.Panel, predictions: pd.DataFrame) -> pd.DataFrame:
    """Add the deaths `so_far`, and the `change` in the state's cases over two fortnights."""
    seen, deaths = prepare(panel), reported_deaths(panel)
    row = pd.Index(seen.regions.table["location"]).get_indexer(predictions["location"])
    day, state = seen.dates.get_indexer(predictions["origin"]), seen.group_index[row]
    now, before, earlier = (seen.groups.cases[state, day - back] for back in (0, 14, 28))
    so_far = deaths.reindex(seen.regions.table["location"]).to_numpy()[row, day]
    return predictions.assign(so_far=so_far, change=(now - before + 1) / (before - earlier + 1))


def by_phase(data: str, panel: sirdc.Panel, backtest: sirdc.Backtest) -> list[dict]:
    """`skill` where the state's cases were falling, level and rising."""
    rows = with_history(panel, backtest.predictions)
    names = ["down 20% or more", "about level", "up 25% to 60%", "up 60% or more"]
    phase = pd.cut(rows["change"], [0, 0.8, 1.25, 1.6, np.inf], labels=names)
    parts = rows.groupby(phase, observed=True)
    return [{"Data": data, "State's cases": name} | skill(part) for name, part in parts]


class Figures:
    """Each public method is one table of the page."""

    def __init__(self, data: Path, hub: Path) -> None:
        self._panel, self._hub = sirdc.read(data), hub
        self._simulation = sirdc.simulate(counties=1000, days=250, seed=1)

    @functools.cached_property
    def _weekly(self) -> sirdc.Backtest:
        return sirdc.backtest(self._panel, WEEKLY)

    @functools.cached_property
    def _held_out(self) -> sirdc.Backtest:
        return sirdc.backtest(self._panel, HELD_OUT, MODELS)

    def models(self) -> list[dict]:
        predictions = self._held_out.predictions.query("origin >= @HELD_OUT[-1]")
        overall = self._held_out.scores.query("by == 'overall'").set_index("model")
        table = []
        for model in MODELS:
            row = {"Model": f"`{model}`"}
            for days in (7, 21):
                rows = predictions[
                    (predictions["model"] == model) & (predictions["horizon"] <= days)
                ]
                ours = [((rows["mean"] - rows["reported"]) ** 2).mean() ** 0.5]
                if model != "sirdc":
                    ours += [covered(rows), (rows["q0.975"] - rows["q0.025"]).mean()]
                papers = PAPER.get(model, {}).get(days, [np.nan] * 3)
                for name, x, paper in zip(
                    ("RMSE", "coverage", "length"), ours, papers, strict=False
                ):
                    row[f"{days}-day {name}"] = f"{x:.2f}" + f" ({paper:.2f})" * (paper > 0)
            table.append(row | {"Relative WIS, five origins": overall.at[model, "relative_wis"]})
        return table

    def origins(self) -> list[dict]:
        scores = self._held_out.scores.query("model == @DEFAULT_MODEL and by == 'origin'")
        predictions = self._held_out.predictions.query("model == @DEFAULT_MODEL")
        regions = self._panel.regions.query("location in @predictions.location")
        largest = regions.nlargest(100, "population")["location"]
        large = predictions[predictions["location"].isin(largest)]
        return [
            {
                "Origin": row.stratum,
                "Relative WIS": row.relative_wis,
                "RMSE": f"{row.rmse:.2f}",
                "50% coverage": row.coverage_50,
                "95% coverage": row.coverage_95,
                "95% coverage, 100 largest": covered(large[large["origin"] == row.stratum]),
            }
            for row in scores.itertuples()
        ]

    def phases(self) -> list[dict]:
        panel = self._simulation.panel
        simulated = sirdc.backtest(panel, panel.dates[60:-21:21])
        return by_phase("JHU", self._panel, self._weekly) + by_phase("simulated", panel, simulated)

    def borrowed(self) -> list[dict]:
        predictions = sirdc.backtest(self._panel, HELD_OUT, min_deaths=0).predictions
        rows = with_history(self._panel, predictions)
        return [{"Deaths so far": str(n)} | skill(rows[rows["so_far"] == n]) for n in (0, 1)]

    def hub(self) -> list[dict]:
        theirs = pd.read_csv(self._hub, dtype={"location": str}, parse_dates=["target_end_date"])
        theirs = theirs.rename(columns={"target_end_date": "date"})
        saturdays = (theirs["date"] - pd.to_timedelta(7 * theirs["horizon"], "D")).unique()
        keys, forecasts = ["location", "date", "horizon"], {}
        for level, name in (("state", "states directly"), ("county", "sums of counties")):
            weeks = sirdc.backtest(self._panel, saturdays, horizon=28, level=level)
            own = weeks.weekly_predictions.query("model == @DEFAULT_MODEL and level == 'state'")
            forecasts[f"`{DEFAULT_MODEL}`, {name}"] = own
        ensemble = theirs.query("model == 'COVIDhub-ensemble'")
        truth = own[[*keys, "reported"]].merge(ensemble[keys])
        forecasts |= dict(iter(theirs.groupby("model")))
        table = []
        for name, rows in forecasts.items():
            rows = truth.merge(rows[keys + HUB_COLUMNS])
            wis = pd.Series(
                weighted_interval_score(rows["reported"], rows[HUB_COLUMNS], HUB_LEVELS)
            )
            late = rows["date"] - pd.to_timedelta(7 * rows["horizon"], "D") >= "2020-08-15"
            parts = {"WIS": wis, "to 08-08": wis[~late], "from 08-15": wis[late]}
            parts |= {f"week {week}": wis[rows["horizon"] == week] for week in (1, 4)}
            table.append(
                {"Model": name, "Forecasts": len(rows)}
                | {label: f"{values.mean():.2f}" for label, values in parts.items()}
                | {"50% coverage": covered(rows, "q0.25", "q0.75"), "95% coverage": covered(rows)}
            )
        return table

    def truth(self) -> list[dict]:
        panel, truth = self._simulation.panel, self._simulation.truth
        forecast = sirdc.fit(panel, panel.dates[-22]).forecast()
        past = forecast.estimates[forecast.estimates["date"] >= panel.dates[14]]
        recent = past["date"] > forecast.fit.as_of - pd.Timedelta(days=7)
        parts = {"earlier days": past[~recent], "last 7 days": past[recent]}
        table = []
        for name in ("r_eff", "infectious"):
            for days, rows in (parts | {"21 days ahead": forecast.table}).items():
                rows = rows.merge(truth, on=["location", "date"], suffixes=("", "_true"))
                true = rows[f"{name}_true"]
                error = (rows[name] / true - 1).abs()
                inside = true.between(rows[f"{name}_lower"], rows[f"{name}_upper"])
                table.append(
                    {
                        "Simulated": f"`{name}`",
                        "Days": days,
                        "Median error": f"{error.median():.0%}",
                        "90th percentile": f"{error.quantile(0.9):.0%}",
                        "95% band coverage": inside.mean(),
                    }
                )
        return table

    def times(self) -> list[dict]:
        seconds = self._weekly.info["timings"]["backtest"]
        column = f"Seconds on {core_count()} CPU cores"
        return [{"Run": "Backtest of 15 weekly origins", column: f"{seconds:.0f}"}]


def markdown(rows: list[dict]) -> str:
    """A table with the columns of the first row."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:.3f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    names = list(rows[0])
    lines = [names, ["---"] * len(names), *([cell(row.get(x, "")) for x in names] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    names = [name for name in vars(Figures) if not name.startswith("_")]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("hub_forecasts", type=Path)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    enable_compilation_cache()
    figures = Figures(options.data, options.hub_forecasts)
    for name in options.only:
        table = markdown(getattr(figures, name)())
        print(table, end="\n\n", flush=True)
        place = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
        page, found = re.subn(place, rf"\1\n{table}\n\n\2", PAGE.read_text("utf-8"), flags=re.S)
        if found != 1:
            raise SystemExit(f"{PAGE} must mark one place with <!-- {name} --> and <!-- end -->.")
        PAGE.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
