"""The static map."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path

from sirdc_jax.errors import InputError
from sirdc_jax.report.boundaries import outlines, shapes
from sirdc_jax.report.figures import style
from sirdc_jax.report.layers import LAYERS, Layer
from sirdc_jax.report.places import shape_level, shape_regions
from sirdc_jax.report.tables import with_new_deaths, with_rates
from sirdc_jax.results import Fit, Forecast
from sirdc_jax.results.base import DerivedResult
from sirdc_jax.settings import check_choice

_NO_ESTIMATE: dict[str, Any] = {"facecolor": "#f3f3f1", "edgecolor": "#cfcfcb", "hatch": "//////"}


def draw_map(result: Fit | DerivedResult, name: str, date: Any, ax: Axes | None) -> Axes:
    """One layer on one day, over the states that the fit covers."""
    check_choice("layer", name, tuple(LAYERS))
    layer, fit = LAYERS[name], result if isinstance(result, Fit) else result.fit
    on_map = shape_regions(fit.regions, fit.info["level"])
    if not on_map:
        raise InputError(
            "These regions are no US counties or states, so they have no map. Use result.plot()."
        )
    rows = _on_day(_table(result, fit, layer), date)
    values = rows.set_index("location")[layer.column].reindex(list(on_map.values())).to_numpy()
    known = np.isfinite(values)
    colours = np.take(layer.colours, np.searchsorted(layer.breaks, values[known], side="right"))
    places = shapes()[shape_level(fit.info["level"])]
    coloured = [_path(places[fips]) for fips in np.array(list(on_map))[known]]
    states = [_path(shapes()["states"][fips]) for fips in sorted({key[:2] for key in on_map})]

    ax = style.axes(ax, (10, 7))
    ax.add_collection(PathCollection(states, linewidth=0, **_NO_ESTIMATE))
    ax.add_collection(PathCollection(coloured, facecolor=colours, edgecolor="white", linewidth=0.1))
    ax.add_collection(PathCollection(states, facecolor="none", edgecolor="#6d676a", linewidth=0.5))
    points = np.concatenate([path.vertices for path in states])
    margin = 0.01 * np.ptp(points, axis=0).max()
    (left, top), (right, bottom) = points.min(axis=0) - margin, points.max(axis=0) + margin
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    _legend(ax, layer)
    day = rows["date"].iloc[0].date()
    since = f"{fit.as_of.date()} to " * (layer.table == "forecast")
    return style.entitle(ax, result, f"{layer.title}\n{since}{day}", "center")


def _table(result: Fit | DerivedResult, fit: Fit, layer: Layer) -> pd.DataFrame:
    if layer.table == "estimates":
        return with_rates(fit.estimates, fit.regions)
    if not isinstance(result, Forecast):
        raise InputError('The layer "deaths" needs a forecast. Give it fit.forecast().')
    return with_new_deaths(result.table, fit.estimates, fit.regions)


def _on_day(table: pd.DataFrame, date: Any) -> pd.DataFrame:
    first, last = table["date"].min(), table["date"].max()
    day = last if date is None else pd.to_datetime(str(date), format="ISO8601", errors="coerce")
    rows = table[table["date"] == day]
    if rows.empty:
        raise InputError(f"date is {date!r}; give a day from {first.date()} to {last.date()}.")
    return rows


def _path(shape: dict[str, Any]) -> Path:
    rings = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in outlines(shape))
    return Path.make_compound_path(*rings)


def _legend(ax: Axes, layer: Layer) -> None:
    names = [f"{name.capitalize()}\n" for name in layer.classes] or [""] * len(layer.colours)
    handles = [
        Patch(facecolor=colour, edgecolor="#00000022", label=name + covers)
        for colour, name, covers in zip(layer.colours, names, layer.ranges, strict=True)
    ]
    handles.append(Patch(label="No estimate", **_NO_ESTIMATE))
    wide = ax.bbox.width / ax.figure.dpi > 7
    look: dict[str, Any] = {"frameon": False, "fontsize": "small", "columnspacing": 1.2}
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=len(handles) if wide else 3,
        **look,
    )
