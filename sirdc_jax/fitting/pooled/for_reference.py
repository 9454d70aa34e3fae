"""A pooled fit's regions as the reference solver takes them, and what it makes of them."""

from typing import Any

import numpy as np

from sirdc_jax import reference
from sirdc_jax.fitting.pooled.curves import Curves, TierFit
from sirdc_jax.fitting.pooled.smoother import Counts
from sirdc_jax.results import Fit
from sirdc_jax.runtime.engine import take


def _reference_tier(tier: TierFit, row: int, above: TierFit | None) -> reference.PooledTier:
    model, (known, cases) = tier.model, take((tier.evidence, tier.cases), np.asarray(row))
    parent = 7 * np.exp(above.cases.curve[tier.counts.parent[row], -1]) if above else 1

    def weekly(counts: Counts, prior: Any) -> reference.WeeklyCounts:
        return reference.WeeklyCounts(
            counts.observed, counts.weight, counts.excess, prior, model.first_week
        )

    return reference.PooledTier(
        cases=weekly(cases.counts, cases.prior),
        case_share=cases.offset[-1] / parent,
        deaths=weekly(known.deaths, [weight[:, 0] for weight in model.prior]),
        assigned=known.assigned if model.is_county else None,
        missed_share=model.share,
        gamma=known.rates.gamma,
        theta=known.rates.theta,
        delta=known.rates.delta * known.schedule,
        earlier_delta=known.rates.delta * known.earlier_schedule,
        start=known.start,
        starts_late=known.starts_late,
        first_cases=known.first_cases,
        first_deaths=known.first_deaths,
    )


def solve_with_reference(
    fit: Fit, curves: Curves, region: int
) -> tuple[dict[str, np.ndarray], float]:
    """The series and the loss of one row of `fit.regions`, given the `curves` of the same fit."""
    row, tiers = int(np.searchsorted(curves.tiers[-1].counts.rows, region)), []
    for above, tier in reversed(list(zip([None, *curves.tiers], curves.tiers, strict=False))):
        tiers.append(_reference_tier(tier, row, above))
        row = tier.counts.parent[row]
    about = fit.regions.iloc[region]
    found = reference.fit_pooled(tiers[::-1], about["report_delay"], about["late_share"])
    days = (fit.as_of - about["start_date"]).days + 1
    series = reference.pooled_trajectory(
        found, tiers[0], about["population"], days, about["earlier_days"], about["immunity_days"]
    )
    return series, found.loss
