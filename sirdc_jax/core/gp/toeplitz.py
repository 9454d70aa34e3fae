"""Cholesky factors of Toeplitz matrices by the Schur algorithm, in O(n²) and without storing them.

Equally spaced days make the GP's correlation matrix Toeplitz. Each step below yields one column of
its factor and eliminates that column from the series, with elementwise operations only. Any batch
trails the day axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

_STAGES = 4


class Elimination(NamedTuple):
    """What is left after some days are eliminated; row 0 is the next day.

    Attributes:
        column: The next column of the remaining covariance. `column[0]` is that day's variance.
        generator: The Schur algorithm's second generator.
        series: Each series less its prediction from the eliminated days.
    """

    column: Float[Array, "day *batch"]
    generator: Float[Array, "day *batch"]
    series: tuple[Float[Array, "day *batch"], ...]


def _shift(values: Array) -> Array:
    return jnp.concatenate([values[1:], jnp.zeros_like(values[:1])])


def _eliminate(state: Elimination) -> tuple[Elimination, tuple[Array, Array]]:
    column, generator, series = state
    inverse = 1 / column[0]
    reflection = generator[1] * inverse
    shifted = _shift(generator)
    following = Elimination(
        column - reflection * shifted,
        shifted - reflection * column,
        tuple(_shift(values - column * (values[0] * inverse)) for values in series),
    )
    return following, (column[0], jnp.stack([values[0] for values in series]))


def innovations(
    first_column: Float[Array, "day *batch"], series: tuple[Float[Array, "day *batch"], ...]
) -> tuple[Float[Array, "day *batch"], Float[Array, "day series *batch"]]:
    """The variance and the value of each day's one-step prediction error.

    The first n of them give the log determinant and the quadratic forms of the leading n days.
    The work arrays are cut down in stages as they empty.
    """
    days = len(first_column)
    state = Elimination(first_column, first_column, series)
    parts = []
    for stage in range(_STAGES):
        done, goal = days * stage // _STAGES, days * (stage + 1) // _STAGES
        state = jax.tree.map(lambda x, keep=max(days - done, 2): x[:keep], state)
        state, part = lax.scan(lambda s, _: _eliminate(s), state, length=goal - done, unroll=2)
        parts.append(part)
    return jax.tree.map(lambda *pieces: jnp.concatenate(pieces), *parts)


def condition(
    first_column: Float[Array, "day *batch"],
    series: tuple[Float[Array, "day *batch"], ...],
    seen: Int[Array, "*batch"],
    ahead: int,
) -> tuple[tuple[Array, Array], Float[Array, "ahead series *batch"], Array]:
    """Condition the `ahead` days that follow on the first `seen`; the arrays must cover both.

    Returns the `innovations`, each series less its prediction on the days ahead, and the lower
    Cholesky factor of their conditional covariance, shaped (ahead, ahead, *batch).
    """

    def step(state: Elimination, day: Array) -> tuple[Elimination, tuple[Array, Array]]:
        following, output = _eliminate(state)
        return jax.tree.map(lambda a, b: jnp.where(day < seen, a, b), following, state), output

    def column(state: Elimination, _: None) -> tuple[Elimination, Array]:
        return _eliminate(state)[0], state.column * lax.rsqrt(state.column[0])

    start = Elimination(first_column, first_column, series)
    state, past = lax.scan(step, start, jnp.arange(len(first_column) - ahead))
    state = jax.tree.map(lambda x: x[: ahead + 1], state)
    columns = lax.scan(column, state, length=ahead)[1]
    row, col = jnp.indices((ahead, ahead))
    lower = (row >= col).reshape(ahead, ahead, *[1] * (first_column.ndim - 1))
    factor = jnp.where(lower, columns[col, jnp.maximum(row - col, 0)], 0)
    return past, jnp.stack(state.series, axis=1)[:ahead], factor
