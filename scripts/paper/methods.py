"""Algorithm 1 against other estimators and solvers: Extended Data Figures 1 and 2."""

from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.report.figures import style

from . import estimators
from .drawing import grid, over_time
from .experiment import Experiment, Outcome, Unavailable, with_period

_COUNTIES = {"06083": "Santa Barbara", "06025": "Imperial"}
_COLUMNS = ("r_eff", "infectious", "deceased")
_DAYS, _POPULATION = 100, 1e7
_FIRST = np.array([2000.0, 1000.0, 1000.0, 0.0])
_NOISE = {"noise-free": 0.0, "noisy": 0.04}
_LOOKS: dict[str, dict[str, Any]] = {
    "LSODA": {"color": style.INK, "marker": "o", "fillstyle": "none", "ls": "", "markevery": 3},
    "Runge–Kutta, step 1": {"color": "#009e73", "linewidth": 4, "alpha": 0.4},
    "Runge–Kutta, step 0.1": {"color": "#009e73", "linestyle": "--"},
    "Algorithm 1": {"color": style.PAST},
    "F&J": {"color": style.AHEAD, "linestyle": "--"},
}


def real_counties(experiment: Experiment) -> Outcome:
    """Extended Data Figure 1: two counties of California, by Algorithm 1 and by F&J."""
    scenario = experiment.shortened("CA")
    fit, fitted = scenario.fit, with_period(scenario, 5)
    if not set(_COUNTIES) <= set(fitted["location"]):
        raise Unavailable(f"needs fits of {' and '.join(_COUNTIES.values())}, CA")
    figure, axes = grid("Algorithm 1 with 95% bands, and Fernández-Villaverde and Jones", 2, 3)
    values = {}
    for row, (location, name) in zip(axes, _COUNTIES.items(), strict=True):
        ours, seen = (table[table["location"] == location] for table in (fitted, fit.estimates))
        population = fit.regions.set_index("location").loc[location, "population"]
        reported = seen["reported_deaths"]
        smoothed = reported.cummax().rolling(7, min_periods=1, center=True).mean().to_numpy()
        theirs = estimators.fernandez_villaverde_jones(smoothed, population)
        theirs = estimators.with_r_eff(theirs, population)
        row[2].plot(seen["date"], reported, color=style.INK, label="Reported")
        for ax, column in zip(row, _COLUMNS, strict=True):
            ax.plot(seen["date"], theirs[column], label="F&J", linewidth=0.8, **_LOOKS["F&J"])
            style.banded_line(ax, ours, column, label="Algorithm 1", **_LOOKS["Algorithm 1"])
            if column != "infectious":
                ax.set_yscale("symlog", linthresh=1)
                ax.set_ylim(bottom=0)
            over_time(ax, column, name, legend=column == "deceased")
        values[f"{name}: days on which F&J's β is undefined or outside [0, 10]"] = (
            "unstable",
            f"{theirs['cut'].mean():.0%}",
        )
    return Outcome(figure, values=values)


def solutions(noise: float) -> dict[str, pd.DataFrame]:
    """The paper's simulated epidemic by each method, with noise of this standard deviation on β.

    The noise is drawn for each day and joined by straight lines, and β is kept from going below 0.
    """
    errors = np.random.default_rng(0).normal(0, noise, _DAYS)

    def beta(time: float) -> float:
        trend = np.exp(-0.7 * (9 * time / (_DAYS - 1) + 1))
        return max(trend + np.interp(time, np.arange(_DAYS), errors), 0.0)

    problem = beta, _FIRST, _POPULATION, _DAYS
    truth = estimators.lsoda(*problem)
    tables = (
        truth,
        estimators.runge_kutta(*problem, steps_a_day=1),
        estimators.runge_kutta(*problem, steps_a_day=10),
        estimators.algorithm_one(truth["infected"].to_numpy(), _FIRST, _POPULATION),
        estimators.fernandez_villaverde_jones(truth["deceased"].to_numpy(), _POPULATION),
    )
    return {
        name: estimators.with_r_eff(table, _POPULATION)
        for name, table in zip(_LOOKS, tables, strict=True)
    }


def simulated_epidemics(_: Experiment) -> Outcome:
    """Extended Data Figure 2, which needs no data."""
    figure, axes = grid("SIMULATED epidemics, solved and estimated in five ways", 2, 3)
    values = {}
    for row, (case, noise) in zip(axes, _NOISE.items(), strict=True):
        tables = solutions(noise)
        for ax, column in zip(row, _COLUMNS, strict=True):
            for name, table in tables.items():
                ax.plot(table.index + 1, table[column], label=name, **_LOOKS[name])
            ax.set(xlabel="Day", ylabel=style.quantity_name(column))
            ax.set_title(f"β {case}", loc="left", fontsize="medium")
        row[2].legend(frameon=False, fontsize="small")
        truth = tables.pop("LSODA")["infectious"]
        for name, table in tables.items():
            error = (table["infectious"] - truth).abs().max() / truth.max()
            published = {"F&J": "less accurate", "Runge–Kutta, step 1": "not stated"}
            values[f"Simulated, {case}: largest error in I over its peak, {name}"] = (
                published.get(name, "overlaps LSODA"),
                f"{error:.1e}",
            )
    return Outcome(figure, values=values)
