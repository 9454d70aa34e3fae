"""Fits the constants of the count model, through the code that serves it.

The score is the CRPS, of which WIS is the quantile form, of cumulative deaths in counties, in their
sums and in states, with a small part for weekly cases. Adam takes one origin and a few fresh draws
at each step.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

from sirdc_jax.data import DataRules, Panel, prepare
from sirdc_jax.fitting.parameters import regional_parameters
from sirdc_jax.forecasting.counts.constants import CommonConstants, Constants, TierConstants
from sirdc_jax.forecasting.counts.hierarchy import nowcast_kernel, nowcast_tiers
from sirdc_jax.forecasting.counts.inputs import TierInputs, tier_inputs
from sirdc_jax.forecasting.counts.nowcast import Nowcast
from sirdc_jax.forecasting.counts.paths import course, scale_shocks, shock_rows, smooth_count
from sirdc_jax.settings import FitSettings
from sirdc_jax.status import FITTED

AHEAD, COUNTY_DAYS, DRAWS = 28, 21, 8
WEIGHTS = {"counties": 0.6, "sums": 0.1, "states": 0.1, "weeks": 0.1, "cases": 0.1}
#: The pull of each constant toward its first value, on the scale on which it is fitted.
RIDGE = 1e-3
_LEARNING_RATE = 0.05  # about 5% of a constant at the first steps, falling to 0


class Free(NamedTuple):
    """A constant to be fitted, from `first`, between 0 and `limit`."""

    first: float
    limit: float = np.inf


# Plain numbers are not fitted. One summer says little about the nation's spreads or about large
# backlogs. It would also pool the long-run ratios of unlike regions too strongly, weaken the pull
# of a state's cases, and stop the nation from learning its delay, which other waves need.
FIRST = Constants(
    common=CommonConstants(
        positivity_power=Free(0.2, 1),
        growth_cases=Free(50),
        damping=Free(0.94, 0.98),
        size_effect=Free(0.08),
        most_above=Free(2.5),
        most_below=Free(4),
        dispersion=Free(0.4),
        batch_effect=Free(0.5),
        backlog_limit=0.2,
        catch_up=Free(0.5, 1),
        rebound=Free(0.2, 1),
        ratio_doubt=Free(1),
        case_doubt=Free(3),
        growth_doubt=Free(2.5),
        report_doubt=Free(1.5),
        agreement=Free(0.75, 1),
    ),
    nation=TierConstants(
        growth_weight=Free(0.65, 1),
        elasticity=1,
        borrowed=0,
        prior_deaths=1,
        persistence=1,
        drift=Free(0.003),
        noise=0.004,
        trend=Free(0.5, 0.85),
        delay_learning=0.6,
        ratio_spread=0.05,
        week_spread=0.05,
        batch_spread=0,
        growth_spread=0.09,
    ),
    state=TierConstants(
        growth_weight=Free(0.35, 1),
        elasticity=0.9,
        borrowed=0,
        prior_deaths=25,
        persistence=Free(0.9, 1),
        drift=Free(0.04),
        noise=Free(0.008),
        trend=0,
        delay_learning=Free(0.4),
        ratio_spread=Free(0.08),
        week_spread=Free(0.1),
        batch_spread=Free(0.4),
        growth_spread=Free(0.1),
    ),
    county=TierConstants(
        growth_weight=Free(0.3, 1),
        elasticity=Free(0.93, 1),
        borrowed=Free(0.08, 1),
        prior_deaths=40,
        persistence=Free(0.8, 1),
        drift=Free(0.1),
        noise=Free(0.01),
        trend=0,
        delay_learning=Free(0.3),
        ratio_spread=Free(0.08),
        week_spread=Free(0.1),
        batch_spread=0,
        growth_spread=Free(0.15),
    ),
)
LEAVES, STRUCTURE = jax.tree.flatten(FIRST, is_leaf=lambda leaf: isinstance(leaf, Free))


def constants_at(moves: jax.Array) -> Constants:
    """The constants after `moves` on the log scale, or the logit scale where there is a limit."""

    def moved(leaf: Any, move: jax.Array) -> jax.Array:
        if not isinstance(leaf, Free):
            return jnp.float32(leaf)
        return leaf.first * jnp.exp(move) / (1 + leaf.first / leaf.limit * jnp.expm1(move))

    return jax.tree.unflatten(STRUCTURE, map(moved, LEAVES, moves))


class Example(NamedTuple):
    """One origin: its inputs, and for each score the truth, NaN where it is not scored."""

    inputs: TierInputs
    truth: dict[str, np.ndarray]


def make_example(panel: Panel, origin: pd.Timestamp, last: Any) -> Example:
    """The data up to `origin`, and what the `last` observations show to have followed."""
    seen = prepare(panel, origin)
    today = len(seen.dates) - 1

    def added(tier: str, series: str, days: int) -> np.ndarray:
        values = getattr(getattr(last, tier), series)[:, today : today + days + 1]
        values = np.pad(values, ((0, 0), (0, AHEAD + 1 - values.shape[1])), constant_values=np.nan)
        scored = getattr(seen, tier).table["status"].isin(FITTED).to_numpy()
        return np.where(scored[:, None], values[:, 1:] - values[:, :1], np.nan)

    states = added("groups", "reported_deaths", AHEAD)
    truth = {
        "counties": added("regions", "reported_deaths", COUNTY_DAYS)[:, 1::3],
        "sums": states[:, 1::3],
        "states": states[:, 1::3],
        "weeks": np.diff(states[:, 6::7], prepend=0),
        "cases": np.sqrt(np.diff(added("regions", "cases", COUNTY_DAYS)[:, 6::7], prepend=0)),
    }
    inputs = tier_inputs(seen, *regional_parameters(seen, FitSettings()), DataRules())
    return jax.device_put(Example(inputs, truth))


def simulate(constants: Constants, example: Example, key: jax.Array) -> dict[str, jax.Array]:
    """Draws of what each score looks at, with counts made continuous so that they have slopes."""
    keys = iter(jax.random.split(key, 7))
    inputs = example.inputs
    nation, states, counties = nowcast_tiers(
        inputs, constants, AHEAD, nowcast_kernel, jax.ops.segment_sum
    )

    def shocks(now: Nowcast) -> jax.Array:
        shape = len(now.level), shock_rows(AHEAD), 3, DRAWS
        return scale_shocks(now.spread, jax.random.normal(next(keys), shape))

    def by_state(values: jax.Array) -> jax.Array:
        return jax.ops.segment_sum((values.T * inputs.counted).T, inputs.group, len(states.level))

    state_shocks = shocks(nation) + shocks(states)
    county_shocks = state_shocks[inputs.group] + shocks(counties)
    of_states, of_counties = (
        jax.vmap(course, (0, 0, None))(*tier, constants.common)
        for tier in ((states, state_shocks), (counties, county_shocks))
    )

    def reported(mean: jax.Array, dispersion: jax.Array) -> jax.Array:
        noise = jax.random.normal(next(keys), (len(mean), 1, DRAWS))
        return smooth_count(mean, dispersion[:, None, None], noise)

    def total(daily: jax.Array, days: np.ndarray) -> jax.Array:
        return jnp.einsum("rtd,ht->rhd", daily, days.astype(np.float32))

    so_far, weekly = np.tri(AHEAD)[1::3], np.eye(AHEAD // 7).repeat(7, axis=1)
    in_counties = reported(total(of_counties.deaths, so_far), counties.dispersion)
    cases = total(of_counties.cases, weekly) * counties.level[:, None, None]
    return {
        "counties": in_counties,
        "sums": by_state(in_counties),
        "states": reported(total(of_states.deaths, so_far), states.dispersion),
        "weeks": reported(total(of_states.deaths, weekly), states.dispersion),
        "cases": jnp.sqrt(cases),
    }


def crps(draws: jax.Array, truth: Any) -> jax.Array:
    """The sum over the known `truth` of E|X − y| − E|X − X′|/2, estimated without bias."""
    error = jnp.abs(draws - jnp.nan_to_num(truth)[..., None]).mean(axis=-1)
    pairs = [jnp.abs(draws - jnp.roll(draws, k, -1)).mean(axis=-1) for k in (1, 2)]
    return jnp.sum(jnp.where(jnp.isnan(truth), 0, error - sum(pairs) / 4))


def objective(
    moves: jax.Array, example: Example, key: jax.Array, units: dict[str, float]
) -> tuple[jax.Array, dict[str, jax.Array]]:
    """The weighted scores in their `units`, plus the ridge; and the scores themselves."""
    draws = simulate(constants_at(moves), example, key)
    scores = {name: crps(draws[name], example.truth[name]) for name in WEIGHTS}
    loss = sum(weight * scores[name] / units[name] for name, weight in WEIGHTS.items())
    return loss + RIDGE * moves @ moves, scores


def fit_constants(examples: list[Example], rounds: int) -> Constants:
    """Minimise the scores, each relative to its value at that origin under the first constants."""
    slope = jax.jit(jax.grad(objective, has_aux=True))
    moves, random = jnp.zeros(len(LEAVES)), np.random.default_rng(0)
    keys = (jax.random.key(step) for step in range(2**31))
    ones = dict.fromkeys(WEIGHTS, np.float32(1))
    units = []
    for example in examples:
        scores = pd.DataFrame([slope(moves, example, next(keys), ones)[1] for _ in range(3)])
        # An origin near the last day has fewer days to score, and counts for less.
        known = np.isfinite(example.truth["states"]).any(axis=0).mean()
        units.append(
            {name: np.float32(x / known) for name, x in scores.astype(float).mean().items()}
        )
    optimizer = optax.adam(
        optax.linear_schedule(_LEARNING_RATE, 0, rounds * len(examples)), b2=0.99
    )
    state, update = optimizer.init(moves), jax.jit(optimizer.update)
    for _ in range(rounds):
        for index in random.permutation(len(examples)):
            step, state = update(slope(moves, examples[index], next(keys), units[index])[0], state)
            moves = optax.apply_updates(moves, step)
    return constants_at(moves)


def train(
    panel: Panel, origins: Iterable[pd.Timestamp], last_day: pd.Timestamp, rounds: int
) -> Constants:
    """The constants that forecast best from the `origins`, seeing no report after `last_day`."""
    last = prepare(panel, last_day)
    return fit_constants([make_example(panel, day, last) for day in origins], rounds)
