"""Fit the constants of `sirdc-count`, and write them into the package.

    python scripts/fit_count_model.py DATA

DATA is JHU's county files with the state tests. The score is the CRPS, of which WIS is the
quantile form, of cumulative deaths in counties, in their sums and in states, with a small part
for weekly cases. Adam takes one origin and a few fresh draws at each step. No origin of the
documented backtest is used, and no report after LAST_DAY.
"""

import argparse
import json
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd

import sirdc_jax as sirdc
from sirdc_jax.core.count_constants import Common, Constants, Tier
from sirdc_jax.core.count_outlook import assess, own_mean, prior_context, scaled
from sirdc_jax.core.count_paths import course, scale_shocks, shock_rows, smooth_count
from sirdc_jax.data import DataRules, prepare
from sirdc_jax.models.count_inputs import Hierarchy, hierarchy
from sirdc_jax.models.parameters import regional_parameters
from sirdc_jax.runtime.cache import enable_compilation_cache
from sirdc_jax.runtime.engine import take
from sirdc_jax.settings import FitSettings
from sirdc_jax.status import FITTED

LAST_DAY = pd.Timestamp("2020-09-20")
HELD_OUT = pd.to_datetime(["2020-06-07", "2020-07-05", "2020-08-02", "2020-08-30", "2020-09-20"])
ORIGINS = pd.date_range("2020-05-24", "2020-09-13", freq="7D").difference(HELD_OUT)
OUTPUT = Path(sirdc.__file__).parent / "models" / "count_constants.json"

AHEAD, COUNTY_DAYS, DRAWS = 28, 21, 8
WEIGHTS = {"counties": 0.6, "sums": 0.1, "states": 0.1, "weeks": 0.1, "cases": 0.1}
#: The pull of each constant toward its first value, on the scale on which it is fitted.
RIDGE = 1e-3


class Free(NamedTuple):
    """A constant to be fitted, from `first`, between 0 and `limit`."""

    first: float
    limit: float = np.inf


# Plain numbers are not fitted. One summer says little about the nation's spreads or about large
# backlogs. It would also pool the long-run ratios of unlike regions too strongly, weaken the pull
# of a state's cases, and stop the nation from learning its delay, which other waves need.
FIRST = Constants(
    common=Common(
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
    nation=Tier(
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
    state=Tier(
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
    county=Tier(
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

    return STRUCTURE.unflatten(map(moved, LEAVES, moves))


class Example(NamedTuple):
    """One origin: its inputs, and for each score the truth, NaN where it is not scored."""

    inputs: Hierarchy
    group: np.ndarray
    summed: np.ndarray
    truth: dict[str, np.ndarray]


def make_example(panel: sirdc.Panel, origin: pd.Timestamp, last: Any) -> Example:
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
    summed = (seen.regions.table["status"] != sirdc.Status.IN_COMBINED_AREA).to_numpy()
    inputs = hierarchy(seen, *regional_parameters(seen, FitSettings()), DataRules())
    return jax.device_put(Example(inputs, seen.group_index, summed, truth))


def simulate(constants: Constants, example: Example, key: jax.Array) -> dict[str, jax.Array]:
    """Draws of what each score looks at, with counts made continuous so that they have slopes."""
    keys = iter(jax.random.split(key, 7))
    context = jax.tree.map(lambda x: jnp.asarray(x)[None], prior_context(AHEAD))
    shocks = jnp.zeros((1, shock_rows(AHEAD), 3, DRAWS))
    parents = np.zeros(1, int), np.zeros(len(example.inputs.groups.share), int), example.group
    tiers = []
    for rows, parent, tier in zip(example.inputs, parents, constants[1:], strict=True):
        outlook, context = jax.vmap(assess, (0, 0, None, None))(
            rows, take(context, parent), tier, constants.common
        )
        normals = jax.random.normal(next(keys), (len(parent), *shocks.shape[1:]))
        shocks = shocks[parent] + scale_shocks(outlook.spread, normals)
        tiers.append((outlook, shocks))
    (states, state_shocks), (counties, county_shocks) = tiers[1:]

    def by_state(values: jax.Array) -> jax.Array:
        return jax.ops.segment_sum((values.T * example.summed).T, example.group, len(states.level))

    agreement = states.expected / (by_state(own_mean(counties)) + 1e-12)
    counties = scaled(counties, agreement[example.group] ** constants.common.agreement)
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


def crps(draws: jax.Array, truth: jax.Array) -> jax.Array:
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
        # An origin near LAST_DAY has fewer days to score, and counts for less.
        known = np.isfinite(example.truth["states"]).any(axis=0).mean()
        units.append(
            {name: np.float32(x / known) for name, x in scores.astype(float).mean().items()}
        )
    optimizer = optax.adam(optax.linear_schedule(0.05, 0, rounds * len(examples)), b2=0.99)
    state, update = optimizer.init(moves), jax.jit(optimizer.update)
    for _ in range(rounds):
        for index in random.permutation(len(examples)):
            step, state = update(slope(moves, examples[index], next(keys), units[index])[0], state)
            moves = optax.apply_updates(moves, step)
    return constants_at(moves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=30, help="passes over the origins")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    options = parser.parse_args()
    enable_compilation_cache()
    panel = sirdc.read(options.data)
    last = prepare(panel, LAST_DAY)
    constants = fit_constants([make_example(panel, day, last) for day in ORIGINS], options.rounds)
    values = {
        part: {name: float(f"{float(x):.3g}") for name, x in fields._asdict().items()}
        for part, fields in constants._asdict().items()
    }
    options.out.write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {options.out}")


if __name__ == "__main__":
    main()
