"""The repairs of cumulative cases and deaths, in the order in which they are made."""

from typing import NamedTuple

import numpy as np

from sirdc_jax.data.repairs.dumps import spread_dumps
from sirdc_jax.data.repairs.falls import mend_falls
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.repairs.silence import unreported
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Mask, Series, at, first_day, interpolate, last_day, previous

#: Rows are repaired in blocks of about this many cells, which stay in the processor's cache.
_BLOCK_CELLS = 1 << 17


class Counts(NamedTuple):
    """One series of some regions, before and after repair.

    Attributes:
        published: Cumulative counts with gaps.
        repaired: Finite and non-decreasing; level after the last report.
        assumed: The daily counts that are assumed after the last report.
        unreported_days: How many days at the end have no report.
    """

    published: Series
    repaired: Series
    assumed: Series
    unreported_days: np.ndarray

    def extended(self, population: np.ndarray) -> Series:
        """The repaired counts with the assumed ones added, as far as there are people."""
        rows = np.flatnonzero(self.assumed.any(axis=1))
        room = np.maximum(population[rows] - self.repaired[rows, -1], 0)[:, None]
        values = self.repaired.copy()
        values[rows] += np.fmin(np.cumsum(self.assumed[rows], axis=1), room)
        return values


def repair_counts(
    cases: Series, deaths: Series, periods: dict[str, int], rules: DataRules, log: RepairLog
) -> tuple[Counts, Counts]:
    """Repair every row by itself. A day without a report of cases has none of deaths either."""
    shape = cases.shape
    both = [_unrepaired(cases), _unrepaired(deaths)]
    paces = [periods.get(series, 1) for series in ("cases", "deaths")]
    step = max(_BLOCK_CELLS // shape[1], 1)
    for row in range(0, shape[0], step):
        blocks = [Counts(*(array[row : row + step] for array in counts)) for counts in both]
        silent = _repair(
            blocks[0], None, paces[0], rules.dump_cases, rules, log.about("cases", row)
        )
        _repair(blocks[1], silent, paces[1], rules.dump_deaths, rules, log.about("deaths", row))
    return both[0], both[1]


def repair_series(values: Series, period: int, rules: DataRules, log: RepairLog) -> Counts:
    """Repair every row of one series, by the rules for cases."""
    counts = _unrepaired(values)
    _repair(counts, None, period, rules.dump_cases, rules, log)
    return counts


def _unrepaired(published: Series) -> Counts:
    shape = published.shape
    return Counts(published, np.empty(shape), np.zeros(shape), np.zeros(shape[0], int))


def _repair(
    counts: Counts,
    closed: Mask | None,
    period: int,
    smallest_dump: int,
    rules: DataRules,
    log: RepairLog,
) -> Mask:
    """Fill `counts` from its published values, and return the days that went unreported."""
    day = np.arange(counts.published.shape[1])
    values = mend_falls(counts.published, rules, log)
    known = ~np.isnan(values)
    first = first_day(known)
    filled = interpolate(values)
    rising = np.maximum.accumulate(filled, axis=1)
    log.days("fall", rising > filled + 1e-6, "held at the highest count so far")

    still = day > first[:, None]
    still[:, 1:] &= filled[:, 1:] == filled[:, :-1]
    silent = unreported(rising, still, first, rules)
    if closed is not None:
        silent |= closed & still
    last = last_day(known & ~silent)
    within = (day > first[:, None]) & (day < last[:, None])
    missing = np.isnan(counts.published) & within
    if period > 1:  # only the days on which a report was due
        missing &= (day - previous(~np.isnan(counts.published))) % period == 0
    log.days("missing_days", missing, "bridged by a straight line")
    rising = interpolate(np.where(silent, np.nan, rising))
    log.days("unreported_days", silent & within & (rising > filled), "the next report was spread")
    spread_dumps(rising, first, smallest_dump, rules, log)
    counts.repaired[:] = rising

    rows = np.flatnonzero((last >= 0) & (last < day[-1]))
    since = np.maximum(last[rows] - rules.rate_days, first[rows])
    rate = (at(rising, rows, last[rows]) - at(rising, rows, since)) / np.maximum(
        last[rows] - since, 1
    )
    counts.assumed[rows] = rate[:, None] * (day > last[rows, None])
    counts.unreported_days[rows] = day[-1] - last[rows]
    log.days("extended", counts.assumed > 0, "unreported at the end; continued at the recent rate")
    return silent | (~known & (day > first[:, None]) & (first[:, None] >= 0))
