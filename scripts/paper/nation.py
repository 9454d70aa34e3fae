"""The nation as one region: Figures 4 and S1, and Extended Data Figure 5."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

import sirdc_jax as sirdc
from sirdc_jax.report.figures import style
from sirdc_jax.report.layers import LINE_COLOURS

from .drawing import grid, over_time
from .experiment import AS_OF, METHOD, SHORTER_PERIODS, Experiment, Outcome, with_period

_DEATHS = {5: "199K", 4.75: "120K [109K, 132K]", 4.5: "80K [72K, 89K]"}


def _thousands(row: pd.Series, column: str) -> str:
    value, lower, upper = (row[column + end] / 1000 for end in ("", "_lower", "_upper"))
    return f"{value:.0f}K [{lower:.0f}K, {upper:.0f}K]"


def _reported(ax: Axes, fit: sirdc.Fit) -> None:
    weekly = fit.estimates[::-7]
    ax.plot(weekly["date"], weekly["reported_deaths"], ".", color=style.INK, label="Reported")


def shorter_periods(experiment: Experiment) -> Outcome:
    """Figure 4: the epidemic with β held and the infectious period 5% and 10% shorter."""
    fit = experiment.nation
    scenario = sirdc.scenario(fit, infectious_days=SHORTER_PERIODS, draws=experiment.draws)
    figure, axes = grid("The United States with β held, with 95% bands", 1, 3)
    _reported(axes[0, 2], fit)
    for ax, column in zip(axes.flat, ("r_eff", "infectious", "deceased"), strict=True):
        for days, colour in zip(_DEATHS, LINE_COLOURS, strict=False):
            rows = with_period(scenario, days)
            style.banded_line(ax, rows, column, color=colour, label=f"Infectious {days:g} days")
        over_time(ax, column, legend=column == "deceased")
    last = {days: with_period(scenario, days).iloc[-1] for days in _DEATHS}
    values = {
        f"Deaths at {days:g} infectious days": (published, _thousands(last[days], "deceased"))
        for days, published in _DEATHS.items()
    }
    averted = last[4.75]["deaths_averted"] / last[5]["deceased"]
    values["Deaths averted at 4.75 days"] = (
        "78K [66K, 89K]",
        _thousands(last[4.75], "deaths_averted"),
    )
    values["Share of deaths averted at 4.75 days"] = "39%", f"{averted:.0%}"
    return Outcome(figure, values=values)


def configurations(experiment: Experiment) -> Outcome:
    """Figure S1: refits under the paper's four sets of γ, θ and δ."""
    experiment.require()
    sweep = sirdc.sweep(experiment.panel, AS_OF, preset="paper", level="nation", method=METHOD)
    figure, axes = grid("The United States, refitted under four configurations", 2, 2, (6, 3.6))
    runs = sweep.estimates.groupby("configuration", sort=False)
    for ax, column in zip(axes.flat, ("r_eff", "poc", "infectious", "deceased"), strict=True):
        for (name, rows), colour in zip(runs, LINE_COLOURS, strict=False):
            ax.plot(rows["date"], rows[column], color=colour, label=name)
        over_time(ax, column, legend=column == "deceased")
    deaths, infectious = sweep.table["deceased"], sweep.table["infectious"]
    values = {
        "Range of fitted deaths over the configurations": (
            "almost none",
            f"{deaths.max() / deaths.min() - 1:.2%}",
        )
    }
    changes = {
        1: ("γ = 0.14", "higher"),
        2: ("θ = 0.067", "about equal"),
        3: ("δ = 0.75%", "lower"),
    }
    for row, (change, published) in changes.items():
        ratio = infectious[row] / infectious[0]
        values[f"Infectious on {AS_OF.date()} at {change}"] = published, f"{ratio - 1:+.0%}"
    return Outcome(figure, sweep.table, values)


def cases_and_positivity(experiment: Experiment) -> Outcome:
    """Extended Data Figure 5: the national series that the fit is given."""
    seen, first = experiment.nation.observations, experiment.nation.estimates["date"].min()
    cases = pd.Series(seen.regions.cases[0], seen.dates).diff()
    figure, axes = grid("The United States, 7-day means", 1, 2)
    series = {
        "daily_confirmed_cases": cases.rolling(7, min_periods=1, center=True).mean(),
        "test_positivity": pd.Series(seen.positivity[0], seen.dates),
    }
    for ax, (name, values) in zip(axes.flat, series.items(), strict=True):
        ax.plot(values[first:], color=style.PAST)
        ax.set_ylim(bottom=0)
        over_time(ax, name)
    axes[0, 1].yaxis.set_major_formatter(PercentFormatter(1, decimals=None))
    return Outcome(figure)
