"""Cases on their way through the SIRDC compartments to a report of their outcome."""

from typing import NamedTuple

import numpy as np
from jax import Array

#: The mean days from a death in the SIRDC model to its report, under each hypothesis.
DELAYS = np.array([1.0, 7.0, 18.0])


class Pipeline(NamedTuple):
    """Cases on their way to an outcome and its report. `waiting` has the delays first."""

    infectious: Array
    resolving: Array
    waiting: Array


def drain(stock: Array, inflow: Array, rate: Array) -> tuple[Array, Array]:
    """A compartment after one midpoint step of the SIRDC equations, and what left it."""
    after = ((1 - rate / 2) * stock + inflow) * (1 / (1 + rate / 2))
    return after, (stock + after) * (rate / 2)


def advance(pipeline: Pipeline, cases: Array, gamma: Array, theta: Array) -> tuple[Pipeline, Array]:
    """The pipeline a day later, and the outcomes that are reported that day under each delay."""
    infectious, isolated = drain(pipeline.infectious, cases, gamma)
    resolving, resolved = drain(pipeline.resolving, isolated, theta)
    waiting = pipeline.waiting + resolved
    outcomes = waiting * (1 / (1 + DELAYS)).astype(waiting.dtype).reshape(-1, *(1,) * cases.ndim)
    return Pipeline(infectious, resolving, waiting - outcomes), outcomes
