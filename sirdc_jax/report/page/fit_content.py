"""What the page needs of a saved fit and its forecast."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from sirdc_jax.report.boundaries import Boundaries, Map, find_map
from sirdc_jax.report.history import group_sums, reported_by_group, weekly_cases
from sirdc_jax.report.layers import LAYERS
from sirdc_jax.report.page.content import Content
from sirdc_jax.report.page.grids import Grid, banded, records
from sirdc_jax.report.page.packing import SIGNIFICANT, pack_json
from sirdc_jax.report.places import region_labels
from sirdc_jax.report.tables import WHOLE, has_spread, with_infections, with_new_deaths, with_rates
from sirdc_jax.results import Fit, Forecast
from sirdc_jax.status import FITTED, Status

_INDICATORS = banded(infectious=SIGNIFICANT, r_eff=2, poc=SIGNIFICANT)
_INFECTIONS = banded(infections=SIGNIFICANT, ever_infected_share=3)
_DEATHS = {"reported_deaths": 0, "deceased": 1}
_ESTIMATES = _DEATHS | {"infectious_rate": SIGNIFICANT} | _INDICATORS | _INFECTIONS
_CASES = {"week_cases": 0, "infections_per_case": 1}
_NEW_DEATHS = {"new_deaths": SIGNIFICANT, "new_deaths_rate": SIGNIFICANT}
_FAN = ("q0.025", "q0.25", "q0.75", "q0.975")
_RATES = ("gamma", "theta", "delta", "immunity_days")


def add_fit(
    content: Content, fit: Fit, forecast: Forecast | None, boundaries: Boundaries | None
) -> None:
    """Add the regions, their estimates, their place on the map and any forecast."""
    fit, regions, info = with_infections(fit), fit.regions, fit.info
    content.labels = region_labels(regions, info["level"])
    found = find_map(regions, info["level"], boundaries)
    described = regions[["location", "name", "group", "population", "status", "area"]].assign(
        label=content.labels.to_numpy(), population=regions["population"].round().astype("Int64")
    )
    content.blocks["repairs"] = pack_json(records(fit.repairs))
    estimates = with_rates(fit.estimates, regions)
    if not fit.observations.has_deaths:
        estimates = estimates.drop(columns="reported_deaths")
    content.grids |= {
        "estimates": Grid(estimates, _ESTIMATES, 11_000_000),
        "cases": Grid(weekly_cases(fit), _CASES, 1_100_000),
        "sums": Grid(group_sums(fit), _DEATHS | _INFECTIONS | _CASES, 500_000),
        "reported": Grid(reported_by_group(fit), {"reported_deaths": 0, "admissions": 0}, 500_000),
    }
    if forecast is not None:
        _add_forecast(content, forecast)
    content.run["fit"] = {
        "level": info["level"],
        "asOf": info["as_of"],
        "method": info.get("method", "paper"),
        "methodReason": info.get("method_reason", ""),
        "regions": records(described),
        "groups": records(fit.groups[["location", "name", "group"]]),
        "statuses": {status.value: status.explanation for status in Status},
        "map": found and _add_map(content, found),
        "layers": {
            key: asdict(layer) | {"ranges": layer.ranges}
            for key, layer in LAYERS.items()
            if layer.table in content.grids and layer.column in content.grids[layer.table].columns
        },
        "assumed": _assumed(fit),
    }


def _add_map(content: Content, found: Map) -> dict[str, Any]:
    """The outlines go into a block of their own; the rest is needed at once."""
    content.blocks["map"] = pack_json(
        {"shapes": list(found.shapes.items()), "borders": list(found.borders.items())}
    )
    return {
        "kind": found.kind,
        "box": found.box,
        "regions": list(found.regions.items()),
        "groups": list(found.groups.items()),
        "states": len(found.borders),
        "notes": found.notes,
    }


def _add_forecast(content: Content, forecast: Forecast) -> None:
    fit = forecast.fit
    table = with_new_deaths(forecast.table, fit.estimates, fit.regions)
    deaths: dict[str, int | None] = dict.fromkeys(("mean", *_FAN * has_spread(table)), 2)
    content.grids["forecast"] = Grid(table, deaths | _NEW_DEATHS | _INDICATORS, 1_200_000)
    totals = forecast.totals
    group_of = fit.groups.set_index("location")["group"]
    keys = totals["location"].map(group_of).where(totals["level"] != "nation", WHOLE)
    content.grids["totals"] = Grid(totals.assign(location=keys), deaths, 200_000)


def _assumed(fit: Fit) -> dict[str, list[float]]:
    """The least and the greatest of each assumed rate among the fitted regions."""
    fitted = fit.regions[fit.regions["status"].isin(FITTED)]
    rates = {name: fitted[name] for name in _RATES if name in fitted}
    if "curves" in fit.tables:
        rates["delta"] = fit.tables["curves"]["fatality"]
    finite = {name: values[values.abs() < float("inf")] for name, values in rates.items()}
    return {name: _span(values) for name, values in finite.items() if len(values)}


def _span(values: pd.Series) -> list[float]:
    return [float(values.min()), float(values.max())]
