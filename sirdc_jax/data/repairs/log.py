"""The table of repairs."""

import copy
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sirdc_jax.data.series import Mask

COLUMNS = ["location", "date", "series", "rule", "detail"]


class RepairLog:
    """Collects what was changed in the series of some locations."""

    def __init__(self, locations: Iterable[str], dates: pd.DatetimeIndex) -> None:
        self._locations = np.asarray(locations, dtype=object)
        self._dates = dates
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._series, self._first_row = "", 0

    def about(self, series: str, first_row: int = 0) -> "RepairLog":
        """A view that writes to this log, about one series of the rows from `first_row` on."""
        view = copy.copy(self)
        view._series, view._first_row = series, first_row
        return view

    def of_rows(self, rows: np.ndarray | slice) -> "RepairLog":
        """A new log of some of the locations, with what has been recorded of them."""
        log = RepairLog(self._locations[rows], self._dates)
        place = np.full(len(self._locations), -1)
        place[rows] = np.arange(len(log._locations))
        for row, *rest in self._entries:
            kept = place[row] >= 0
            log._entries.append((place[row][kept], *(column[kept] for column in rest)))
        return log

    def add(
        self, rule: str, rows: np.ndarray, days: np.ndarray, detail: str, size: np.ndarray
    ) -> None:
        """Record one repair for each row and day. Its `size` fills the braces in `detail`."""
        if not len(rows):
            return
        sizes, which = np.unique(np.round(size), return_inverse=True)
        texts = np.array([detail.format(f"{value:,.0f}") for value in sizes], dtype=object)
        labels = (np.full(len(rows), label, dtype=object) for label in (self._series, rule))
        self._entries.append((rows + self._first_row, days, *labels, texts[which]))

    def days(self, rule: str, mask: Mask, detail: str) -> None:
        """Record the marked days of each row once: on the first of them, with their number."""
        rows = np.flatnonzero(mask.any(axis=1))
        marked = mask[rows]
        self.add(rule, rows, marked.argmax(axis=1), detail + " (days: {})", marked.sum(axis=1))

    def table(self, chosen: np.ndarray) -> pd.DataFrame:
        """The repairs of the chosen rows, by location and then by date."""
        none = (np.empty(0, int),) * 2 + (np.empty(0, object),) * 3
        rows, days, *texts = map(np.concatenate, zip(none, *self._entries, strict=True))
        order = np.lexsort((days, rows))
        order = order[chosen[rows[order]]]
        columns = [self._locations[rows[order]], self._dates[days[order]]]
        table = pd.DataFrame(dict(zip(COLUMNS, columns + [t[order] for t in texts], strict=True)))
        return table.astype(dict.fromkeys(["location", "series", "rule", "detail"], str))
