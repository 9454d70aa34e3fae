"""What the map, the search and the table need, whether they show a fit or weekly counts."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from sirdc_jax.report.boundaries import Boundaries, Map, find_map
from sirdc_jax.report.layers import Layer
from sirdc_jax.report.page.content import Content
from sirdc_jax.report.page.grids import records
from sirdc_jax.report.page.packing import pack_json
from sirdc_jax.report.places import region_labels
from sirdc_jax.report.tables import WHOLE, has_spread
from sirdc_jax.status import Status

_FAN = ("q0.025", "q0.25", "q0.75", "q0.975")


def add_places(
    content: Content,
    regions: pd.DataFrame,
    groups: pd.DataFrame,
    info: dict[str, Any],
    layers: dict[str, Layer],
    boundaries: Boundaries | None,
) -> None:
    """Add the regions, their map, and those of the layers for which the grids have values."""
    content.labels = region_labels(regions, info["level"])
    found = find_map(regions, info["level"], boundaries)
    described = regions[["location", "name", "group", "population", "status", "area"]].assign(
        label=content.labels.to_numpy(), population=regions["population"].round().astype("Int64")
    )
    content.run["fit"] = {
        "level": info["level"],
        "asOf": info["as_of"],
        "regions": records(described),
        "groups": records(groups[["location", "name", "group"]]),
        "statuses": {status.value: status.explanation for status in Status},
        "map": found and _add_map(content, found),
        "layers": {
            key: asdict(layer) | {"ranges": layer.ranges}
            for key, layer in layers.items()
            if layer.table in content.grids and layer.column in content.grids[layer.table].columns
        },
    }


def fan_columns(forecast: pd.DataFrame) -> dict[str, int | None]:
    """The mean, and the ends of the intervals if there are any, with their decimals."""
    return dict.fromkeys(("mean", *_FAN * has_spread(forecast)), 2)


def by_group(totals: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """Totals with their group, or `WHOLE`, as their location."""
    keys = totals["location"].map(groups.set_index("location")["group"]).fillna(totals["location"])
    return totals.assign(location=keys.where(totals["level"] != "nation", WHOLE))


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
