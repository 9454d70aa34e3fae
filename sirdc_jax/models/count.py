"""`sirdc-count`: lagged cases drive deaths, at a ratio pooled from county to state to nation."""

import functools
import json
from importlib import resources
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sirdc_jax.core.count_constants import Common, Constants, Tier
from sirdc_jax.core.count_outlook import (
    Context,
    Outlook,
    Recent,
    assess,
    own_mean,
    prior_context,
    scaled,
)
from sirdc_jax.core.count_paths import (
    Epidemic,
    count,
    course,
    scale_shocks,
    shock_rows,
    transmission,
)
from sirdc_jax.data.series import sum_rows
from sirdc_jax.models.count_inputs import hierarchy
from sirdc_jax.models.ensemble import History, cast
from sirdc_jax.models.interface import Model, Paths, Task
from sirdc_jax.models.noise import normals
from sirdc_jax.runtime.engine import quick_to_compile, take
from sirdc_jax.runtime.shapes import horizon_bucket
from sirdc_jax.status import Status

_ASSESS_REGIONS = 128
_LANES = 4096


@functools.cache
def fitted_constants() -> Constants:
    """The constants that ship with the package."""
    text = resources.files(__package__).joinpath("count_constants.json").read_text("utf-8")
    values = json.loads(text)
    tiers = (Tier(**values[name]) for name in Constants._fields[1:])
    return jax.tree.map(np.float64, Constants(Common(**values["common"]), *tiers))


class _Lanes(NamedTuple):
    outlook: Outlook
    today: Epidemic
    shocks: Any
    noise: Any


@quick_to_compile
def _assess_kernel(
    rows: tuple[Recent, Context], constants: tuple[Tier, Common]
) -> tuple[Outlook, Context]:
    return jax.vmap(assess, (0, 0, None, None))(*rows, *constants)


@quick_to_compile
def _draw_kernel(lanes: _Lanes, common: Common) -> dict[str, Array]:
    def one(outlook: Outlook, today: Epidemic, shocks: Array, noise: Array) -> dict[str, Array]:
        cases, deaths = course(outlook, shocks, common)
        daily = count(deaths, outlook.dispersion, noise)
        added = lax.scan(lambda total, new: (total + new,) * 2, jnp.zeros_like(daily[0]), daily)[1]
        return transmission(today, outlook, cases, shocks[0, 1]) | {"added": added}

    return jax.vmap(one)(*lanes)


class SirdcCount(Model):
    """`sirdc-count`. A draw's shocks are the sum of the nation's, its state's and its own."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        fit, self._constants = task.fit, fitted_constants()
        self._ahead = horizon_bucket(task.settings.horizon)
        self._group = fit.observations.group_index
        self._by_county = fit.info["level"] == "county"
        self._counted = (fit.regions["data_status"] != Status.IN_COMBINED_AREA).to_numpy()
        with task.engine.stage("model"):
            nation, groups, regions = hierarchy(
                fit.observations, fit.regions, fit.groups, fit.rules
            )
            first = np.zeros(len(fit.groups), int)
            context = jax.tree.map(lambda x: x[None], prior_context(self._ahead))
            self._nation, context = self._assess(nation, context, first, self._constants.nation)
            self._groups, context = self._assess(groups, context, first, self._constants.state)
            self._regions = self._groups
            if regions is not None:
                tier = self._constants.county
                self._regions, _ = self._assess(regions, context, self._group, tier)
                agreement = self._groups.expected / self._sums(self._counted)
                factor = agreement[self._group] ** self._constants.common.agreement
                self._regions = scaled(self._regions, factor)
            self._national_shocks = self._shocks(self._nation.spread, ["nation"])
            latest = fit.latest.set_index("location").reindex(fit.regions["location"])
            self._today = Epidemic(
                *(np.maximum(latest[name].to_numpy(), 1e-6) for name in Epidemic._fields)
            )

    def _assess(
        self, rows: Recent, parents: Context, index: np.ndarray, tier: Tier
    ) -> tuple[Outlook, Context]:
        return self.task.engine.run(
            _assess_kernel,
            np.arange(len(rows.share)),
            lambda block: (take(rows, block), take(parents, index[block])),
            _ASSESS_REGIONS,
            shared=(tier, self._constants.common),
        )

    def _sums(self, chosen: np.ndarray) -> np.ndarray:
        """The mean daily deaths of each group's `chosen` regions."""
        daily: Any = own_mean(self._regions) if self._by_county else self._regions.expected
        return sum_rows(daily[chosen], self._group[chosen], len(self._groups.level)) + 1e-12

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
        self, outlook: Outlook, today: Epidemic, groups: np.ndarray, streams: list[str]
    ) -> dict[str, np.ndarray]:
        """The futures of some rows, which lie in `groups` and have their own random `streams`."""
        task, settings = self.task, self.task.settings
        distinct, position = np.unique(groups, return_inverse=True)
        names = [f"group {name}" for name in task.fit.groups["location"].iloc[distinct]]
        shared = self._national_shocks + self._shocks(self._groups.spread[distinct], names)
        outlook, today, common = cast((outlook, today, self._constants.common), settings.precision)

        def select(block: np.ndarray) -> _Lanes:
            own, shocks = [streams[row] for row in block], shared[position[block]]
            if self._by_county:
                shocks += self._shocks(outlook.spread[block], own)
            noise = self._normals([f"reports of {x}" for x in own], settings.horizon, self._ahead)
            return _Lanes(take(outlook, block), take(today, block), shocks, noise)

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
        outlook = take(self._groups, groups)
        outlook = scaled(outlook, np.minimum(self._sums(unfitted)[groups] / outlook.expected, 1))
        streams = [f"rest of {name}" for name in fit.groups["location"].iloc[groups]]
        nobody = Epidemic(*np.ones((2, len(groups))))
        return self._draw(outlook, nobody, groups, streams)["added"]
