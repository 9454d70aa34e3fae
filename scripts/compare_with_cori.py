"""The error of R_eff on simulated counties: both methods, and the estimator behind EpiEstim."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sirdc_jax as sirdc
from sirdc_jax.data import Simulation
from sirdc_jax.data.simulation.epidemic import GAMMA

COUNTIES, DAYS, SEED = 1000, 200, 2013
FIRST_SCORED_DAY = 40  # by then no window depends on the cases before the data
WINDOWS = (7, 21)
PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.2  # EpiEstim's default: a mean and a standard deviation of 5
EPIDEMICS = {"smooth": {}, "abrupt": {"waves": "abrupt", "noise": "batched", "drifting": True}}


def cori(daily: pd.DataFrame, window: int) -> pd.DataFrame:
    """The posterior mean of Cori et al. (2013), dated by the middle of its window.

    It is given the true mean serial interval. The last days take the last whole window.
    """
    pressure = pd.DataFrame(lfilter([0, GAMMA], [1, GAMMA - 1], daily, axis=0))
    cases, sources = (x.rolling(window, center=True).sum().to_numpy() for x in (daily, pressure))
    mean = (PRIOR_SHAPE + cases) / (PRIOR_RATE + sources)
    return pd.DataFrame(mean, daily.index, daily.columns).ffill()


def by_day(table: pd.DataFrame) -> pd.DataFrame:
    return table.pivot(index="date", columns="location", values="r_eff")


def median_errors(simulation: Simulation) -> pd.DataFrame:
    """On the counties and days for which every estimator has a value."""
    panel = simulation.panel
    daily = pd.DataFrame(np.diff(panel.cases, prepend=0).T, panel.dates, panel.regions["location"])
    found = {name: by_day(sirdc.fit(panel, method=name).estimates) for name in ("paper", "pooled")}
    found |= {f"Cori, {window} days": cori(daily, window) for window in WINDOWS}
    truth = by_day(simulation.truth).iloc[FIRST_SCORED_DAY:]
    errors = pd.DataFrame({name: (x - truth).abs().stack() for name, x in found.items()}).dropna()
    return pd.DataFrame(
        {"all days": errors.median(), "last day": errors.loc[panel.dates[-1]].median()}
    )


if __name__ == "__main__":
    sirdc.enable_cache()
    runs = {name: sirdc.simulate(COUNTIES, DAYS, SEED, **how) for name, how in EPIDEMICS.items()}
    print("Simulated data. Median absolute error of R_eff:")
    print(pd.concat({name: median_errors(run) for name, run in runs.items()}, axis=1).round(3))
