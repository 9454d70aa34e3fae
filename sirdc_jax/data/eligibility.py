"""Where each region's series starts, and whether it can be fitted."""

from collections.abc import Sequence

import numpy as np

from sirdc_jax.data.observations import Observations, RegionSeries
from sirdc_jax.data.pooling import Tier
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series, first_day, hold
from sirdc_jax.errors import InputError
from sirdc_jax.status import FITTED, Status


def _start_days(cases: Series, earliest: int, rules: DataRules) -> np.ndarray:
    """Each region's day 1 as a calendar index, or -1 if its series never starts."""
    days = cases.shape[1]
    start = first_day(cases >= rules.start_cases)
    start = np.where(start < 0, -1, np.maximum(start, earliest))
    if rules.min_deaths == 0:
        first = first_day((cases > 0) & (cases >= np.minimum(cases[:, -1:], 1)))
        start = np.where(start < 0, np.maximum(first, earliest), start)
        start = np.where(first < 0, -1, np.maximum(np.minimum(start, days - rules.min_days), first))
    return np.where(start < days, start, -1)


def decide_eligibility(
    tier: Tier, no_deaths: np.ndarray, earliest: int, territories: Sequence[str], rules: DataRules
) -> RegionSeries:
    """Give each region its start, and the first reason it has to be left out or doubted.

    `no_deaths` marks the regions whose deaths have stopped while their cases go on.
    """
    reported_deaths = hold(tier.given["deaths"])
    table, deaths = tier.table, reported_deaths[:, -1]
    population = table["population"].to_numpy(float)
    cases = tier.cases.extended(population)
    start = _start_days(cases, earliest, rules)
    has_deaths = tier.has("deaths")
    death_days = np.where(has_deaths, tier.deaths.unreported_days, cases.shape[1])
    reasons = {
        Status.TERRITORY: table["group"].isin(territories).to_numpy(),
        Status.NOT_A_COUNTY: (table["kind"] == "unallocated").to_numpy(),
        Status.IN_COMBINED_AREA: (table["area"] != "").to_numpy(),
        Status.NO_DATA: ~tier.has("cases") | (~has_deaths & (rules.min_deaths > 0)),
        Status.NO_POPULATION: np.isnan(population),
        Status.EXCEEDS_POPULATION: np.maximum(cases[:, -1], deaths) > population,
        Status.TOO_FEW_DEATHS: deaths < rules.min_deaths,
        Status.TOO_FEW_CASES: (start < 0) & (cases[:, -1] < rules.start_cases),
        Status.TOO_FEW_DAYS: (start < 0) | (cases.shape[1] - start < rules.min_days),
        Status.STOPPED_REPORTING: ~tier.incomplete
        & (tier.cases.unreported_days > rules.stopped_days),
        Status.CASES_ONLY: np.full(len(table), "deaths" not in tier.periods),
        Status.DEATHS_NOT_PUBLISHED: no_deaths
        | ~has_deaths
        | (~tier.incomplete & (death_days > rules.stopped_days)),
        Status.INCOMPLETE_END: tier.incomplete,
    }
    status = np.select(list(reasons.values()), [s.value for s in reasons], Status.OK.value)
    return RegionSeries(
        table[["location", "name", "group", "population"]].assign(
            status=status,
            start=start,
            area=table["area"],
            unreported_days=tier.cases.unreported_days,
            unreported_death_days=death_days,
        ),
        cases,
        tier.deaths.extended(population),
        reported_deaths,
    )


def require_eligible(observations: Observations) -> None:
    """Raise `InputError`, with the commonest reasons and remedies, if nothing can be fitted."""
    counts = observations.regions.table["status"].value_counts()
    if counts.index.isin(FITTED).any():
        return
    reasons = " ".join(
        f"{count:,} with status {status}: {Status(status).explanation}"
        for status, count in counts.head(3).items()
    )
    source = ", ".join(list(observations.sources)[:4]) or "the data"
    raise InputError(
        f"No region of {source} can be fitted as of {observations.as_of.date()}. {reasons}"
    )
