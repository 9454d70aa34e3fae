"""Weekly values of many locations as they stand on a day, and as they stood in the weeks before."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.errors import InputError

WEEK = np.timedelta64(7, "D")
VERSIONS_KEPT = 26  # Reporting habits of over half a year ago say little about today's.


@dataclass(frozen=True)
class WeeklySeries:
    """`values[location, week]`, NaN where unknown, up to the week that ends on `last_week`.

    `earlier[k]` is `values` as it stood k + 1 weeks before, on the same locations and weeks.
    """

    values: np.ndarray
    last_week: Any
    earlier: Sequence[np.ndarray] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", np.asarray(self.values, float))
        object.__setattr__(self, "last_week", _day(self.last_week))
        if self.values.ndim != 2 or any(np.shape(v) != self.values.shape for v in self.earlier):
            raise InputError("A weekly series and its versions must all be locations by weeks.")

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, value: str, locations: Sequence[str], as_of: Any
    ) -> "WeeklySeries":
        """What a long table had published by the day `as_of`.

        It has `location`, `date` (the week's last day), the column `value`, and maybe `as_of`.
        A version may hold all rows or only the changed ones.
        """
        day = _day(as_of)
        row = pd.Index(locations).get_indexer(table["location"])
        ends = _days(table["date"])
        published = _days(table["as_of"]) if "as_of" in table else np.full(len(table), day)
        known = np.flatnonzero((row >= 0) & (ends <= day) & (published <= day))
        if not len(known):
            return cls(np.full((len(locations), 1), np.nan), day)
        known = known[np.argsort(published[known], kind="stable")]
        row, ends, published = row[known], ends[known], published[known]
        numbers = table[value].to_numpy(float, na_value=np.nan)[known]
        if ((ends - ends.max()) % WEEK).any():
            raise InputError(f"The dates of {value!r} are not whole weeks apart.")
        column = (ends - ends.min()) // WEEK

        weeks_old = (day - published) // WEEK
        weeks_old = np.minimum(weeks_old - weeks_old.min(), VERSIONS_KEPT)
        versions = [np.full((len(locations), column.max() + 1), np.nan)]
        for age in range(weeks_old.max(), -1, -1):
            new = weeks_old == age
            versions.append(versions[-1].copy())
            versions[-1][row[new], column[new]] = numbers[new]
        return cls(versions[-1], ends.max(), versions[-2:0:-1])

    def week_ends(self, ahead: int = 0) -> np.ndarray:
        """The last day of each week, and of `ahead` more."""
        return self.last_week + WEEK * np.arange(1 - self.values.shape[1], ahead + 1)

    def of(self, rows: np.ndarray) -> "WeeklySeries":
        """Only these locations."""
        return WeeklySeries(self.values[rows], self.last_week, [v[rows] for v in self.earlier])

    def window(self, last_week: np.datetime64, weeks: int) -> "WeeklySeries":
        """The `weeks` weeks up to the one nearest `last_week`, cut or padded as needed."""
        shift = round((last_week - self.last_week) / WEEK)
        column = np.arange(-weeks, 0) + self.values.shape[1] + shift
        inside = (column >= 0) & (column < self.values.shape[1])

        def cut(values: np.ndarray) -> np.ndarray:
            return np.where(inside, np.take(values, column, axis=1, mode="clip"), np.nan)

        return WeeklySeries(cut(self.values), last_week, [cut(v) for v in self.earlier])


def _day(date: Any) -> np.datetime64:
    return np.datetime64(pd.Timestamp(date).date(), "D")


def _days(dates: pd.Series) -> np.ndarray:
    return pd.to_datetime(dates, cache=False).to_numpy().astype("datetime64[D]")
