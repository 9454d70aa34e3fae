"""What the page needs of a saved fit and its forecast."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from sirdc_jax.report.boundaries import packed_boundaries
from sirdc_jax.report.layers import LAYERS
from sirdc_jax.report.page.content import Content
from sirdc_jax.report.page.grids import Grid, banded, records
from sirdc_jax.report.page.packing import SIGNIFICANT, pack_json
from sirdc_jax.report.places import region_labels, shape_level, shape_regions
from sirdc_jax.report.tables import has_spread, reported_totals, with_new_deaths, with_rates
from sirdc_jax.results.loading import load_tables
from sirdc_jax.status import FITTED, Status

_INDICATORS = banded(infectious=SIGNIFICANT, r_eff=2, poc=SIGNIFICANT)
_ESTIMATES = {"reported_deaths": 0, "deceased": 1, "infectious_rate": SIGNIFICANT} | _INDICATORS
_NEW_DEATHS = {"new_deaths": SIGNIFICANT, "new_deaths_rate": SIGNIFICANT}
_FAN = ("q0.025", "q0.25", "q0.75", "q0.975")
#: The key of the whole run among its groups' totals.
_WHOLE = ""


def add_fit(content: Content, folder: Path, parts: dict[str, Any]) -> None:
    """Add the regions, their estimates, their place on the map and any forecast."""
    info = parts["fit"]["info"]
    names = ("regions", "groups", "estimates", "repairs", "group_series")
    tables = load_tables(folder, "fit", names)
    regions, groups, estimates = tables["regions"], tables["groups"], tables["estimates"]
    content.labels = region_labels(regions, info["level"])
    on_map = shape_regions(regions, info["level"])
    if on_map:
        content.blocks["boundaries"] = packed_boundaries()
    described = regions[["location", "name", "group", "population", "status", "area"]].assign(
        label=content.labels.to_numpy(), population=regions["population"].round().astype("Int64")
    )
    content.run["fit"] = {
        "level": info["level"],
        "asOf": info["as_of"],
        "regions": records(described),
        "groups": records(groups[["location", "name", "group"]]),
        "statuses": {status.value: status.explanation for status in Status},
        "shapeLevel": shape_level(info["level"]),
        "shapes": list(on_map.items()),
        "layers": {
            key: asdict(layer) | {"ranges": layer.ranges}
            for key, layer in LAYERS.items()
            if layer.table != "forecast" or "forecast" in parts
        },
        "assumed": _assumed(regions),
    }
    content.blocks["repairs"] = pack_json(records(tables["repairs"]))
    content.grids["estimates"] = Grid(with_rates(estimates, regions), _ESTIMATES, 8_000_000)
    reported = _reported_by_group(groups, tables["group_series"])
    content.grids["reported"] = Grid(reported, {"reported_deaths": 0}, 500_000)
    if "forecast" in parts:
        _add_forecast(content, load_tables(folder, "forecast", ("forecast", "totals")), tables)


def _add_forecast(
    content: Content, forecast: dict[str, pd.DataFrame], fit: dict[str, pd.DataFrame]
) -> None:
    table = with_new_deaths(forecast["forecast"], fit["estimates"], fit["regions"])
    deaths: dict[str, int | None] = dict.fromkeys(("mean", *_FAN * has_spread(table)), 2)
    content.grids["forecast"] = Grid(table, deaths | _NEW_DEATHS | _INDICATORS, 1_200_000)
    totals = forecast["totals"]
    group_of = fit["groups"].set_index("location")["group"]
    keys = totals["location"].map(group_of).where(totals["level"] != "nation", _WHOLE)
    content.grids["totals"] = Grid(totals.assign(location=keys), deaths, 200_000)


def _reported_by_group(groups: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """The reported deaths of each group, and of those that make up the whole."""
    whole = reported_totals(groups, series)
    keys = series["location"].map(groups.set_index("location")["group"])
    return pd.concat([series.assign(location=keys), whole.assign(location=_WHOLE)])


def _assumed(regions: pd.DataFrame) -> dict[str, list[float]]:
    """The least and the greatest of each assumed rate among the fitted regions."""
    fitted = regions[regions["status"].isin(FITTED)]
    return {name: [fitted[name].min(), fitted[name].max()] for name in ("gamma", "theta", "delta")}
