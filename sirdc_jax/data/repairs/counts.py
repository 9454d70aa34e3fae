"""The repairs of cumulative cases and deaths, in the order in which they are made."""

from typing import NamedTuple

import numpy as np

from sirdc_jax.data.repairs.dumps import spread_dumps
from sirdc_jax.data.repairs.falls import mend_falls
from sirdc_jax.data.repairs.late_dumps import spread_late_dumps
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.repairs.silence import newly_weekly, unreported
from sirdc_jax.data.repairs.trend import recent_trend, tilt_last_report
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Mask, Series, at, first_day, interpolate, last_day, previous

#: Rows are repaired in blocks of about this many cells, which stay in the processor's cache.
_BLOCK_CELLS = 1 << 17
#: A level rate over this many days at the end, assumed or spread, would hide a rise.
_LEVEL_DAYS = 4


class Counts(NamedTuple):
    """One series of some regions, before and after repair.

    Attributes:
        published: Cumulative counts with gaps.
        repaired: Finite and non-decreasing; level after the last report.
        assumed: The daily counts that are assumed after the last report.
        unreported_days: How many days at the end have no report.
        first: The day of the first report, or -1.
    """

    published: Series
    repaired: Series
    assumed: Series
    unreported_days: np.ndarray
    first: np.ndarray

    @property
    def last(self) -> np.ndarray:
        """The day of each row's last report."""
        return self.repaired.shape[1] - 1 - self.unreported_days

    def extended(self, population: np.ndarray) -> Series:
        """The repaired counts with the assumed ones added, as far as there are people."""
        values = self.repaired.copy()
        days = slice(self.assumed.any(axis=0).argmax(), None)
        rows = np.flatnonzero(self.assumed[:, days].any(axis=1))
        room = np.maximum(population[rows] - self.repaired[rows, -1], 0)[:, None]
        values[rows, days] += np.fmin(np.cumsum(self.assumed[rows, days], axis=1), room)
        return values


class _Kind(NamedTuple):
    """What the repairs need to know of a series."""

    name: str
    period: int


def repair_counts(
    cases: Series, deaths: Series, periods: dict[str, int], rules: DataRules, log: RepairLog
) -> tuple[Counts, Counts]:
    """Repair every row by itself. A day without a report of cases has none of deaths either."""
    shape = cases.shape
    both = {"cases": _unrepaired(cases), "deaths": _unrepaired(deaths)}
    step = max(_BLOCK_CELLS // shape[1], 1)
    for row in range(0, shape[0], step):
        closed = None
        for name, counts in both.items():
            block = Counts(*(array[row : row + step] for array in counts))
            kind = _Kind(name, periods.get(name, 1))
            closed = _repair(block, closed, kind, rules, log.about(name, row))
    return both["cases"], both["deaths"]


def repair_admissions(values: Series, period: int, rules: DataRules, log: RepairLog) -> Counts:
    """Repair every row of admissions by itself."""
    counts = _unrepaired(values)
    _repair(counts, None, _Kind("admissions", period), rules, log.about("admissions"))
    return counts


def _unrepaired(published: Series) -> Counts:
    shape = published.shape
    return Counts(published, np.empty(shape), np.zeros(shape), *np.zeros((2, shape[0]), int))


def _repair(
    counts: Counts, closed: Mask | None, kind: _Kind, rules: DataRules, log: RepairLog
) -> Mask:
    """Fill `counts` from its published values, and return the days that went unreported."""
    day = np.arange(counts.published.shape[1])
    values = mend_falls(counts.published, rules, log)
    known = ~np.isnan(values)
    counts.first[:] = first = first_day(known)
    filled = interpolate(values)
    rising = np.maximum.accumulate(filled, axis=1)
    log.days("fall", rising > filled + 1e-6, "held at the highest count so far")

    begun = day > np.where(first < 0, len(day), first)[:, None]
    still = begun.copy()
    still[:, 1:] &= filled[:, 1:] == filled[:, :-1]
    silent = unreported(rising, still, first, rules)
    switched = np.zeros(len(first), bool)
    if kind == ("cases", 1):
        switched = newly_weekly(rising, still & known, silent, log)
    if closed is not None:
        silent |= closed & still
    reports = known & ~silent
    last = last_day(reports)
    within = begun & (day < last[:, None])
    missing = np.isnan(counts.published) & within
    if kind.period > 1:  # only the days on which a report was due
        missing &= (day - previous(~np.isnan(counts.published))) % kind.period == 0
    log.days("missing_days", missing, "bridged by a straight line")
    rising = interpolate(np.where(silent, np.nan, rising))
    log.days("unreported_days", silent & within & (rising > filled), "the next report was spread")
    smallest = rules.dump_deaths if kind.name == "deaths" else rules.dump_cases
    spread_dumps(rising, first, smallest, kind.name == "cases", rules, log)
    if kind.name == "cases":
        spread_late_dumps(rising, first, last, kind.period, rules, log)
    counts.repaired[:] = rising
    counts.unreported_days[:] = np.where(last >= 0, day[-1] - last, 0)
    _extend(counts, reports, switched, kind, rules, log)
    return silent | (~known & begun)


def _extend(
    counts: Counts,
    reports: Mask,
    switched: np.ndarray,
    kind: _Kind,
    rules: DataRules,
    log: RepairLog,
) -> None:
    """Assume the days after each row's last report: at the recent rate, or along the trend.

    Cases follow their trend where reports are weekly or cells are empty, and where a level end
    would hide a plain rise. A count that only stands still for a day or two stays level.
    """
    rising, day = counts.repaired, np.arange(counts.repaired.shape[1])
    rows = np.flatnonzero(counts.first >= 0)
    first, last, waited = counts.first[rows], counts.last[rows], counts.unreported_days[rows]
    since = np.maximum(last - rules.rate_days, first)
    rate = (rising[rows, last] - rising[rows, since]) / np.maximum(last - since, 1)
    days = day[len(day) - waited.max(initial=0) :]
    assumed = rate[:, None] * (days > last[:, None])

    if kind.name == "cases":
        covered = first_day(at(reports, rows, last[:, None] - np.arange(1, 8))) + 1
        trend = recent_trend(rising, rows, first, last)
        empty = np.isnan(counts.published[rows, -1]) | (kind.period > 1) | switched[rows]
        hidden = trend.rising & (np.maximum(covered - 1, waited) >= _LEVEL_DAYS)
        chosen = (empty | hidden) & (waited <= rules.stopped_days) & (trend.growth != 0)
        after = np.clip(days - last[:, None], 0, rules.stopped_days)
        assumed[chosen] = (trend.on(after) * (after > 0))[chosen]
        tilted = chosen & (covered > 1)
        tilt_last_report(
            rising, rows[tilted], (last - covered)[tilted], last[tilted], trend.growth[tilted]
        )
        detail = "the last days follow the trend of the weeks before ({}% a week)"
        chosen &= (waited > 0) | (kind.period == 1)  # every weekly table is spread so
        growth = 100 * np.expm1(7 * trend.growth[chosen])
        log.add("trend", rows[chosen], last[chosen], detail, growth)
    counts.assumed[rows, len(day) - len(days) :] = assumed
    some = (rate > 0) & (waited > 0)
    detail = "unreported at the end; continued at the recent rate (days: {})"
    log.add("extended", rows[some], last[some] + 1, detail, waited[some])
