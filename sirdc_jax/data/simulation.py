"""A simulated country, with noisy reports and a known truth."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.panel import Panel, TestingSeries, check_size
from sirdc_jax.data.series import sum_rows
from sirdc_jax.errors import InputError
from sirdc_jax.limits import MAX_DAYS, MAX_REGIONS, check_count

_GAMMA, _THETA, _DELTA = 0.2, 0.1, 0.0066
_FIRST_DAY = "2020-03-21"
_WEEKDAY_EFFECT = np.array([0.85, 1.05, 1.1, 1.15, 1.15, 0.95, 0.75])  # Monday first; mean 1


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated reports, and the epidemic behind them.

    Attributes:
        panel: What a health department would have published.
        alpha: The true power of positivity in each group's under-reporting.
    """

    panel: Panel
    alpha: pd.Series = field(repr=False)
    _paths: dict[str, np.ndarray] = field(repr=False)

    @cached_property
    def truth(self) -> pd.DataFrame:
        """One row per county and day: `location, date, beta, r_eff, infectious, poc, deceased`.

        `beta` belongs to the step that ends on the day, so it, `r_eff` and `poc` are NaN on day 1.
        Nothing is smoothed.
        """
        regions, dates = self.panel.regions, self.panel.dates
        population = regions["population"].to_numpy()[:, None]
        beta, infectious = self._paths["beta"], self._paths["infectious"]
        return pd.DataFrame(
            {
                "location": pd.Index(regions["location"]).repeat(len(dates)),
                "date": np.tile(dates, len(regions)),
                "beta": beta.ravel(),
                "r_eff": (beta / _GAMMA * self._paths["susceptible"] / population).ravel(),
                "infectious": infectious.ravel(),
                "poc": (beta * infectious / population).ravel(),
                "deceased": self._paths["deceased"].ravel(),
            }
        )


def simulate(
    counties: int = 3000,
    days: int = 200,
    seed: int = 0,
    *,
    locations: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
) -> Simulation:
    """Simulate waves of the SIRDC process (γ = 0.2, θ = 0.1, δ = 0.0066) and their reports.

    The share of infections that is confirmed falls with the state's test positivity to the power
    α. Daily cases are negative binomial and daily deaths Poisson, both with a weekday effect.

    Args:
        counties: How many counties to make up, if `locations` is not given.
        days: The length of every series.
        seed: The same seed gives the same country.
        locations: Five-digit FIPS codes, whose first two digits put them in the real states.
            Their populations are simulated like everything else.
        names: A name for each county.
    """
    count = counties if locations is None else len(locations)
    check_count("counties", count, 1, MAX_REGIONS)
    check_count("days", days, 2, MAX_DAYS)
    check_count("seed", seed, 0, 2**63 - 1)
    check_size(count, days, "The simulation")
    rng = np.random.default_rng(seed)
    regions = _regions(count, locations, names, rng)
    state, groups = pd.factorize(regions["group"], sort=True)
    population = regions["population"].to_numpy()
    dates = pd.date_range(_FIRST_DAY, periods=days, unit="us")

    paths = _epidemic(population, _waves(state, days, rng) * population[:, None])
    prevalence = sum_rows(paths["infectious"], state, len(groups))
    prevalence /= np.bincount(state, population)[:, None]
    positivity = 0.02 + 0.25 * prevalence / (prevalence + 0.01)
    alpha = rng.uniform(0.3, 1.2, len(groups))
    confirmed = (positivity.min(axis=1, keepdims=True) / positivity) ** alpha[:, None]

    weekday = _WEEKDAY_EFFECT[dates.day_of_week]
    expected = -np.diff(paths["susceptible"], axis=1, prepend=population[:, None])
    expected *= confirmed[state] * rng.uniform(0.35, 0.65, (count, 1))
    expected[:, 1:] *= weekday[1:] * rng.gamma(12, 1 / 12, (count, days - 1))
    cases = rng.poisson(expected).astype(float)
    deaths = rng.poisson(np.diff(paths["deceased"], axis=1, prepend=0) * weekday).astype(float)
    positives = sum_rows(cases, state, len(groups))
    tests = positives + rng.poisson(sum_rows(expected, state, len(groups)) * (1 / positivity - 1))
    for daily in (cases, deaths, positives, tests):
        np.cumsum(daily, axis=1, out=daily)

    testing = TestingSeries(groups.to_numpy(object), positives, tests, np.full(tests.shape, np.nan))
    panel = Panel(dates, regions, cases, deaths, testing, us=locations is not None, simulated=True)
    return Simulation(panel, pd.Series(alpha, groups.rename("group"), name="alpha"), paths)


def _regions(
    count: int,
    locations: Sequence[str] | None,
    names: Sequence[str] | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    groups: Sequence[str | None]
    if locations is None:
        states = min(50, max(1, round(count**0.5 * 0.92)))
        groups = [f"S{index * states // count + 1:02d}" for index in range(count)]
        locations = [f"{group}-{index + 1:05d}" for index, group in enumerate(groups)]
    else:
        locations = [str(location) for location in locations]
        groups = [us.county_state(location) for location in locations]
        if None in groups:
            wrong = locations[groups.index(None)]
            raise InputError(f"locations holds {wrong!r}; give five-digit FIPS, such as '06083'.")
        if len(set(locations)) < count:
            raise InputError("locations holds a county twice; give each once.")
    if names is None:
        names = [f"Simulated {location}" for location in locations]
    if len(names) != count:
        raise InputError(f"names has {len(names):,} entries for {count:,} counties; give one each.")
    table = pd.DataFrame({"location": locations, "name": list(names), "group": groups})
    population = np.round(np.clip(rng.lognormal(np.log(28_000), 1.45, count), 800, 1e7))
    table = table.sort_values("location", ignore_index=True)
    return table.assign(population=population, kind="region", area="")


def _waves(state: np.ndarray, days: int, rng: np.random.Generator) -> np.ndarray:
    """The share of each county that is infectious: its state's waves and its own."""

    def cycles(rows: int, shortest: float, longest: float, size: float) -> np.ndarray:
        period, phase = rng.uniform(shortest, longest, (rows, 1)), rng.uniform(0, 1, (rows, 1))
        return size * np.sin(2 * np.pi * (np.arange(days) / period + phase))

    states, count = state.max() + 1, len(state)
    level = (cycles(states, 130, 220, 1.0) + cycles(states, 300, 500, 0.6))[state]
    level += cycles(count, 70, 160, 0.45)
    level -= rng.uniform(1, 3, (count, 1)) * np.exp(-np.arange(days) / 20)  # the first rise
    share = np.exp(level, out=level)
    typical = rng.lognormal(np.log(0.0025), 0.5, states)[state] * rng.lognormal(0, 0.5, count)
    # However long the run, about half of the people stay susceptible.
    mean = np.minimum(typical, rng.uniform(0.3, 0.55, count) / (_GAMMA * days))
    return share * (mean / share.mean(axis=1))[:, None]


def _epidemic(population: np.ndarray, target: np.ndarray) -> dict[str, np.ndarray]:
    """Run the midpoint SIRDC equations with the β that makes the infectious follow `target`."""
    target = np.ascontiguousarray(target.T)
    beta, susceptible, infectious, deceased = (np.zeros(target.shape) for _ in range(4))
    beta[0], infectious[0] = np.nan, np.maximum(target[0], 1.0)
    resolving = 0.5 * infectious[0]
    susceptible[0] = population - infectious[0] - resolving
    for t in range(1, len(target)):
        s, i = susceptible[t - 1], infectious[t - 1]
        wanted = np.maximum(target[t], 1.0) * np.minimum(1.0, 4 * s / population)
        growth = np.maximum(np.log(wanted / i) + _GAMMA, 0.01)  # β (S₁ + S₂) / 2N
        infectious[t] = i * np.exp(growth - _GAMMA)
        both, s_next = i + infectious[t], s
        for _ in range(4):
            s_next = s * np.exp(-growth * both / (s + s_next))
        susceptible[t], beta[t] = s_next, growth * 2 * population / (s + s_next)
        r_next = ((1 - _THETA / 2) * resolving + _GAMMA * both / 2) / (1 + _THETA / 2)
        deceased[t] = deceased[t - 1] + _DELTA * _THETA * (resolving + r_next) / 2
        resolving = r_next
    return {
        "beta": beta.T,
        "susceptible": susceptible.T,
        "infectious": infectious.T,
        "deceased": deceased.T,
    }
