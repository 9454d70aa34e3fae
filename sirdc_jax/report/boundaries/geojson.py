"""Reading the areas of a GeoJSON file."""

import gzip
import json
import zlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sirdc_jax.errors import InputError

#: A GeoJSON file, or its content. An object with a `__geo_interface__` works too.
Boundaries = str | PathLike[str] | Mapping[str, Any]
#: What a feature's own `id` is called among its properties.
FEATURE_ID = "feature id"

_REMEDY = "Give a GeoJSON FeatureCollection of polygons, which QGIS and ogr2ogr can export."


class Area(NamedTuple):
    """A feature's id and properties as text, and its outlines and holes as arrays of points."""

    properties: dict[str, str]
    rings: list[np.ndarray]


def source_name(boundaries: Boundaries) -> str:
    """What to call the boundaries in a message."""
    return (
        Path(boundaries).name
        if isinstance(boundaries, str | PathLike)
        else "the `boundaries` object"
    )


def read_areas(boundaries: Boundaries) -> list[Area]:
    """The features that have an area. Points, lines and features with no geometry are left out."""
    name = source_name(boundaries)
    content = _load(Path(boundaries)) if isinstance(boundaries, str | PathLike) else boundaries
    content = getattr(content, "__geo_interface__", content)
    kind = content.get("type") if isinstance(content, Mapping) else None
    if kind not in ("FeatureCollection", "Feature"):
        what = "TopoJSON" if kind == "Topology" else "no GeoJSON with features"
        raise InputError(f"{name} is {what}. {_REMEDY}")
    features = [content] if kind == "Feature" else content.get("features")
    areas = []
    for number, feature in enumerate(features if isinstance(features, list | tuple) else (), 1):
        try:
            areas.append(Area(_properties(feature), _rings(feature.get("geometry"))))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{name}, feature {number:,}: it is no feature whose polygons are rings of "
                f"[x, y] numbers. {_REMEDY}"
            ) from error
    areas = [area for area in areas if area.rings]
    if not areas:
        raise InputError(f"{name} has no Polygon or MultiPolygon. {_REMEDY}")
    return areas


def _load(path: Path) -> Any:
    try:
        content = path.expanduser().read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The boundaries {path} cannot be read: {reason}. {_REMEDY}") from error
    try:
        try:
            return json.loads(content)
        except UnicodeDecodeError:
            return json.loads(content.decode("latin-1"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is not JSON ({error}). {_REMEDY}") from error


def _properties(feature: Mapping[str, Any]) -> dict[str, str]:
    given = {FEATURE_ID: feature.get("id"), **(feature.get("properties") or {})}
    return {
        str(key): str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()
        for key, value in given.items()
        if isinstance(value, str | int | float | np.integer) and value != ""
    }


def _rings(geometry: Mapping[str, Any] | None) -> list[np.ndarray]:
    if geometry is None:
        return []
    if geometry["type"] == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    polygons = (
        [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    )
    return [
        _ring(points, hole=bool(rank))
        for polygon in polygons
        for rank, points in enumerate(polygon)
        if len(points)
    ]


def _ring(points: Any, hole: bool) -> np.ndarray:
    """Files wind their rings either way, but a hole must turn against its outline."""
    ring = np.array(points, float)[:, [0, 1]]
    if ring.ndim != 2 or not np.isfinite(ring).all():
        raise ValueError("a point is not two finite numbers")
    x, y = ring.T
    return ring[::-1] if (x @ np.roll(y, -1) > y @ np.roll(x, -1)) == hole else ring
