"""One series of several tables on a common grid of places and days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sirdc_jax.data.reading.parts import Part
from sirdc_jax.data.series import accumulate


@dataclass(frozen=True)
class Grid:
    """The places and the consecutive days on which tables are laid."""

    index: pd.Index
    days: np.ndarray
    notes: list[str]

    def merge(self, parts: list[Part], series: str) -> np.ndarray:
        """One column of the tables; the later table wins where they overlap."""
        days = self.days
        merged = np.full((len(self.index), len(days)), np.nan)
        for number, part in enumerate(part for part in parts if series in part.series):
            rows = self.index.get_indexer(part.places["location"])
            inside = (part.days >= days[0]) & (part.days <= days[-1])
            values = part.series[series]
            if not (inside.all() and (rows >= 0).all()):
                values = values[rows >= 0][:, inside]
            cells: tuple[np.ndarray, ...] = (rows[rows >= 0],)
            if inside.sum() < len(days):
                cells = np.ix_(*cells, (part.days[inside] - days[0]).astype(int))
            if number:
                earlier = merged[cells]
                if (np.abs(earlier - values) > 0).any():
                    self.notes.append(f"Where the files differ on {series}, {part.name} was used.")
                values = np.where(np.isnan(values), earlier, values)
            merged[cells] = values
        return merged

    def cumulative(self, parts: list[Part], series: str) -> tuple[np.ndarray, np.ndarray]:
        """Running totals, and the rows in which they were summed from new counts."""
        values = self.merge(parts, series)
        if not any(f"new_{series}" in part.series for part in parts):
            return values, np.zeros(len(values), bool)
        summed = accumulate(self.merge(parts, f"new_{series}"))
        begun = np.logical_or.accumulate(~np.isnan(values), axis=1)
        return np.where(begun, values, summed), (~begun & ~np.isnan(summed)).any(axis=1)


def calendar(first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """Every day from one to another."""
    return np.arange(first, last + np.timedelta64(1, "D"))
