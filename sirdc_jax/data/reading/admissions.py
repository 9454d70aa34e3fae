"""Hospital admissions, which may have a calendar and a level of their own."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data.panel import AdmissionSeries, check_size
from sirdc_jax.data.reading.merging import Grid, calendar
from sirdc_jax.data.reading.parts import Part
from sirdc_jax.data.series import first_day

_WEEK = 7


class Admissions(NamedTuple):
    """Cumulative admissions on their own days, and the rows that were given as new counts."""

    locations: np.ndarray
    days: np.ndarray
    counts: np.ndarray
    incident: np.ndarray

    def on(self, days: np.ndarray) -> AdmissionSeries:
        """The series on a calendar that ends no earlier than its own."""
        whole = calendar(min(days[0], self.days[0]), days[-1])
        counts = np.full((len(self.locations), len(whole)), np.nan)
        counts[:, (self.days - whole[0]).astype(int)] = self.counts
        before = len(whole) - len(days)
        earlier = counts[:, :before] if before else None
        return AdmissionSeries(self.locations, counts[:, before:], earlier)


def gather_admissions(parts: list[Part], ids: set[str], notes: list[str]) -> Admissions | None:
    """The admissions of the regions and groups with these `ids`, if there are any."""
    parts = [part for part in parts if part.has("admissions")]
    given = {location for part in parts for location in part.places["location"].tolist()}
    locations = np.array(sorted(ids & given), dtype=object)
    if not len(locations):
        return None
    first = min(part.days[0] for part in parts) - np.timedelta64(_WEEK, "D")
    days = calendar(first, max(part.days[-1] for part in parts))
    check_size(len(locations), len(days) - _WEEK, " with ".join(part.name for part in parts[:4]))
    counts, incident = Grid(pd.Index(locations), days, notes).cumulative(parts, "admissions")
    _start_from_zero(counts, np.flatnonzero(incident), parts)
    known = ~np.isnan(counts)
    if not known.any():
        return None
    rows, start = known.any(axis=1), known.any(axis=0).argmax()
    return Admissions(locations[rows], days[start:], counts[rows, start:], incident[rows])


def _start_from_zero(counts: np.ndarray, rows: np.ndarray, parts: list[Part]) -> None:
    """Put a zero before each row's first period, so that differences keep its count."""
    known = ~np.isnan(counts[rows])
    first = first_day(known)
    known[np.arange(len(rows)), first] = False
    second = first_day(known)
    weekly_table = all(
        len(p.days) > 1 and np.diff(p.days).min().astype(int) >= _WEEK for p in parts
    )
    weekly = weekly_table | (second - first == _WEEK)
    counts[rows, first - np.where(weekly, _WEEK, 1)] = 0.0
