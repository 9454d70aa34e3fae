"""Deaths of states and the nation, by adding up the joint draws of their regions."""

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.forecasting.interface import OUTSIDE_NATION, Model
from sirdc_jax.forecasting.summaries import Calendar, Paths, join_summaries
from sirdc_jax.forecasting.tables import Totals

_GROUPS_AT_ONCE = 64


class RunningTotals:
    """Running sums of the deaths to come, for each group of counties, or for the nation alone.

    Attributes:
        level: That of the regions. A table of states has nothing below them, whatever was asked.
    """

    def __init__(self, model: Model) -> None:
        self._model, fit = model, model.task.fit
        self.level = fit.info["level"]
        regions = fit.regions[~fit.regions["data_status"].isin(OUTSIDE_NATION)]
        named = regions["location"].isin(fit.groups["location"]) | (regions["group"] == us.NO_STATE)
        if self.level == "county" and named.all():
            self.level = "state"
        self._reported = fit.observations.regions.reported_deaths[model.task.rows, -1]
        self._by_group = self.level == "county"
        self._group = fit.observations.group_index[model.task.rows] * self._by_group
        self._sums: dict[int, np.ndarray] = {}

    def partial_sums(self, chunk: np.ndarray, paths: Paths) -> dict[int, np.ndarray]:
        """What one chunk adds to each group. Threads may call this at the same time."""
        group, sums = self._group[chunk], {}
        for index in np.unique(group):
            sums[index] = paths.draws[group == index].sum(axis=0, dtype=float)
            if not paths.added:
                sums[index] -= self._reported[chunk][group == index].sum()
        return sums

    def add(self, partial_sums: dict[int, np.ndarray]) -> None:
        """Add one chunk's `partial_sums`. A fixed order of chunks gives the same rounding."""
        for index, values in partial_sums.items():
            self._sums[index] = self._sums.get(index, 0) + values

    def summary(self, calendar: Calendar) -> Totals | None:
        """The totals, if there are any."""
        fit = self._model.task.fit
        nation = fit.info["total_location"]
        if not self._by_group and not nation:
            return None
        reported = fit.observations.groups.reported_deaths
        groups = np.flatnonzero(~fit.groups["data_status"].isin(OUTSIDE_NATION))
        added, parts, places = 0 if self._by_group else self._sums[0], [], []
        for first in range(0, len(groups), _GROUPS_AT_ONCE):
            block = groups[first : first + _GROUPS_AT_ONCE]
            draws = self._model.remainder(block).astype(float)
            if self._by_group:
                for row, index in enumerate(block):
                    draws[row] += self._sums.get(index, 0)
                parts.append(calendar.summarise(Paths(draws, added=True), reported[block]))
                places += [(location, "state") for location in fit.groups["location"].iloc[block]]
            added = added + draws.sum(axis=0)
        if nation:
            so_far = reported[groups].sum(axis=0, keepdims=True)
            parts.append(calendar.summarise(Paths(np.asarray(added)[None], added=True), so_far))
            places.append((nation, "nation"))
        return pd.DataFrame(places, columns=["location", "level"]), join_summaries(parts)
