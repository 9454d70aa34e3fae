"""Outlines on a flat frame of whole steps, y downward, and the map that is made of them."""

import gzip
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

ASSETS = files("sirdc_jax.report") / "assets"
#: The steps across a whole map: fine enough to zoom from the United States to Rhode Island.
FRAME = 50_000
_DOT_SIDES = 12

#: `name`, `box`, `centre` and `rings`. A ring is its first point, then the steps to the others.
Shape = dict[str, Any]


@dataclass(frozen=True)
class Map:
    """Which shapes to draw, and whose values colour them.

    Attributes:
        kind: "counties", "states", "countries" or "own".
        shapes: Every shape to draw, by id, in the order of drawing.
        regions: For a shape's id, the location whose values colour it.
        groups: For a shape with no region of its own, the group whose regions' mean colours it.
        borders: The US states that are drawn over the shapes, by postal code.
        notes: Sentences on how the shapes were matched.
    """

    kind: str
    shapes: dict[str, Shape]
    regions: dict[str, str]
    groups: dict[str, str] = field(default_factory=dict)
    borders: dict[str, Shape] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def box(self) -> list[int]:
        """The left, top, right and bottom of what the run covers."""
        covered = (self.shapes[key] for key in (*self.regions, *self.groups))
        return box_around(self.borders.values() or covered)


@cache
def shipped(name: str) -> dict[str, Any]:
    """One of the files that `scripts/build_boundaries.py` writes."""
    return json.loads(gzip.decompress((ASSETS / f"{name}.json.gz").read_bytes()))


def box_around(shapes: Iterable[Shape]) -> list[int]:
    """The smallest box that holds the shapes' boxes."""
    boxes = np.array([shape["box"] for shape in shapes])
    return [*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist()]


def outlines(shape: Shape) -> list[np.ndarray]:
    """The rings of a shape as arrays of points."""
    return [np.reshape(ring, (-1, 2)).cumsum(axis=0) for ring in shape["rings"]]


def make_shape(name: str, rings: list[np.ndarray], boxed: float = 0.0) -> Shape:
    """A shape from rings of whole points. Its box holds those over `boxed` of the largest."""
    crosses = [
        ring[:, 0] * np.roll(ring[:, 1], -1) - ring[:, 1] * np.roll(ring[:, 0], -1)
        for ring in rings
    ]
    areas = np.abs([cross.sum() for cross in crosses])
    main, weights = rings[areas.argmax()], crosses[areas.argmax()]
    centre = weights @ (main + np.roll(main, -1, 0)) / weights.sum() / 3 if areas.any() else main[0]
    points = np.concatenate([rings[i] for i in np.flatnonzero(areas >= boxed * areas.max())])
    return {
        "name": name,
        "box": [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()],
        "centre": np.rint(centre).astype(int).tolist(),
        "rings": [np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in rings],
    }


def dot(centre: Iterable[float], radius: float) -> np.ndarray:
    """A small round ring, for a place that is too small to see."""
    angles = np.linspace(0, 2 * np.pi, _DOT_SIDES, endpoint=False)
    ring = np.array(list(centre)) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.rint(ring).astype(int)
