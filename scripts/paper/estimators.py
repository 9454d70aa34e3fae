"""Ways to solve the SIRDC equations, and to get β back from their solution.

Each returns a table with one row per day: `infected` (N − S), `infectious`, `resolving`,
`deceased`, and `beta` of the step that ends on the day.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from sirdc_jax import core

GAMMA, THETA, DELTA = 0.2, 0.1, 0.0066
MAX_BETA = 10.0
# Differences of equal counts leave rounding errors, which are not people.
_NO_ONE = 1e-6
_STATE = ["infected", "infectious", "resolving", "deceased"]

#: β as a function of the time in days since day 1.
Transmission = Callable[[float], float]


def _rates_of_change(state: np.ndarray, beta: float, population: float) -> np.ndarray:
    infected, infectious, resolving, _ = state
    new = beta * (1 - infected / population) * infectious
    ending, resolved = GAMMA * infectious, THETA * resolving
    return np.array([new, new - ending, ending - resolved, DELTA * resolved])


def _table(states: np.ndarray, beta: Transmission) -> pd.DataFrame:
    midday = [np.nan] + [beta(day - 0.5) for day in range(1, len(states))]
    return pd.DataFrame(states, columns=_STATE).assign(beta=midday)


def lsoda(beta: Transmission, first: np.ndarray, population: float, days: int) -> pd.DataFrame:
    """The differential equations solved to a relative tolerance of 1e-10, to serve as the truth."""
    solution = solve_ivp(
        lambda time, state: _rates_of_change(state, beta(time), population),
        (0, days - 1),
        first,
        method="LSODA",
        t_eval=np.arange(days),
        rtol=1e-10,
        atol=1e-12,
    )
    return _table(solution.y.T, beta)


def runge_kutta(
    beta: Transmission, first: np.ndarray, population: float, days: int, steps_a_day: int
) -> pd.DataFrame:
    """The classical fourth-order method. It needs β, so it solves but does not estimate."""
    h, states = 1 / steps_a_day, [first]
    for step in range((days - 1) * steps_a_day):
        y, t = states[-1], step * h
        k1 = _rates_of_change(y, beta(t), population)
        k2 = _rates_of_change(y + h / 2 * k1, beta(t + h / 2), population)
        k3 = _rates_of_change(y + h / 2 * k2, beta(t + h / 2), population)
        k4 = _rates_of_change(y + h * k3, beta(t + h), population)
        states.append(y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return _table(np.array(states[::steps_a_day]), beta)


def algorithm_one(infected: np.ndarray, first: np.ndarray, population: float) -> pd.DataFrame:
    """The paper's estimate from cumulative infections, without the floor on the infectious."""
    new = np.maximum(np.diff(infected, prepend=infected[0]), 0)
    rates = core.Rates(GAMMA, THETA, DELTA, infectious_floor=0.0)
    initial = core.Compartments(*np.r_[first, 0])
    with jax.enable_x64(True):
        path = core.recover_beta(jnp.asarray(new), initial, population, rates)
    table = pd.DataFrame(jax.device_get(path._asdict()))[[*_STATE, "beta"]]
    return table.assign(beta=table["beta"].where(table.index > 0))


def fernandez_villaverde_jones(deaths: np.ndarray, population: float) -> pd.DataFrame:
    """The compartments and β from the first three differences of cumulative deaths.

    Derived from the SIRDC equations with one Euler step a day, where Δx(t) = x(t+1) − x(t):

        R(t) = ΔD(t)/δθ,   I(t) = (ΔR(t) + θR(t))/γ,   β(t) = (γ + ΔI(t)/I(t))·N/S(t)

    with N − S = I + R + D/δ. As in the paper β is cut to [0, 10]; it is 0 where I(t) is not
    positive, and `cut` marks both. `deceased` is what that β leads to, which is the input wherever
    nothing has been cut. The last two days have no estimate.
    """
    resolving = np.diff(deaths) / (DELTA * THETA)
    infectious = (np.diff(resolving) + THETA * resolving[:-1]) / GAMMA
    states = np.column_stack(
        [infectious + resolving[:-1] + deaths[:-2] / DELTA, infectious, resolving[:-1], deaths[:-2]]
    )
    table = pd.DataFrame(states, columns=_STATE)
    before = table[table["infectious"] > _NO_ONE].reindex(table.index).shift()
    growth = table["infectious"] / before["infectious"] - 1
    beta = (GAMMA + growth) / (1 - before["infected"] / population)
    table["beta"] = beta.clip(0, MAX_BETA).fillna(0)[1:]
    table["cut"] = (~beta.between(0, MAX_BETA))[1:].astype(float)
    for first in np.flatnonzero(beta.notna())[:1]:
        state = states[first - 1]
        for day in range(first, len(table)):
            # An Euler step could otherwise infect more people than are left.
            rate = min(table.loc[day, "beta"], population / state[1])
            state = state + _rates_of_change(state, rate, population)
            table.loc[day, "deceased"] = state[-1]
    return table.reindex(range(len(deaths)))


def with_r_eff(table: pd.DataFrame, population: float) -> pd.DataFrame:
    """The table with R_eff = βS/γN, unsmoothed."""
    return table.assign(r_eff=table["beta"] / GAMMA * (1 - table["infected"] / population))
