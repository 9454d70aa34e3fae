"""From longitudes and latitudes to the flat frame. Both projections keep areas in proportion."""

import numpy as np

from sirdc_jax.report.boundaries.shapes import FRAME

#: The polynomial of the Equal Earth projection (Šavrič, Patterson and Jenny, 2018).
_EQUAL_EARTH = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
#: Regions that reach farther than this from their middle are drawn as on a map of the world.
_WIDEST_LOCAL_DEGREES = 70
#: More points than this make the page large and its map slow; the US counties have half as many.
MOST_POINTS = 200_000


def to_frame(rings: list[np.ndarray]) -> list[np.ndarray]:
    """The rings in whole steps, thinned to `MOST_POINTS`. One that vanishes keeps a point or two.

    Coordinates that cannot be degrees are taken as projected already.
    """
    points, ends = np.concatenate(rings), np.cumsum([len(ring) for ring in rings])[:-1]
    if (np.abs(points) <= (360.001, 90.001)).all():
        points = _project(points, ends)
    points = points * (1, -1)
    points = (points - points.min(axis=0)) * FRAME / (np.ptp(points, axis=0).max() or 1)
    # Snapping to a grid moves a shared border alike on both sides, so it opens no gaps.
    step = 1
    while True:
        snapped = np.rint(points / step).astype(int) * step
        moved = np.diff(snapped, axis=0, prepend=-1).any(axis=1)
        moved[ends] = True
        if moved.sum() <= MOST_POINTS + len(rings):
            return np.split(snapped[moved], np.cumsum(moved)[ends - 1])
        step = max(step + 1, round(1.5 * step))


def _project(degrees: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Lambert's azimuthal projection about the points' middle, or Equal Earth if they are wide."""
    longitude, latitude = np.radians(degrees).T
    east = longitude - np.angle(np.exp(1j * longitude).mean())
    east = np.angle(np.exp(1j * east))
    east -= (east.min() + east.max()) / 2
    middle = (latitude.min() + latitude.max()) / 2
    across = np.cos(latitude) * np.cos(east)
    nearness = np.sin(middle) * np.sin(latitude) + np.cos(middle) * across
    if nearness.min() < np.cos(np.radians(_WIDEST_LOCAL_DEGREES)):
        return _equal_earth(
            np.concatenate([_whole(r) for r in np.split(longitude, ends)]), latitude
        )
    north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * across
    scale = np.sqrt(2 / (1 + nearness))
    return np.column_stack([scale * np.cos(latitude) * np.sin(east), scale * north])


def _whole(longitude: np.ndarray) -> np.ndarray:
    """A ring that crosses the date line in one piece, on the side where most of it lies."""
    joined = np.unwrap(longitude)
    if abs(joined[-1] - joined[0]) > np.pi:  # It goes round a pole.
        return longitude
    return joined - 2 * np.pi * np.round(joined.mean() / (2 * np.pi))


def _equal_earth(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(latitude))
    x = 2 / np.sqrt(3) * longitude * np.cos(angle) / _EQUAL_EARTH.deriv()(angle)
    return np.column_stack([x, _EQUAL_EARTH(angle)])
