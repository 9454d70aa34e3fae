"""Fits the curves of every tier, from the nation down."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.core.step import Rates
from sirdc_jax.data import Observations
from sirdc_jax.data.series import sum_rows
from sirdc_jax.fitting.parameters import regional_parameters
from sirdc_jax.fitting.pooled import constants
from sirdc_jax.fitting.pooled.cases import CaseCurves, smooth_cases
from sirdc_jax.fitting.pooled.delay import Delay, candidate_delays, rounded
from sirdc_jax.fitting.pooled.fatality import fatality_rates
from sirdc_jax.fitting.pooled.inputs import TierCounts, tier_counts
from sirdc_jax.fitting.pooled.ratio import Evidence, Ratios, TierModel, ratio_kernel
from sirdc_jax.fitting.pooled.smoother import Counts, Prior, Smoothed, wandering
from sirdc_jax.fitting.pooled.weeks import AHEAD_WEEKS, Grid
from sirdc_jax.runtime.engine import Engine, take
from sirdc_jax.runtime.shapes import BLOCK_REGIONS
from sirdc_jax.settings import FitSettings

_SAME_START_DAYS = 7


class TierFit(NamedTuple):
    """One tier's fit, with rows first.

    Attributes:
        counts: Its data.
        cases: Its curves of cases.
        evidence: What its deaths were fitted from.
        model: The constants of that fit.
        parents: Each row's parent's ratios.
        ratios: Its own.
        found: The fit of its own curve.
        expected: The weekly reports of deaths that this expects.
    """

    counts: TierCounts
    cases: CaseCurves
    evidence: Evidence
    model: TierModel
    parents: Ratios
    ratios: Ratios
    found: Smoothed
    expected: np.ndarray


class Curves(NamedTuple):
    """The `tiers` from the nation down, and the days that the cases before the data took."""

    grid: Grid
    tiers: list[TierFit]
    earlier_days: float


def _earlier_days(nation: TierCounts) -> float:
    """The time that the cases before the data would have taken at the mean rate since."""
    weekly = nation.cases
    daily = (weekly.counts * weekly.known).sum() / (7 * weekly.known.sum() + 1e-9)
    return float(np.clip(nation.first_cases[0] / (daily + 1e-9), 1, constants.MOST_EARLIER_DAYS))


def _above_the_nation(grid: Grid) -> Ratios:
    usual, none = np.log(constants.USUAL_MULTIPLE), np.zeros((1, grid.weeks))
    return Ratios(usual + none, none, usual + none, none, none, none, *np.full((3, 1), usual))


def _death_counts(tier: TierCounts, excess: float) -> Counts:
    seen = np.cumsum(tier.cases.known, axis=1)
    weight = (tier.deaths.known * np.minimum(seen / constants.SETTLING_WEEKS, 1)) ** 2
    return Counts(tier.deaths.counts, weight, np.full(len(weight), excess))


def _ratio_prior(tier: TierCounts, depth: int) -> Prior:
    """The prior of a tier's ratio. The nation's changes fastest while most of its cases are new."""
    (level, slope, persistence), weekly = constants.RATIOS[depth], tier.cases.counts[0]
    known, new = np.flatnonzero(tier.cases.known[0] > 0), np.zeros(len(weekly))
    if len(known) and not depth:
        share = weekly[known] / (tier.first_cases + np.cumsum(weekly[known]) + 1)
        new = np.interp(np.arange(len(weekly)), known, share)
    return wandering(level, slope + constants.NEW_CASES_SLOPE * new[:, None], persistence)


def _fatality_share(tier: TierCounts, given: float | None) -> float:
    """The usual share, unless deaths per case differ between rows by more than fatality can."""
    if given is not None:
        return given
    cases, deaths = (weekly.counts.sum(axis=1) for weekly in (tier.cases, tier.deaths))
    telling = (deaths >= constants.TELLING_DEATHS) & (cases > 0)
    parent, ratio = tier.parent[telling], np.log(deaths[telling] / cases[telling])
    siblings = np.bincount(parent)
    distance = ratio - np.bincount(parent, ratio)[parent] / siblings[parent]
    # The prior rows keep a handful, or one with wrong counts, from deciding.
    squares = np.minimum(distance**2, constants.MOST_DISTANCE**2).sum()
    variance = squares / (np.maximum(siblings - 1, 0).sum() + constants.TELLING_ROWS)
    return min(constants.FATALITY_SHARE, constants.FATALITY_SPREAD**2 / (variance + 1e-12))


def _assigned(tier: TierCounts) -> np.ndarray:
    """Each row's parent's weekly deaths among the rows of this tier."""
    return sum_rows(tier.deaths.counts, tier.parent, tier.parent.max() + 1)[tier.parent]


def _best_delay(
    engine: Engine, nation: Evidence, parents: Ratios, model: TierModel, days: float | None
) -> Delay:
    """The delay under which the nation's deaths follow its cases at the steadiest ratio."""
    delays, penalty = candidate_delays(days)
    rows = take(
        (nation._replace(rates=rounded(nation.rates)), parents), np.zeros(len(penalty), int)
    )
    lanes = rows[0]._replace(delay=delays), rows[1]
    found = engine.run_rows(ratio_kernel, lanes, BLOCK_REGIONS, shared=model)[1]
    return take(delays, np.argmin(np.nan_to_num(found.loss) + penalty, keepdims=True))


def fit_curves(
    engine: Engine, observations: Observations, settings: FitSettings, nation: pd.DataFrame | None
) -> Curves:
    """The curves of cases, of infections per case and of deaths. See `FitRequest.nation`."""
    grid = Grid(len(observations.dates))
    counts = tier_counts(observations, grid, nation)
    earlier_days = _earlier_days(counts[0])
    days = pd.date_range(
        end=observations.as_of + pd.Timedelta(weeks=AHEAD_WEEKS), periods=7 * grid.weeks
    )
    deltas = fatality_rates(observations, settings, counts, days, earlier_days)
    of_regions, of_groups = regional_parameters(observations, settings, ("gamma", "theta"))
    groups = of_groups.iloc[counts[1].rows]
    weights = counts[1].cases.counts.sum(axis=1) + 1
    speeds = [np.average(groups, 0, weights)[None], groups.to_numpy()]
    speeds += [of_regions.to_numpy()[tier.rows] for tier in counts[2:]]

    tiers: list[TierFit] = []
    for depth, (tier, speed, delta) in enumerate(zip(counts, speeds, deltas, strict=True)):
        engine.report("Fitting", depth, len(counts) + 1)
        above = tiers[-1] if tiers else None
        with engine.stage("cases"):
            cases = smooth_cases(engine, tier, above.cases if above else None, grid)
        floor = np.full(len(speed), constants.INFECTIOUS_FLOOR)
        evidence = Evidence(
            cases.curve,
            _death_counts(tier, constants.DEATH_EXCESS[depth]),
            _assigned(tier),
            Rates(speed[:, 0], speed[:, 1], delta.today, floor),
            take(above.evidence.delay, tier.parent) if above else Delay(floor, floor),
            delta.schedule,
            delta.earlier,
            (tier.start + grid.first_day).astype(np.int32),
            tier.start > counts[0].start + _SAME_START_DAYS,
            tier.first_cases,
            tier.first_deaths,
        )
        share = 1 - _fatality_share(tier, settings.fatality_share) if above else 1.0
        model = TierModel(
            _ratio_prior(tier, depth),
            share,
            depth == 0,
            depth == 2,
            grid.first_week,
        )
        parents = take(above.ratios if above else _above_the_nation(grid), tier.parent)
        with engine.stage("deaths"):
            if not above:
                delay = _best_delay(engine, evidence, parents, model, settings.report_delay)
                evidence = evidence._replace(delay=delay)
            found = engine.run_rows(ratio_kernel, (evidence, parents), BLOCK_REGIONS, shared=model)
        tiers.append(TierFit(tier, cases, evidence, model, parents, *found))
    return Curves(grid, tiers, earlier_days)
