"""What every model of deaths is given, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sirdc_jax.data import Observations
from sirdc_jax.fitting.bands.ensemble import History
from sirdc_jax.fitting.interface import FittedRegions
from sirdc_jax.forecasting.summaries import Paths as Paths
from sirdc_jax.results import Fit
from sirdc_jax.runtime.engine import Engine
from sirdc_jax.settings import ForecastSettings
from sirdc_jax.status import Status

#: Groups with these statuses are no part of the nation.
OUTSIDE_NATION = (Status.TERRITORY, Status.NOT_A_COUNTY)


@dataclass(frozen=True)
class Task:
    """One forecast of one fit.

    Attributes:
        rows: The rows of `fit.regions` that have a fit, in the order of `fitted`.
        fitted: Their padded arrays. A `chunk` is some row numbers of these.
        keys: Their `noise.location_keys`.
    """

    engine: Engine
    fit: Fit
    settings: ForecastSettings
    rows: np.ndarray
    fitted: FittedRegions
    keys: np.ndarray


def late_days(observations: Observations) -> int:
    """The days from the last report of a weekly table of deaths to the as-of date; else 0.

    A model forecasts only the days after the as-of date. These are added to its draws.
    """
    if observations.report_days["deaths"] == 1:
        return 0
    silent = observations.groups.table["unreported_death_days"].to_numpy()
    return int(silent[silent % 7 == np.bincount(silent % 7).argmax()].min())


class Model(ABC):
    """A forecast model. List it in `registry.FORECAST_MODELS`.

    `paths` is called from several threads, a chunk of regions at a time.
    """

    #: Whether `paths` needs the `History` of the fit's ensemble.
    uses_ensemble: ClassVar[bool] = False

    def __init__(self, task: Task) -> None:
        self.task = task

    @abstractmethod
    def paths(self, chunk: np.ndarray, history: History | None) -> Paths:
        """The forecast of `task.rows[chunk]`."""

    @abstractmethod
    def remainder(self, groups: np.ndarray) -> np.ndarray:
        """Draws of the deaths to come in the rows of these groups that have no fit of their own.

        Shaped (group, horizon, draw), and counted from the as-of date.
        """

    def unfitted_deaths(self, groups: np.ndarray) -> np.ndarray:
        """The cumulative reported deaths of each group, less those of its fitted regions."""
        observations, rows = self.task.fit.observations, self.task.rows
        rest = observations.groups.reported_deaths.copy()
        np.subtract.at(
            rest, observations.group_index[rows], observations.regions.reported_deaths[rows]
        )
        return rest[groups]
