"""The table of repairs."""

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

    def add(
        self,
        rows: np.ndarray,
        days: np.ndarray,
        series: str,
        rule: str,
        detail: str,
        size: np.ndarray,
    ) -> None:
        """Record one repair for each row and day. Its `size` fills the braces in `detail`."""
        sizes, which = np.unique(np.round(size), return_inverse=True)
        texts = np.array([detail.format(f"{value:,.0f}") for value in sizes], dtype=object)
        labels = (np.full(len(rows), label, dtype=object) for label in (series, rule))
        self._entries.append((rows, days, *labels, texts[which]))

    def runs(self, mask: Mask, series: str, rule: str, detail: str) -> None:
        """Record each run of marked days once, on its first day, with its length as the size."""
        marked = np.flatnonzero(mask.any(axis=1))
        rows, edges = np.nonzero(np.diff(mask[marked], axis=1, prepend=False, append=False))
        self.add(marked[rows[::2]], edges[::2], series, rule, detail, edges[1::2] - edges[::2])

    def table(self) -> pd.DataFrame:
        """The repairs by location, then by date."""
        none = (np.empty(0, int),) * 2 + (np.empty(0, object),) * 3
        rows, days, *texts = map(np.concatenate, zip(none, *self._entries, strict=True))
        order = np.lexsort((days, rows))
        columns = [self._locations[rows[order]], self._dates[days[order]]]
        table = pd.DataFrame(dict(zip(COLUMNS, columns + [t[order] for t in texts], strict=True)))
        return table.astype(dict.fromkeys(["location", "series", "rule", "detail"], str))
