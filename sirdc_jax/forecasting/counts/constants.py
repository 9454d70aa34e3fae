"""The constants of the count model. `training.py` fits them."""

import functools
import json
from importlib import resources
from typing import Any, NamedTuple

import jax
import numpy as np


class TierConstants(NamedTuple):
    """How the nation, a state or a county departs from the tier above it.

    Attributes:
        growth_weight: The share of its own excess growth of cases that is carried forward.
        elasticity: The power at which its excess of lagged cases becomes an excess of deaths.
        borrowed: The share of its cases that is replaced by its parent's, per head.
        prior_deaths: The deaths at which its own long-run ratio counts as much as its parent's.
        persistence: What is left after a week of a departure from that long-run ratio.
        drift: The variance of the weekly change in the log of the ratio.
        noise: The variance of the log of one week's deaths that tells nothing of the next.
        trend: The share of the ratio's recent trend that is carried forward.
        delay_learning: The weight of its own likelihood in the choice among the delays.
        ratio_spread: The standard deviation of each coming week's change in the log ratio.
        week_spread: That of the log of one coming week's reports.
        batch_spread: The variance that its batches add to that, as a multiple of their own.
        growth_spread: The standard deviation of a week's change in the weekly growth of cases.
    """

    growth_weight: Any
    elasticity: Any
    borrowed: Any
    prior_deaths: Any
    persistence: Any
    drift: Any
    noise: Any
    trend: Any
    delay_learning: Any
    ratio_spread: Any
    week_spread: Any
    batch_spread: Any
    growth_spread: Any


class CommonConstants(NamedTuple):
    """The constants that all tiers share.

    Attributes:
        positivity_power: Cases are weighted by test positivity to this power.
        growth_cases: The weekly cases at which a region's own growth gets half its weight.
        damping: What is left after a day of the growth of cases.
        size_effect: The power of a county's relative population that lowers its prior ratio.
        most_above: The most standard deviations by which a week counts as above its forecast.
        most_below: Likewise below it.
        dispersion: The variance over the mean, less 1, of deaths that are reported one by one.
        batch_effect: What each further death in a typical batch adds to that.
        backlog_limit: The most that backlogs add to a week, as a multiple of its other deaths.
        catch_up: The share of the deaths that are presumed unreported that then arrives.
        rebound: The power of last week's shortfall by which the coming week is raised.
        ratio_doubt: The standard deviation of today's log ratio, as a multiple of the filter's.
        case_doubt: That of the log of today's cases, times the root of a week's cases.
        growth_doubt: What few cases add to the spread of their growth, likewise.
        report_doubt: The dispersion of coming reports, less 1, as a multiple of the filter's.
        agreement: The power of a state's forecast over the sum of its counties' that scales them.
    """

    positivity_power: Any
    growth_cases: Any
    damping: Any
    size_effect: Any
    most_above: Any
    most_below: Any
    dispersion: Any
    batch_effect: Any
    backlog_limit: Any
    catch_up: Any
    rebound: Any
    ratio_doubt: Any
    case_doubt: Any
    growth_doubt: Any
    report_doubt: Any
    agreement: Any


class Constants(NamedTuple):
    """Every constant of the count model."""

    common: CommonConstants
    nation: TierConstants
    state: TierConstants
    county: TierConstants


@functools.cache
def fitted_constants() -> Constants:
    """The constants that ship with the package."""
    text = resources.files(__package__).joinpath("constants.json").read_text("utf-8")
    values = json.loads(text)
    tiers = (TierConstants(**values[name]) for name in Constants._fields[1:])
    return jax.tree.map(np.float64, Constants(CommonConstants(**values["common"]), *tiers))
