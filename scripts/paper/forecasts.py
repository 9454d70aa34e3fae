"""Forecasts against later reports: Figure 1, Table S1 and Extended Data Figures 6 to 9."""

import math

import pandas as pd
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import sirdc_jax as sirdc
from sirdc_jax.data import reported_deaths
from sirdc_jax.report.figures import style
from sirdc_jax.studies.scoring import daily_scores

from .drawing import grid
from .experiment import METHOD, MODELS, Experiment, Outcome

_WINTER_ORIGIN = pd.Timestamp("2020-11-30")
#: The paper judges these forecasts in words, and for both states together.
_WINTER_FINDINGS = {21: "All 20 reasonably accurate", 90: "A few of the 20 too low"}
_DAYS_BEFORE = 60
_SCORES = {
    "rmse": ("RMSE", ".2f"),
    "coverage_95": ("95% coverage", ".2%"),
    "length_95": ("95% length", ".2f"),
}
_TABLE_S1 = {
    (7, "sirdc-gp"): (3.04, 0.9506, 23.05),
    (7, "sirdc"): (4.12,),
    (7, "gp"): (3.18, 0.9129, 4.82),
    (7, "gp-trend"): (4.36, 0.8828, 5.51),
    (21, "sirdc-gp"): (6.81, 0.9346, 28.37),
    (21, "sirdc"): (7.79,),
    (21, "gp"): (7.20, 0.9214, 11.74),
    (21, "gp-trend"): (11.93, 0.7694, 10.18),
}
_COUNTIES_SHOWN = {"FL": 67, "CA": 50}


def _overall(experiment: Experiment, days: int) -> pd.DataFrame:
    """Each model's scores over the first `days` days ahead."""
    predictions = experiment.predictions
    within = predictions[predictions["horizon"] <= days].reset_index(drop=True)
    table = daily_scores(within, experiment.counties.latest)
    return table[table["by"] == "overall"].set_index("model")


def scores(experiment: Experiment) -> Outcome:
    """Table S1: the error, coverage and interval length of the four forecasts."""
    ours = {days: _overall(experiment, days) for days in (7, 21)}
    rows, values = [], {}
    for (days, model), published in _TABLE_S1.items():
        row = {"days": days, "model": model}
        for (column, (label, form)), value in zip(_SCORES.items(), published, strict=False):
            row[column] = ours[days].loc[model, column]
            name = f"{MODELS[model]}, {days} days: {label}"
            values[name] = f"{value:{form}}", f"{row[column]:{form}}"
        rows.append(row)
    return Outcome(table=pd.DataFrame(rows), values=values)


def against_reports(experiment: Experiment) -> Outcome:
    """Figure 1b: every county's forecast on every held-out day, against its report."""
    rows = experiment.predictions.query("model == 'sirdc-gp'")
    figure, axes = grid("SIRDC+GP forecasts of deaths to date, coloured by state", 1, 2, (5.5, 5))
    values = {}
    for ax, days in zip(axes.flat, (7, 21), strict=True):
        shown, score = rows[rows["horizon"] <= days], _overall(experiment, days).loc["sirdc-gp"]
        states = pd.factorize(shown["location"].str[:2])[0] % 20
        ax.scatter(shown["reported"], shown["mean"], 4, states, cmap="tab20")
        ax.set(xscale="log", yscale="log", xlabel="Reported", ylabel="Forecast")
        ax.axline((1, 1), (10, 10), color=style.SOFT, linewidth=0.8)
        ax.set_title(f"{days} days: ρ = {score['rho']:.5f}, ρ county = {score['rho_county']:.2f}")
        values[f"Correlation of forecast and report, {days} days"] = (
            "> 0.999",
            f"{score['rho']:.5f}",
        )
    return Outcome(figure, values=values)


def state_counties(experiment: Experiment, state: str, largest: int | None = None) -> Outcome:
    """Figure 1c and Extended Data Figures 6 and 7: a state's 21-day forecasts."""
    experiment.require(state)
    counties = _by_size(experiment, experiment.predictions, state)[:largest]
    figure = _panels(experiment, experiment.predictions, counties)
    if largest:
        return Outcome(figure)
    count = str(_COUNTIES_SHOWN[state]), str(len(counties))
    return Outcome(figure, values={f"Counties forecast in {state}": count})


def winter(experiment: Experiment, horizon: int) -> Outcome:
    """Extended Data Figures 8 and 9: the largest counties of FL and CA, from 1 December 2020."""
    states = list(_COUNTIES_SHOWN)
    experiment.require(*states, until=_WINTER_ORIGIN + pd.Timedelta(days=horizon))
    predictions = sirdc.backtest(
        experiment.panel,
        _WINTER_ORIGIN,
        "sirdc-gp",
        horizon=horizon,
        draws=experiment.draws,
        states=states,
        method=METHOD,
    ).predictions
    counties = pd.concat(_by_size(experiment, predictions, state)[:10] for state in states)
    last = predictions.query("model == 'sirdc-gp' and horizon == @horizon")
    table = counties[["location", "name", "group"]].merge(last)
    table = table[["location", "name", "group", "date", "reported", "mean", "q0.025", "q0.975"]]
    values = {}
    for state, rows in table.groupby("group", sort=False):
        inside = rows["reported"].between(rows["q0.025"], rows["q0.975"]).sum()
        values[f"{state}: counties within the 95% interval after {horizon} days"] = (
            _WINTER_FINDINGS[horizon],
            f"{inside} of {len(rows)}; {(rows['reported'] > rows['q0.975']).sum()} above it",
        )
    return Outcome(_panels(experiment, predictions, counties), table, values)


def _by_size(experiment: Experiment, predictions: pd.DataFrame, state: str) -> pd.DataFrame:
    regions = experiment.panel.regions
    chosen = (regions["group"] == state) & regions["location"].isin(
        predictions["location"].unique()
    )
    return regions[chosen].sort_values("population", ascending=False)


def _panels(experiment: Experiment, predictions: pd.DataFrame, counties: pd.DataFrame) -> Figure:
    rows, reports = predictions.query("model == 'sirdc-gp'"), reported_deaths(experiment.panel)
    origin, columns = rows["origin"].iloc[0], 5 if len(counties) <= 20 else 8
    figure, axes = grid(
        f"Deaths to date: reported (orange), and the SIRDC+GP forecast from {origin.date()} with "
        "its 95% interval (blue). Populations in millions.",
        max(math.ceil(len(counties) / columns), 1),
        columns,
        (2.6, 2),
    )
    for ax, county in zip(axes.flat, counties.itertuples(), strict=False):
        ahead = rows[rows["location"] == county.location]
        span = slice(origin - pd.Timedelta(days=_DAYS_BEFORE), ahead["date"].max())
        ax.plot(reports.loc[county.location, span], color=style.AHEAD)
        ax.plot(ahead["date"], ahead["mean"], color=style.PAST)
        look = {"color": style.PAST, "alpha": 0.2, "linewidth": 0}
        ax.fill_between(ahead["date"], ahead["q0.025"], ahead["q0.975"], **look)
        ax.axvline(origin, color=style.INK, linestyle="--", linewidth=0.8)
        ax.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b"))
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.set_title(f"{county.name}, {county.group} ({county.population / 1e6:.2f})", size="small")
    for ax in axes.flat[len(counties) :]:
        ax.set_axis_off()
    return figure
