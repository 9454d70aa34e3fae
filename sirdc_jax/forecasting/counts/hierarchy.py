"""The nowcasts of the nation, its groups and their regions. Serving and training both call this."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from sirdc_jax.forecasting.counts.constants import CommonConstants, Constants, TierConstants
from sirdc_jax.forecasting.counts.inputs import TierInputs
from sirdc_jax.forecasting.counts.nowcast import (
    Inheritance,
    Nowcast,
    Recent,
    nowcast,
    own_mean,
    prior_inheritance,
    scaled,
)
from sirdc_jax.runtime.engine import quick_to_compile, take

#: Added to a sum of expected deaths before dividing by it.
FEWEST_DEATHS = 1e-12


class Hierarchy(NamedTuple):
    """Nowcasts with rows first. Above county level, `regions` are the `groups`."""

    nation: Nowcast
    groups: Nowcast
    regions: Nowcast


@quick_to_compile
def nowcast_kernel(
    rows: tuple[Recent, Inheritance], constants: tuple[TierConstants, CommonConstants]
) -> tuple[Nowcast, Inheritance]:
    """`nowcast` of each row, beside its parent's inheritance."""
    return jax.vmap(nowcast, (0, 0, None, None))(*rows, *constants)


def nowcast_tiers(
    inputs: TierInputs, constants: Constants, ahead: int, run: Callable, add_rows: Callable
) -> Hierarchy:
    """Go from the nation down, then scale each group's regions toward the group's own deaths.

    Serving works on NumPy arrays in blocks, and training on traced ones, so each passes its way to
    `run` `nowcast_kernel` and to `add_rows(values, index, count)`.
    """

    def tier(rows: Recent, parents: Inheritance, index: Any, own: TierConstants) -> tuple:
        return run((rows, take(parents, index)), (own, constants.common))

    count = len(inputs.groups.share)
    passed = jax.tree.map(lambda x: x[None], prior_inheritance(ahead))
    nation, passed = tier(inputs.nation, passed, np.zeros(1, int), constants.nation)
    groups, passed = tier(inputs.groups, passed, np.zeros(count, int), constants.state)
    if inputs.regions is None:
        return Hierarchy(nation, groups, groups)
    regions, _ = tier(inputs.regions, passed, inputs.group, constants.county)
    sums = add_rows(own_mean(regions) * inputs.counted[:, None], inputs.group, count)
    agreement = groups.expected / (sums + FEWEST_DEATHS)
    factor = agreement[inputs.group] ** constants.common.agreement
    return Hierarchy(nation, groups, scaled(regions, factor))
