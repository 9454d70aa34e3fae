"""The outlines and names of the counties and states, already projected (Albers, y downward)."""

import gzip
import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

ASSETS = files("sirdc_jax.report") / "assets"


def packed_boundaries() -> bytes:
    """The gzipped JSON that `scripts/build_boundaries.py` wrote."""
    return (ASSETS / "boundaries.json.gz").read_bytes()


@cache
def shapes() -> dict[str, dict[str, Any]]:
    """The "counties" and the "states" by FIPS, each with `name`, `box`, `centre` and `rings`."""
    return json.loads(gzip.decompress(packed_boundaries()))


def outlines(shape: dict[str, Any]) -> list[np.ndarray]:
    """The rings of a shape as arrays of points."""
    return [np.reshape(ring, (-1, 2)).cumsum(axis=0) for ring in shape["rings"]]


def county_names() -> dict[str, str]:
    """The name of each county of the 50 states and DC, by five-digit FIPS."""
    return {fips: county["name"] for fips, county in shapes()["counties"].items()}
