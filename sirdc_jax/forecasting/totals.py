"""Forecasts for states and the nation, by adding up the joint draws of their regions."""

import numpy as np
import pandas as pd

from sirdc_jax.forecasting.interface import OUTSIDE_NATION, Model, Paths
from sirdc_jax.forecasting.summaries import Calendar, Summary
from sirdc_jax.runtime.engine import join

_GROUPS_AT_ONCE = 64


class RunningTotals:
    """Running sums of the deaths to come, for each group of counties, or for the nation alone."""

    def __init__(self, model: Model) -> None:
        self._model, fit = model, model.task.fit
        self._reported = fit.observations.regions.reported_deaths[model.task.rows, -1]
        self._by_group = fit.info["level"] == "county"
        self._group = fit.observations.group_index[model.task.rows] * self._by_group
        self._sums: dict[int, np.ndarray] = {}

    def partial_sums(self, chunk: np.ndarray, draws: np.ndarray) -> dict[int, np.ndarray]:
        """What one chunk adds to each group. Threads may call this at the same time."""
        group, reported = self._group[chunk], self._reported[chunk]
        return {
            index: draws[group == index].sum(axis=0, dtype=float) - reported[group == index].sum()
            for index in np.unique(group)
        }

    def add(self, partial_sums: dict[int, np.ndarray]) -> None:
        """Add one chunk's `partial_sums`. A fixed order of chunks gives the same rounding."""
        for index, values in partial_sums.items():
            self._sums[index] = self._sums.get(index, 0) + values

    def summary(self, calendar: Calendar) -> tuple[pd.DataFrame, Summary] | None:
        """The `location` and `level` of each total, and their summaries; None if there are none."""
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
                paths = Paths(draws + reported[block, -1, None, None])
                parts.append(calendar.summarise(paths, reported[block]))
                places += [(location, "state") for location in fit.groups["location"].iloc[block]]
            added = added + draws.sum(axis=0)
        if nation:
            so_far = reported[groups].sum(axis=0, keepdims=True)
            parts.append(calendar.summarise(Paths(so_far[:, -1, None, None] + added), so_far))
            places.append((nation, "nation"))
        return pd.DataFrame(places, columns=["location", "level"]), join_summaries(parts)


def join_summaries(parts: list[Summary]) -> Summary:
    """Concatenate summaries, keeping the order of their columns."""
    return Summary(
        *(
            {name: join([c[name] for c in side]) for name in side[0]}
            for side in zip(*parts, strict=True)
        )
    )
