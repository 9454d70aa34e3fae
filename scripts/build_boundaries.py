"""Rebuild the map's boundaries and their notice from the npm package us-atlas.

npm install --prefix atlas us-atlas@3
python scripts/build_boundaries.py atlas/node_modules/us-atlas
"""

import argparse
import gzip
import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

ASSETS = Path(__file__).parents[1] / "sirdc_jax" / "report" / "assets"
#: Whole steps to one unit of the atlas's 975 × 610 frame: fine enough to zoom to Rhode Island.
STEPS = 50
#: The Census numbers independent cities from here up, within their state.
FIRST_CITY = "510"
NOTICE = """\
boundaries.json.gz is derived from counties-albers-10m.json of us-atlas {version}
(https://github.com/topojson/us-atlas), which redistributes the US Census Bureau's
cartographic boundary files under this ISC licence:

{licence}"""


def decode_arcs(topology: dict[str, Any]) -> list[np.ndarray]:
    """The points of each TopoJSON arc, in whole steps."""
    scale, translate = (topology["transform"][key] for key in ("scale", "translate"))
    points = (np.cumsum(arc, axis=0) * scale + translate for arc in topology["arcs"])
    return [np.rint(arc * STEPS).astype(int) for arc in points]


def rings_of(geometry: dict[str, Any], arcs: list[np.ndarray]) -> list[np.ndarray]:
    """The outlines and holes of a polygon or multipolygon, as arrays of points."""
    polygons = [geometry["arcs"]] if geometry["type"] == "Polygon" else geometry["arcs"]
    return [
        np.concatenate([arcs[index][1:] if index >= 0 else arcs[~index][-2::-1] for index in ring])
        for polygon in polygons
        for ring in polygon
    ]


def centre_of(rings: list[np.ndarray]) -> list[int]:
    """The centroid of the largest ring, where a label goes."""

    def cross(ring: np.ndarray) -> np.ndarray:
        return ring[:, 0] * np.roll(ring[:, 1], -1) - ring[:, 1] * np.roll(ring[:, 0], -1)

    ring = max(rings, key=lambda ring: abs(cross(ring).sum()))
    weights = cross(ring)
    if not weights.sum():
        return ring[0].tolist()
    return np.rint(weights @ (ring + np.roll(ring, -1, 0)) / weights.sum() / 3).astype(int).tolist()


def shapes_of(topology: dict[str, Any], level: str, arcs: list[np.ndarray]) -> dict[str, Any]:
    """Each county or state by FIPS. A ring is its first point, then the steps to the others."""
    shapes = {}
    for geometry in sorted(topology["objects"][level]["geometries"], key=lambda g: g["id"]):
        rings = rings_of(geometry, arcs)
        points = np.concatenate(rings)
        shapes[geometry["id"]] = {
            "name": geometry["properties"]["name"],
            "box": [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()],
            "centre": centre_of(rings),
            "rings": [np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in rings],
        }
    return shapes


def tell_cities_apart(counties: dict[str, Any]) -> None:
    """Add "City" to the name of a city that shares it with a county of the same state."""
    uses = Counter((fips[:2], county["name"]) for fips, county in counties.items())
    for fips, county in counties.items():
        if fips[2:] >= FIRST_CITY and uses[fips[:2], county["name"]] > 1:
            county["name"] += " City"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("atlas", type=Path, help="the folder of the installed us-atlas package")
    atlas = parser.parse_args().atlas
    topology = json.loads((atlas / "counties-albers-10m.json").read_bytes())
    arcs = decode_arcs(topology)
    shapes = {level: shapes_of(topology, level, arcs) for level in ("counties", "states")}
    tell_cities_apart(shapes["counties"])
    text = json.dumps(shapes, separators=(",", ":"))
    (ASSETS / "boundaries.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    notice = NOTICE.format(
        version=json.loads((atlas / "package.json").read_bytes())["version"],
        licence=(atlas / "LICENSE").read_text(encoding="utf-8"),
    )
    (ASSETS / "boundaries-notice.txt").write_text(notice, encoding="utf-8")


if __name__ == "__main__":
    main()
