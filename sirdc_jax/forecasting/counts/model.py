"""Serves the count model: its nowcasts, then its draws, a block of regions at a time."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sirdc_jax.data.series import sum_rows
from sirdc_jax.fitting.bands.ensemble import History
from sirdc_jax.fitting.bands.noise import normals
from sirdc_jax.forecasting.counts.constants import CommonConstants, fitted_constants
from sirdc_jax.forecasting.counts.hierarchy import FEWEST_DEATHS, nowcast_kernel, nowcast_tiers
from sirdc_jax.forecasting.counts.inputs import tier_inputs
from sirdc_jax.forecasting.counts.nowcast import Nowcast, own_mean, scaled
from sirdc_jax.forecasting.counts.paths import (
    Epidemic,
    count,
    course,
    scale_shocks,
    shock_rows,
    transmission,
)
from sirdc_jax.forecasting.interface import Model, Paths, Task
from sirdc_jax.runtime.engine import quick_to_compile, take
from sirdc_jax.runtime.shapes import cast, horizon_bucket

_NOWCAST_REGIONS = 128
_LANES = 4096
_FEWEST_PEOPLE = 1e-6  # susceptible or infectious, so that no ratio divides by zero


class _Lanes(NamedTuple):
    now: Nowcast
    today: Epidemic
    shocks: Any
    noise: Any


@quick_to_compile
def _draw_kernel(lanes: _Lanes, common: CommonConstants) -> dict[str, Array]:
    def one(now: Nowcast, today: Epidemic, shocks: Array, noise: Array) -> dict[str, Array]:
        cases, deaths = course(now, shocks, common)
        daily = count(deaths, now.dispersion, noise)
        added = lax.scan(lambda total, new: (total + new,) * 2, jnp.zeros_like(daily[0]), daily)[1]
        return transmission(today, now, cases, shocks[0, 1]) | {"added": added}

    return jax.vmap(one)(*lanes)


class SirdcCount(Model):
    """`sirdc-count`. A draw's shocks are the sum of the nation's, its state's and its own."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        fit, self._constants = task.fit, fitted_constants()
        self._ahead = horizon_bucket(task.settings.horizon)
        self._group = fit.observations.group_index
        self._by_county = fit.info["level"] == "county"
        with task.engine.stage("model"):
            inputs = tier_inputs(fit.observations, fit.regions, fit.groups, fit.rules)
            self._counted = inputs.counted
            self._nation, self._groups, self._regions = nowcast_tiers(
                inputs, self._constants, self._ahead, self._run_nowcasts, sum_rows
            )
            self._national_shocks = self._shocks(self._nation.spread, ["nation"])
            latest = fit.latest.set_index("location").reindex(fit.regions["location"])
            self._today = Epidemic(
                *(np.maximum(latest[name].to_numpy(), _FEWEST_PEOPLE) for name in Epidemic._fields)
            )

    def _run_nowcasts(self, rows: tuple, constants: tuple) -> tuple:
        return self.task.engine.run_rows(nowcast_kernel, rows, _NOWCAST_REGIONS, shared=constants)

    def _sums(self, chosen: np.ndarray) -> np.ndarray:
        """The mean daily deaths of each group's `chosen` regions."""
        daily: Any = own_mean(self._regions) if self._by_county else self._regions.expected
        return sum_rows(daily[chosen], self._group[chosen], len(self._groups.level)) + FEWEST_DEATHS

    def _normals(self, streams: list[str], used: int, rows: int) -> np.ndarray:
        """`rows` for each stream, of which those past the horizon are left at 0."""
        settings = self.task.settings
        values = np.zeros((len(streams), rows, settings.draws), settings.precision)
        for index, stream in enumerate(streams):
            values[index, :used] = normals(settings.seed, stream, used, settings.draws)
        return values

    def _shocks(self, spread: Any, streams: list[str]) -> Any:
        used, rows = (3 * shock_rows(days) for days in (self.task.settings.horizon, self._ahead))
        values: Any = self._normals([f"shocks of {stream}" for stream in streams], used, rows)
        values = values.reshape(len(streams), -1, 3, values.shape[-1])
        return scale_shocks(spread.astype(values.dtype), values)

    def _draw(
        self, now: Nowcast, today: Epidemic, groups: np.ndarray, streams: list[str]
    ) -> dict[str, np.ndarray]:
        """The futures of some rows, which lie in `groups` and have their own random `streams`."""
        task, settings = self.task, self.task.settings
        distinct, position = np.unique(groups, return_inverse=True)
        names = [f"group {name}" for name in task.fit.groups["location"].iloc[distinct]]
        shared = self._national_shocks + self._shocks(self._groups.spread[distinct], names)
        now, today, common = cast((now, today, self._constants.common), settings.precision)

        def select(block: np.ndarray) -> _Lanes:
            own, shocks = [streams[row] for row in block], shared[position[block]]
            if self._by_county:
                shocks += self._shocks(now.spread[block], own)
            noise = self._normals([f"reports of {x}" for x in own], settings.horizon, self._ahead)
            return _Lanes(take(now, block), take(today, block), shocks, noise)

        return task.engine.run(
            _draw_kernel,
            np.arange(len(groups)),
            select,
            max(_LANES // settings.draws, 1),
            shared=common,
            finish=lambda series: {name: x[:, : settings.horizon] for name, x in series.items()},
        )

    def paths(self, chunk: np.ndarray, history: History | None) -> Paths:
        fit, rows = self.task.fit, self.task.rows[chunk]
        streams = [f"region {name}" for name in fit.regions["location"].iloc[rows]]
        future = self._draw(
            take(self._regions, rows), take(self._today, rows), self._group[rows], streams
        )
        draws = future.pop("added")
        draws = draws + fit.observations.regions.reported_deaths[rows, -1, None, None].astype(
            draws.dtype
        )
        people = fit.regions["population"].to_numpy(draws.dtype)[rows, None, None]
        return Paths(np.minimum(draws, people, out=draws), projections=future)

    def remainder(self, groups: np.ndarray) -> np.ndarray:
        """The group's own course, scaled to the deaths that are expected of its unfitted rows."""
        fit = self.task.fit
        unfitted = self._counted.copy()
        unfitted[self.task.rows] = False
        now = take(self._groups, groups)
        now = scaled(now, np.minimum(self._sums(unfitted)[groups] / now.expected, 1))
        streams = [f"rest of {name}" for name in fit.groups["location"].iloc[groups]]
        nobody = Epidemic(*np.ones((2, len(groups))))
        return self._draw(now, nobody, groups, streams)["added"]
