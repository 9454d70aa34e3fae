"""Logarithms built from operations that vectorise.

XLA's CPU backend takes float64 logarithms one number at a time, which made them half the cost of
the β scan. These read the binary exponent from the bits and use a polynomial for the rest.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_EXPONENT_MASK = 0x7F800000
_MANTISSA_MASK = 0x007FFFFF


def rough_log(value: Array) -> Array:
    """log(value) to within 0.006, for starting guesses. It has no derivative."""
    bits = lax.bitcast_convert_type(value.astype(jnp.float32), jnp.int32)
    exponent = ((bits >> _MANTISSA_BITS) - _EXPONENT_BIAS).astype(jnp.float32)
    fraction = (bits & _MANTISSA_MASK).astype(jnp.float32) * 2.0**-_MANTISSA_BITS
    log2 = exponent + fraction * (1.3466 - 0.3466 * fraction)
    return (log2 * math.log(2)).astype(value.dtype)


@jax.custom_jvp
def log_decline(before: Array, drop: Array) -> Array:
    """log(before / (before − drop)), exact to rounding however small the drop; NaN if none is left.

    The ratio is 2^k·(1+u)/(1−u) with |u| ≤ 0.172, whose logarithm is k·log 2 + 2·atanh(u).
    """
    after = before - drop
    centred = before.astype(jnp.float32) / after.astype(jnp.float32) * math.sqrt(2)
    bits = lax.bitcast_convert_type(centred, jnp.int32)
    k = ((bits >> _MANTISSA_BITS) - _EXPONENT_BIAS).astype(after.dtype)
    power = lax.bitcast_convert_type(bits & _EXPONENT_MASK, jnp.float32).astype(after.dtype)
    u = (drop - (power - 1) * after) / (before + power * after)
    terms = 10 if after.dtype == jnp.float64 else 5
    series = jnp.zeros_like(u)
    for term in reversed(range(terms)):
        series = series * (u * u) + 2 / (2 * term + 1)
    return jnp.where(after > 0, k * math.log(2) + u * series, jnp.nan)


@log_decline.defjvp
def _log_decline_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    before, drop = primals
    d_before, d_drop = tangents
    scale = 1 / (before * (before - drop))
    return log_decline(before, drop), (before * d_drop - drop * d_before) * scale
