"""The random numbers of a forecast.

All regions use the same few streams, indexed by days before or after the as-of date. That saves
drawing 200 million normals, and makes a region's result independent of which others are in the
run. Where regions are summed, `decouple` first pairs their draws differently.
"""

import zlib
from collections.abc import Iterable

import numpy as np


def generator(seed: int, stream: str) -> np.random.Generator:
    """The generator of one named stream."""
    return np.random.default_rng([seed, zlib.crc32(stream.encode())])


def normals(seed: int, stream: str, rows: int, draws: int) -> np.ndarray:
    """Standard normals in antithetic pairs. Asking for more rows leaves the first ones the same."""
    half = generator(seed, stream).standard_normal((rows, (draws + 1) // 2))
    return np.concatenate([half, -half], axis=1)[:, :draws]


class Inflation:
    """sqrt(freedom/χ²(freedom)) for each draw, which turns normal noise into Student t."""

    def __init__(self, seed: int, stream: str, draws: int, freedoms: np.ndarray) -> None:
        from scipy import special  # slow to import, and most runs do without it

        pairs = (draws + 1) // 2
        levels = (generator(seed, stream).permutation(pairs) + 0.5) / pairs
        self._freedoms = np.unique(freedoms)
        column = self._freedoms[:, None].astype(float)
        self._table = np.tile(np.sqrt(column / special.chdtri(column, levels)), 2)[:, :draws]

    def __getitem__(self, freedoms: np.ndarray) -> np.ndarray:
        return self._table[np.searchsorted(self._freedoms, freedoms)]


def location_keys(locations: Iterable[str]) -> np.ndarray:
    """A fixed 32-bit number for each location."""
    return np.array([zlib.crc32(location.encode()) for location in locations], np.uint32)


def decouple(draws: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Rotate each region's draws, the last axis of (region, day, draw), by its `location_keys`."""
    count, turned = draws.shape[-1], np.empty(draws.shape, draws.dtype)
    for row, turn in enumerate((keys % count).tolist()):
        np.concatenate([draws[row, :, turn:], draws[row, :, :turn]], axis=1, out=turned[row])
    return turned
