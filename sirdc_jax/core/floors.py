"""Floors and caps for values that are differentiated.

JAX differentiates `maximum`, `minimum` and `clip` by asking which operand equals the result. Where
XLA computes an operand twice and rounds it differently, neither does, and the derivative is
silently 0. An inequality is not upset by the last bit. A NaN value stays NaN.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def at_least(value: Array, floor: ArrayLike) -> Array:
    """`value`, raised to `floor`."""
    return jnp.where(value < floor, floor, value)


def at_most(value: Array, cap: ArrayLike) -> Array:
    """`value`, lowered to `cap`."""
    return jnp.where(value > cap, cap, value)


def within(value: Array, floor: ArrayLike, cap: ArrayLike) -> Array:
    """`value`, kept from `floor` to `cap`."""
    return at_most(at_least(value, floor), cap)
