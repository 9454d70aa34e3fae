"""The daily probability of contracting: Figures 2 and 3, Table 2, Extended Data Figures 3 and 4."""

import pandas as pd
from matplotlib.axes import Axes

import sirdc_jax as sirdc
from sirdc_jax.report.layers import LAYERS, LINE_COLOURS

from .drawing import grid, over_time
from .experiment import AS_OF, Experiment, Outcome, with_period

#: For each map of Figure 2: the counties on it, and those with a PoC under 1e-6.
_MAPS = {"2020-04-20": (1856, 78), "2020-09-20": (2277, 45)}
_AT_LEVEL = {"controllable": 60, "moderate": 311, "alarming or worse": 1906}
_FIVE_TIMES_LOWER = {
    (4.75, "WA"): "12 of 28",
    (4.75, "TX"): "6 of 209",
    (4.5, "WA"): "26 of 28",
    (4.5, "TX"): "146 of 209",
}


def national_maps(experiment: Experiment) -> Outcome:
    """Figure 2: the PoC of every county in April and in September."""
    fit, values = experiment.counties, {}
    figure, axes = grid(f"Fitted as of {AS_OF.date()}", 1, 2, (9, 6.5))
    for ax, (date, (counties, lowest)) in zip(axes.flat, _MAPS.items(), strict=True):
        sirdc.plot_map(fit, "poc", date, ax=ax)
        poc = fit.estimates.loc[fit.estimates["date"] == date, "poc"]
        values[f"Counties with an estimate on {date}"] = f"{counties:,}", f"{len(poc):,}"
        values[f"Of those, with a PoC under 1e-6 on {date}"] = str(lowest), str(sum(poc < 1e-6))
    return Outcome(figure, values=values)


def levels(experiment: Experiment) -> Outcome:
    """Table 2's risk levels, with the counties at each on the as-of date."""
    layer = LAYERS["poc"]
    counts = experiment.counties.latest["risk"].value_counts().reindex(layer.classes, fill_value=0)
    ours = *counts.iloc[:2], counts.iloc[2:].sum()
    values = {
        f"Counties at risk level {level}": (f"{published:,}", f"{count:,}")
        for (level, published), count in zip(_AT_LEVEL.items(), ours, strict=True)
    }
    table = pd.DataFrame({"risk": layer.classes, "poc": layer.ranges, "counties": list(counts)})
    return Outcome(table=table, values=values)


def two_states(experiment: Experiment, days: float) -> Outcome:
    """Figure 3 at 5 infectious days, and Extended Data Figures 3 and 4 at fewer, with β held."""
    experiment.require("WA", "TX")
    figure, axes = grid(f"Washington and Texas, infectious for {days:g} days", 2, 3, (5.5, 4.6))
    values = {}
    for row, state in zip(axes, ("WA", "TX"), strict=True):
        scenario = experiment.shortened(state)
        fit, rows = scenario.fit, with_period(scenario, days)
        as_estimates = sirdc.Fit(fit.tables | {"estimates": rows}, fit.info, fit.observations)
        sirdc.plot_map(as_estimates, "poc", ax=row[0])
        _riskiest(row[1], row[2], fit, rows)
        if (days, state) in _FIVE_TIMES_LOWER:
            before = fit.latest.set_index("location")["poc"]
            after = as_estimates.latest.set_index("location")["poc"]
            lower = sum((5 * after <= before) & (before > 0))
            values[f"{state} counties with a PoC 5 times lower at {days:g} days"] = (
                _FIVE_TIMES_LOWER[days, state],
                f"{lower} of {len(before)}",
            )
    return Outcome(figure, values=values)


def _riskiest(poc: Axes, deaths: Axes, fit: sirdc.Fit, rows: pd.DataFrame) -> None:
    """The course of the five counties whose fitted PoC is highest on the as-of date."""
    counties = fit.latest.nlargest(5, "poc")
    for county, colour in zip(counties.itertuples(), LINE_COLOURS, strict=False):
        own, seen = (table[table["location"] == county.location] for table in (rows, fit.estimates))
        poc.plot(own["date"], own["poc"], color=colour, label=county.name)
        deaths.plot(own["date"], own["deceased"], color=colour)
        deaths.plot(seen["date"], seen["reported_deaths"], ".", color=colour, markersize=2)
    over_time(poc, "poc", "The five counties with the highest fitted PoC", legend=True)
    over_time(deaths, "deceased", "Modelled (lines) and reported (dots)")
