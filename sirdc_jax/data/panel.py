"""The input as it was published: every region on one calendar, with nothing repaired."""

import datetime
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
import pandas as pd
from jaxtyping import Float

from sirdc_jax import limits
from sirdc_jax.data.date_text import date_argument
from sirdc_jax.errors import InputError


def check_size(regions: int, days: int, what: str) -> None:
    """Refuse a panel beyond the stated limits, before its arrays are made."""
    for size, limit, unit in (
        (regions, limits.MAX_REGIONS, "regions"),
        (days, limits.MAX_DAYS, "days"),
        (regions * days, limits.MAX_REGION_DAYS, "region-days"),
    ):
        if size > limit:
            why = " with this machine's memory (SIRDC_MEMORY_GIB overrides it)" * ("-" in unit)
            raise InputError(
                f"{what} has {size:,} {unit}, and the limit is {limit:,}{why}. "
                "Split it by place or by time."
            )


@dataclass(frozen=True, eq=False)
class TestingSeries:
    """Testing data on the panel's calendar, NaN where nothing was published.

    Attributes:
        groups: The group of each row. Rows of one group are pooled.
        positives: Cumulative positive results.
        tests: Cumulative tests.
        positivity: The daily share of positive tests, for input that gives it directly.
    """

    groups: np.ndarray
    positives: Float[np.ndarray, "row day"]
    tests: Float[np.ndarray, "row day"]
    positivity: Float[np.ndarray, "row day"]


@dataclass(frozen=True, eq=False)
class AdmissionSeries:
    """Cumulative hospital admissions, NaN where nothing was published, as between weekly reports.

    New admissions are summed from a zero on the day before their first period.

    Attributes:
        locations: For each row, a region's location or else a group's id.
        counts: The days of the panel's calendar.
        earlier: The days just before it, where admissions begin before the cases and deaths.
    """

    locations: np.ndarray
    counts: Float[np.ndarray, "row day"]
    earlier: Float[np.ndarray, "row earlier_day"] | None = None


class History(Protocol):
    """The versions of an input that has an `as_of` column."""

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The days of publication, in order."""

    def panel_on(self, day: np.datetime64) -> "Panel":
        """The panel of the rows that were published by a day."""

    def content(self) -> Iterable[bytes]:
        """Every version's values, in an order that does not depend on the file's."""


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Cumulative cases, deaths and admissions of many regions, from `read` or `simulate`.

    Attributes:
        dates: Consecutive days.
        regions: One row per region, sorted by `location`, with `name`, `group`, `population`
            (NaN if unknown), `kind` and `area`. `kind` is `region`, `area` (reported in place of
            counties), `city` (reported apart from the counties it lies in) or `unallocated`.
            `area` is the location of the combined area that holds a county, or empty.
        cases: Cumulative cases, NaN where nothing was published: everywhere, if there are none.
        deaths: Cumulative deaths, likewise.
        testing: Tests, if the input has any.
        us: Whether the groups are the postal codes of US states.
        us_publisher: Whether the counts are in a US publisher's layout, to which
            `DataRules.us_start` applies.
        duplicates: Cells that were repeated, coded as missing or suppressed: `location, date,
            series, rule, detail`.
        notes: Sentences about how the input was read.
        sources: The SHA-256 of each input, by file name.
        simulated: Whether the data are simulated.
        admissions: Hospital admissions, if the input has any.
        incident: For `cases`, `deaths` and `admissions`, the locations whose counts were given
            per day or week and summed here. Their first value is their first period's count, and
            their totals lack whatever belonged to an empty day.
        history: The earlier versions, for `known_on`. The arrays above are the last version.
    """

    dates: pd.DatetimeIndex
    regions: pd.DataFrame
    cases: Float[np.ndarray, "region day"]
    deaths: Float[np.ndarray, "region day"]
    testing: TestingSeries | None = None
    us: bool = False
    us_publisher: bool = False
    duplicates: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    sources: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    admissions: AdmissionSeries | None = None
    incident: dict[str, frozenset[str]] = field(default_factory=dict)
    history: History | None = None

    @property
    def versions(self) -> pd.DatetimeIndex | None:
        """The days on which versions were published, in order; None without an `as_of` column."""
        return None if self.history is None else self.history.dates

    def known_on(self, date: str | datetime.date | np.datetime64) -> "Panel":
        """The data as published by a day. Tables without versions are kept whole.

        The regions, their populations and the calendar are those of the rows then published.

        Raises:
            InputError: If no count had been published by then.
        """
        if self.history is None:
            return self
        day = np.datetime64(date_argument("--as-of", date, self.dates[-1].date()), "D")
        if not (self.history.dates > day).any():
            return self
        return replace(self.history.panel_on(day), sources=self.sources, simulated=self.simulated)

    def has(self, series: str) -> bool:
        """Whether any `cases`, `deaths` or `admissions` were published."""
        if series == "admissions":
            return self.admissions is not None
        return not np.isnan(getattr(self, series)).all()

    def is_incident(self, series: str) -> np.ndarray:
        """For each region, whether its `cases` or `deaths` were given as new counts."""
        return self.regions["location"].isin(self.incident.get(series, ())).to_numpy()

    def fingerprint(self) -> str:
        """A SHA-256 of the content, equal for the same data however they were saved."""
        digest = hashlib.sha256()
        about = (self.dates[0].date(), len(self.dates), self.us, self.us_publisher, self.simulated)
        digest.update(repr(about).encode())
        digest.update(self.regions.to_csv(index=False, lineterminator="\n").encode())
        arrays = [self.cases, self.deaths]
        if self.testing is not None:
            digest.update("\n".join(self.testing.groups).encode())
            arrays += [self.testing.positives, self.testing.tests, self.testing.positivity]
        if self.admissions is not None:
            digest.update("\n".join(["admissions", *self.admissions.locations]).encode())
            arrays += [
                a for a in (self.admissions.counts, self.admissions.earlier) if a is not None
            ]
        for series in ("cases", "deaths"):  # new counts differ from totals only across a gap
            gaps = self.is_incident(series) & np.isnan(getattr(self, series)).any(axis=1)
            digest.update(
                np.flatnonzero(gaps).astype("<i8").tobytes() + series.encode() * gaps.sum()
            )
        for piece in self.history.content() if self.history else ():
            digest.update(piece)
        for values in arrays:
            # NaN and zero each have more than one bit pattern.
            digest.update(np.where(np.isnan(values), -np.inf, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        tested = 0 if self.testing is None else len(set(self.testing.groups))
        more = f"admissions={len(self.admissions.locations):,}, " if self.admissions else ""
        more += "" if self.versions is None else f"versions={len(self.versions):,}, "
        return (
            f"Panel({'simulated, ' if self.simulated else ''}regions={len(self.regions):,}, "
            f"groups={self.regions['group'].nunique():,}, groups with tests={tested:,}, "
            f"{more}{self.dates[0].date()} to {self.dates[-1].date()})"
        )
