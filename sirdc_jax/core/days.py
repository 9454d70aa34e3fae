"""Operations along the day axis of padded series.

Days are the first axis, and any batch of regions or draws trails it, so that the batch is what
vectorises. Every series ends on the last row, the as-of date. `start` is the row of its day 1; the
rows before it are padding, and their values never matter.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Float

from sirdc_jax.whole_loops import in_one_function

Series = Float[Array, "day *batch"]


def scan_days(
    step: Callable[[Any, Any], tuple[Any, Any]], carry: Any, rows: Any, skip: Array | None = None
) -> tuple[Any, Any]:
    """`lax.scan` over days, which spends no time on the first `skip` of them.

    `skip` is traced, so one compiled length serves every shorter series at that series' own cost.
    It is a hint: `step` must leave the carry alone on those days, and their outputs are arbitrary.
    Reverse-mode differentiation needs `skip=None`.
    """
    days = len(jax.tree.leaves(rows)[0])
    if skip is None:
        return lax.scan(step, carry, rows)
    step = jax.jit(step)

    def one_day(state: tuple[Array, Any, Any]) -> tuple[Array, Any, Any]:
        day, carry, outputs = state
        carry, output = step(carry, row_of(rows, day))
        outputs = jax.tree.map(
            lambda all_, x: lax.dynamic_update_index_in_dim(
                all_, x, day, 0, allow_negative_indices=False
            ),
            outputs,
            output,
        )
        return day + 1, carry, outputs

    # Each gets zeros that XLA cannot know to be the same, or it would make one array and copy it.
    shapes, tree = jax.tree.flatten(jax.eval_shape(step, carry, row_of(rows, 0))[1])
    zeros = [jnp.full((days, *x.shape), skip > days + k, x.dtype) for k, x in enumerate(shapes)]
    outputs = jax.tree.unflatten(tree, zeros)
    # One flat loop: XLA drops the outputs that nothing reads, but not from a loop within a loop.
    first = skip.astype(jnp.int32), carry, outputs
    return lax.while_loop(lambda state: state[0] < days, one_day, first)[1:]


def fold_days(step: Callable[[Any, Any], Any], carry: Any, rows: Any, skip: Array | None) -> Any:
    """The last carry of a `scan_days` without outputs. `step` must be elementwise."""

    def loop(*arguments: Any) -> Any:
        return scan_days(lambda carry, row: (step(carry, row), None), *arguments)[0]

    return loop(carry, rows) if skip is None else in_one_function(loop, carry, rows, skip)


def row_of(arrays: Any, day: ArrayLike) -> Any:
    """One day of each array of a pytree; beyond either end, the nearest."""
    return jax.tree.map(
        lambda x: lax.dynamic_index_in_dim(x, day, keepdims=False, allow_negative_indices=False),
        arrays,
    )


def day_numbers(series: Series) -> Array:
    """0, 1, 2, ..., shaped to broadcast against `series`."""
    return jnp.arange(len(series), dtype=jnp.int32).reshape(-1, *[1] * (series.ndim - 1))


def on_row(series: Series, row: ArrayLike) -> Float[Array, "*batch"]:
    """Each series' value on its own `row`."""
    rows = jnp.broadcast_to(row, series.shape[1:])
    return jnp.take_along_axis(series, rows[None], axis=0)[0]


def smooth(values: Series, start: ArrayLike = 0, width: int = 7) -> Series:
    """The centred `width`-day mean from row `start` on, cut short at both ends.

    Rows just before `start` take the mean of those in reach, and earlier rows are 0.
    """
    days, half, day = len(values), width // 2, day_numbers(values)
    inside = jnp.where(day >= start, values, 0)
    padded = jnp.pad(inside, [(half, half)] + [(0, 0)] * (inside.ndim - 1))
    total = sum((padded[lag : lag + days] for lag in range(1, width)), padded[:days])
    count = jnp.minimum(day + half + 1, days) - jnp.maximum(day - half, start)
    return total * (1 / jnp.maximum(count, 1).astype(values.dtype))


def increments(cumulative: Series) -> Series:
    """Each day's change; 0 on the first row."""
    return jnp.diff(cumulative, axis=0, prepend=cumulative[:1])


def accumulate(daily: Series) -> Series:
    """The running sum, added in order, so that leading padding cannot change its rounding."""
    return lax.scan(lambda total, x: (total + x, total + x), jnp.zeros_like(daily[0]), daily)[1]


def transposed(arrays: Any) -> Any:
    """A pytree with the axes of each array reversed: regions first becomes days first, and back."""
    return jax.tree.map(jnp.transpose, arrays)


def against_draws(per_region: Any) -> Any:
    """A pytree with regions on its first axis, rearranged to broadcast as (day, region, draw)."""
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1)[..., None], per_region)
