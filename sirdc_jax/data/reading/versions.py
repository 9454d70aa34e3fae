"""Tables with an `as_of` column: which of their rows were in force on a day."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

_NEVER = np.datetime64("9999-12-31")


@dataclass(frozen=True)
class Rows:
    """The rows of a long table: the index of each one's place and day, and its numbers by role."""

    place: np.ndarray
    day: np.ndarray
    numbers: dict[str, np.ndarray]

    def take(self, chosen: np.ndarray) -> "Rows":
        """Only the chosen rows."""
        numbers = {role: values[chosen] for role, values in self.numbers.items()}
        return Rows(self.place[chosen], self.day[chosen], numbers)


@dataclass(frozen=True)
class Versions:
    """Every row of a table, the day it was published, and the day a later one replaced it.

    `dates` are the distinct days of publication.
    """

    rows: Rows
    published: np.ndarray
    replaced: np.ndarray
    dates: np.ndarray

    @classmethod
    def of(cls, rows: Rows, published: np.ndarray) -> "Versions":
        """Find, for each row, the next version that has the same place and day."""
        cell = rows.place * (rows.day.max() + 1) + rows.day[:, 0]
        order = np.lexsort((published, cell))
        cell, when = cell[order], published[order]
        begins = np.r_[True, (cell[1:] != cell[:-1]) | (when[1:] != when[:-1])]
        cell, when = cell[begins], when[begins]
        following = np.r_[np.where(cell[1:] == cell[:-1], when[1:], _NEVER), _NEVER]
        replaced = np.empty_like(published)
        replaced[order] = following[np.cumsum(begins) - 1]
        return cls(rows, published, replaced, np.unique(published))

    def in_force(self, day: np.datetime64) -> np.ndarray:
        """Which rows had been published by a day, and not yet replaced."""
        return (self.published <= day) & (day < self.replaced)

    def content(self, until: np.datetime64, ids: np.ndarray, days: np.ndarray) -> Iterator[bytes]:
        """The rows published by a day, sorted, given the table's place ids and days."""
        known = self.published <= until
        rows, published = self.rows.take(known), self.published[known]
        places, place = np.unique(rows.place, return_inverse=True)
        names, rank = np.unique(ids[places].astype(str), return_inverse=True)
        keys = np.stack([published.astype(int), days[rows.day[:, 0]].astype(int), rank[place]])
        order = np.lexsort(keys)
        yield "\n".join(names).encode() + keys[:, order].astype("<i8").tobytes()
        for role, values in sorted(rows.numbers.items()):
            values = np.where(np.isnan(values), -np.inf, values + 0.0)[order]
            yield role.encode() + values.astype("<f8").tobytes()
