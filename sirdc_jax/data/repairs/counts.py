"""The repairs of cumulative cases and deaths, in the order in which they are made."""

from typing import NamedTuple

import numpy as np

from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series, interpolate


class Repaired(NamedTuple):
    """A finite, non-decreasing series, with what was assumed after its last report."""

    values: Series
    unreported_days: np.ndarray


def repair_counts(
    cases: Series, deaths: Series, rules: DataRules, log: RepairLog
) -> tuple[Repaired, Repaired]:
    a, b = (
        Repaired(
            np.maximum.accumulate(np.maximum(interpolate(x), 0), axis=1), np.zeros(len(x), int)
        )
        for x in (cases, deaths)
    )
    return a, b
