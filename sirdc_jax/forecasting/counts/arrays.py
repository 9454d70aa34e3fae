"""One set of equations for two callers: NumPy serves them, and JAX differentiates them to train.

A forecast needs some twenty weekly numbers of each region, which NumPy works through in less time
than it takes to load a compiled kernel.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

#: A NumPy or a JAX array.
Values = Any


def namespace(*arrays: Values) -> Any:
    """`jax.numpy` if any of the arrays is JAX's, and otherwise `numpy`."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def scan(step: Callable, state: tuple, rows: tuple) -> tuple[tuple, tuple]:
    """`jax.lax.scan` of tuples of arrays, or the same loop in NumPy."""
    if namespace(*state, *rows) is jnp:
        return jax.lax.scan(step, state, rows)
    outputs = []
    for row in zip(*rows, strict=True):
        state, output = step(state, row)
        outputs.append(output)
    return state, tuple(map(np.stack, zip(*outputs, strict=True)))
