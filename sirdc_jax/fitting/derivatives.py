"""The form in which every method gives derivatives. Regions come first, and parameters last."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

#: Takes the outputs of interest from series by name, shaped (region, day, ...), in place of days.
Picker = Callable[[dict[str, np.ndarray]], np.ndarray]

_PARAMETERS = 4


class Answer(NamedTuple):
    """One question's answer for each fitted region.

    Attributes:
        values: Shaped (region, point).
        slopes: Shaped (region, point, parameter).
        flags: Why a region has no derivative; empty where it has.
        alpha_refitted: Whether the region's α follows the other parameters.
    """

    values: np.ndarray
    slopes: np.ndarray
    flags: np.ndarray
    alpha_refitted: np.ndarray


class Derivatives(NamedTuple):
    """Each output shaped (region, day), and its derivatives shaped (region, day, parameter)."""

    values: dict[str, Array]
    slopes: dict[str, Array]

    def picked(self, pick: Picker) -> tuple[np.ndarray, ...]:
        """On the host: the values and the slopes of the outputs of interest."""
        return tuple(pick(jax.tree.map(np.asarray, series)) for series in self)


def differentiate(function: Callable[[Array], dict[str, Array]]) -> Derivatives:
    """Forward mode through series shaped (day, region, 1), for the same nudge in every region."""
    values, slopes = jax.vmap(
        lambda direction: jax.jvp(function, (jnp.zeros(_PARAMETERS),), (direction,)),
        out_axes=(None, 0),
    )(jnp.eye(_PARAMETERS))
    return jax.tree.map(lambda x: x[..., 0].T, Derivatives(values, slopes))
