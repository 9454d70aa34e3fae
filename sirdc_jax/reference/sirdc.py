"""The SIRDC fit of one region, written as the paper states it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize


def transmission(s1: float, s2: float, i1: float, population: float, gamma: float) -> float:
    """The root that Algorithm 1 asks for, after taking logarithms."""
    if s2 >= s1:
        return 0.0
    decline = math.log1p((s1 - s2) / s2)

    def mismatch(beta: float) -> float:
        growth = math.exp(beta * (s1 + s2) / (2 * population) - gamma)
        return beta * i1 * (1 + growth) / (2 * population) - decline

    # The first bound takes no growth at all, and the second a growth beyond any population.
    most = 2 * population * min(1.001 * decline / i1, 60 / (s1 + s2))
    return optimize.brentq(mismatch, 0, most, xtol=1e-14)


def algorithm_one(
    susceptible: np.ndarray,
    population: float,
    initial: tuple[float, float, float],
    gamma: float = 0.2,
    theta: float = 0.1,
    delta: float = 0.0066,
    infectious_floor: float = 1.0,
) -> dict[str, np.ndarray]:
    """β and the compartments, from each day's `susceptible` and `initial` = (I, R, D) on day 1.

    `beta` belongs to the step that ends on its day, so it is NaN on day 1.
    """
    infectious, resolving, deceased = initial
    recovered = 0.0
    days = [(infectious, resolving, deceased, recovered, math.nan)]
    for s1, s2 in itertools.pairwise(susceptible.tolist()):
        before = max(infectious, infectious_floor)
        beta = transmission(s1, s2, before, population, gamma)
        infectious = before * math.exp(beta * (s1 + s2) / (2 * population) - gamma)
        earlier = resolving
        resolving = (earlier * (1 - theta / 2) + gamma * (before + infectious) / 2) / (
            1 + theta / 2
        )
        deceased += delta * theta * (earlier + resolving) / 2
        recovered += (1 - delta) * theta * (earlier + resolving) / 2
        days.append((infectious, resolving, deceased, recovered, beta))
    names = ("infectious", "resolving", "deceased", "recovered", "beta")
    return {"susceptible": susceptible} | dict(zip(names, np.array(days).T, strict=True))


@dataclass(frozen=True)
class Region:
    """One region's cleaned cumulative series and positivity, from its day 1, with its constants."""

    cases: np.ndarray
    deaths: np.ndarray
    positivity: np.ndarray
    population: float
    alpha: float
    gamma: float = 0.2
    theta: float = 0.1
    delta: float = 0.0066
    infectious_floor: float = 1.0
    smoothing_days: int = 7
    loss_days: int = 184
    bound_margin: float = 0.1

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        window = pd.Series(values).rolling(self.smoothing_days, center=True, min_periods=1)
        return window.mean().to_numpy()

    @cached_property
    def adjusted_cases(self) -> np.ndarray:
        """Cumulative cases, with each day weighted by positivity^α."""
        weight = self.positivity**self.alpha
        daily = self._smooth(weight[1:] * np.diff(self.cases))
        return np.cumsum(np.r_[weight[0] * self.cases[0], daily])

    @cached_property
    def _fewest_infected(self) -> np.ndarray:
        return self._smooth(self.cases)

    @property
    def upper_bound(self) -> float:
        """U, the most that I(1) + R(1) may be."""
        first, last = self.adjusted_cases[[0, -1]]
        return self.population * first / last - self.deaths[0] - self.bound_margin

    def trajectory(self, infectious: float, resolving: float) -> dict[str, np.ndarray]:
        """β and the compartments that follow from I(1) and R(1)."""
        one_over_omega = (infectious + resolving + self.deaths[0]) / self.adjusted_cases[0]
        infected = np.maximum(self.adjusted_cases * one_over_omega, self._fewest_infected)
        return algorithm_one(
            self.population - infected,
            float(self.population),
            (float(infectious), float(resolving), float(self.deaths[0])),
            *map(float, (self.gamma, self.theta, self.delta, self.infectious_floor)),
        )

    def loss(self, infectious: float, resolving: float) -> float:
        """The paper's equation 9."""
        errors = self.deaths - self.trajectory(infectious, resolving)["deceased"]
        weighted = errors / np.arange(len(errors), 0, -1)
        return float(np.sum(weighted[-self.loss_days :] ** 2))


@dataclass(frozen=True)
class RegionFit:
    """I(1), R(1) and the loss there."""

    infectious: float
    resolving: float
    loss: float


def fit_region(region: Region) -> RegionFit:
    """Minimise the loss by L-BFGS-B, from a scan of I + R at each of four shares of I."""
    bound = region.upper_bound
    deaths = max(region.deaths[-1] - region.deaths[0], 1)
    unit = bound * min(deaths / (region.delta * region.population), 1)

    def values(point: np.ndarray) -> tuple[float, float]:
        total, share = point
        return total * unit * share, total * unit * (1 - share)

    def loss(point: np.ndarray) -> float:
        return region.loss(*values(point))

    totals = np.minimum(np.r_[np.linspace(0, 2, 21), 3, 5, 8], bound / unit)
    results = []
    for share in (0, 0.05, 0.5, 1):
        start = min((np.array([total, share]) for total in totals), key=loss)
        size = max(loss(start), 1e-300)
        found = optimize.minimize(
            lambda point, size=size: loss(point) / size,
            start,
            method="L-BFGS-B",
            bounds=[(0, bound / unit), (0, 1)],
        )
        results.append(RegionFit(*values(found.x), loss(found.x)))
    return min(results, key=lambda result: result.loss)
