"""The error of the paper's bands from balanced draws, beside that of 500 sorted draws."""

from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd

import sirdc_jax as sirdc
from benchmarks.common import Case, Row, timed
from sirdc_jax.fitting.estimates import BANDED
from sirdc_jax.fitting.paper.ensemble import ReplicateEnsemble

_GROUPS, _TRUE_DRAWS, _SEEDS = 4, 10_000, (1, 2, 3, 4)


def _errors(found: list[pd.DataFrame], truth: pd.DataFrame) -> str:
    """The mean distance of a band's ends from the true ones, as a share of its width."""

    def error(name: str) -> float:
        ends = [f"{name}_lower", f"{name}_upper"]
        width = (truth[ends[1]] - truth[ends[0]]).where(lambda x: x > 0)
        return np.mean([(x[ends] - truth[ends]).abs().div(width, axis=0).mean() for x in found])

    return ", ".join(f"`{name}` {error(name):.1%}" for name in BANDED)


def measure(case: Case) -> Iterator[Row]:
    """On a few groups, against the quantiles of 10,000 draws."""
    groups = case.fit.latest["group"].drop_duplicates()
    states = list(groups.sample(min(_GROUPS, len(groups)), random_state=0))
    fit = sirdc.fit(case.panel, case.as_of, states=states, method="paper")

    def balanced(seed: int = 0, draws: int = 500) -> pd.DataFrame:
        return fit.forecast(1, model="baseline", seed=seed, draws=draws).estimates

    def by_sorting(seed: int = 0) -> pd.DataFrame:
        with mock.patch.object(ReplicateEnsemble, "sorts_bands", True):
            return balanced(seed)

    truth, (slow, quick) = balanced(draws=_TRUE_DRAWS), timed(by_sorting, balanced, repeats=3)
    size = f"{len(fit.latest)} regions"
    yield Row(
        f"Bands of {size}, 500 sorted draws", slow, "", _errors([*map(by_sorting, _SEEDS)], truth)
    )
    errors = _errors([*map(balanced, _SEEDS)], truth)
    yield Row("The same from balanced draws", quick, f"{slow / quick:.1f} times as fast", errors)
