"""The input as it was published: every region on one calendar, with nothing repaired."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Float

from sirdc_jax import limits
from sirdc_jax.errors import InputError


def check_size(regions: int, days: int, what: str) -> None:
    """Refuse a panel beyond the stated limits, before its arrays are made."""
    for size, limit, unit in (
        (regions, limits.MAX_REGIONS, "regions"),
        (days, limits.MAX_DAYS, "days"),
        (regions * days, limits.MAX_REGION_DAYS, "region-days"),
    ):
        if size > limit:
            raise InputError(
                f"{what} has {size:,} {unit}, and the limit is {limit:,}. "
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


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Cumulative cases and deaths of many regions, from `read` or `simulate`.

    Attributes:
        dates: Consecutive days.
        regions: One row per region, sorted by `location`, with `name`, `group`, `population`
            (NaN if unknown), `kind` and `area`. `kind` is `region`, `area` (reported in place of
            counties), `city` (reported apart from the counties it lies in) or `unallocated`.
            `area` is the location of the combined area that holds a county, or empty.
        cases: Cumulative cases, NaN where nothing was published.
        deaths: Cumulative deaths, likewise.
        testing: Tests, if the input has any.
        us: Whether the groups are the postal codes of US states.
        us_publisher: Whether the counts are in a US publisher's layout, to which
            `DataRules.us_start` applies.
        duplicates: Rows that were given more than once: `location, date, series, detail`.
        notes: Sentences about how the input was read.
        sources: The SHA-256 of each input, by file name.
        simulated: Whether the data are simulated.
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
        for values in arrays:
            # NaN and zero each have more than one bit pattern.
            digest.update(np.where(np.isnan(values), -np.inf, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        tested = 0 if self.testing is None else len(set(self.testing.groups))
        return (
            f"Panel({'simulated, ' if self.simulated else ''}regions={len(self.regions):,}, "
            f"groups={self.regions['group'].nunique():,}, groups with tests={tested:,}, "
            f"{self.dates[0].date()} to {self.dates[-1].date()})"
        )
