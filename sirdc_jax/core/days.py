"""Operations along the day axis of padded series.

Every series ends on the last row, the as-of date. `start` is the row of its day 1; the rows before
it are padding, and their values never matter.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

_CHUNK_DAYS = 16


def scan_days(
    step: Callable[[Any, Any], tuple[Any, Any]], carry: Any, rows: Any, skip: Array | None = None
) -> tuple[Any, Any]:
    """`lax.scan` over days, which spends no time on the first `skip` of them.

    `skip` is traced, so one compiled length serves every shorter series at that series' own cost.
    It is a hint: `step` must leave the carry alone on those days, and their outputs are arbitrary.
    """
    days = len(jax.tree.leaves(rows)[0])
    if skip is None or days % _CHUNK_DAYS:
        return lax.scan(step, carry, rows)

    def run(carry: Any, chunk: Any) -> tuple[Any, Any]:
        return lax.scan(step, carry, chunk)

    def idle(carry: Any, chunk: Any) -> tuple[Any, Any]:
        shapes = jax.eval_shape(run, carry, chunk)[1]
        return carry, jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

    def outer(carry: Any, item: tuple[Array, Any]) -> tuple[Any, Any]:
        end, chunk = item
        return lax.cond(end > skip, run, idle, carry, chunk)

    chunks = jax.tree.map(lambda x: x.reshape(-1, _CHUNK_DAYS, *x.shape[1:]), rows)
    carry, outputs = lax.scan(
        outer, carry, (jnp.arange(_CHUNK_DAYS, days + 1, _CHUNK_DAYS), chunks)
    )
    return carry, jax.tree.map(lambda x: x.reshape(days, *x.shape[2:]), outputs)


def smooth(
    values: Float[Array, " day"], start: ArrayLike = 0, width: int = 7, end: ArrayLike | None = None
) -> Float[Array, " day"]:
    """The centred `width`-day mean of rows `start` to `end` (exclusive), cut short at both ends.

    Rows just outside take the mean of those in reach, and rows further out are 0.
    """
    days, half = len(values), width // 2
    day = jnp.arange(days)
    end = days if end is None else end
    padded = jnp.pad(jnp.where((day >= start) & (day < end), values, 0), half)
    total = sum((padded[lag : lag + days] for lag in range(1, width)), padded[:days])
    count = jnp.minimum(day + half + 1, end) - jnp.maximum(day - half, start)
    return total * (1 / jnp.maximum(count, 1).astype(values.dtype))


def increments(cumulative: Float[Array, " day"]) -> Float[Array, " day"]:
    """Each day's change; 0 on the first row."""
    return jnp.diff(cumulative, prepend=cumulative[:1])


def accumulate(daily: Float[Array, " day"]) -> Float[Array, " day"]:
    """The running sum, added in order, so that leading padding cannot change its rounding."""
    return lax.scan(lambda total, x: (total + x, total + x), jnp.zeros_like(daily[0]), daily)[1]
