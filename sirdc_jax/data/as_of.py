"""The as-of date, and the panel as it stood on that day."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from sirdc_jax.data.date_text import date_argument
from sirdc_jax.data.panel import Panel
from sirdc_jax.data.series import Series
from sirdc_jax.errors import InputError

#: A version is current for this long after it is published, and a report until it is published.
_PUBLISHING_LAG = datetime.timedelta(days=14)


def resolve_as_of(panel: Panel, as_of: object, notes: list[str] | None = None) -> datetime.date:
    """The as-of date, checked against the data.

    By default it is the last day with both cases and deaths, or with those of them that the
    input has. For versioned input it is the day of the last version, if that followed soon after.
    """
    first, last = panel.dates[0].date(), panel.dates[-1].date()
    if as_of is None:
        return _default(panel, [] if notes is None else notes)
    day = date_argument("--as-of", as_of, last)
    if panel.versions is not None:
        last = max(last, panel.versions[-1].date()) + _PUBLISHING_LAG
    if not first <= day <= last:
        source = ", ".join(list(panel.sources)[:4]) or "the data"
        raise InputError(
            f"The as-of date {day} is outside {source}. Give an --as-of from {first} to {last}."
        )
    return day


def _default(panel: Panel, notes: list[str]) -> datetime.date:
    last = panel.dates[-1].date()
    for series, values in (("cases", panel.cases), ("deaths", panel.deaths)):
        if not np.isnan(values[:, -1]).all():
            continue
        reported = panel.dates[~np.isnan(values).all(axis=0)]
        if len(reported) and reported[-1].date() < last:
            last = reported[-1].date()
            if panel.versions is None:
                notes.append(f"The {series} end on {last}, so nothing later is used.")
    if panel.versions is None:
        return last
    published = panel.versions[-1].date()
    if published - last <= _PUBLISHING_LAG:
        return max(published, last)
    notes.append(
        f"The counts end on {last} and are used as revised by {published}. "
        f"Give --as-of {last} to see them as they stood that day."
    )
    return last


def seen_on(panel: Panel, as_of: object, notes: list[str]) -> Panel:
    """What had been published by the as-of date, on a calendar that ends on it."""
    day = resolve_as_of(panel, as_of, notes)
    if as_of is not None:
        panel = panel.known_on(day)
    days = (day - panel.dates[0].date()).days + 1
    if days < 1:
        raise InputError(f"No count of {day} or before had been published. Give a later --as-of.")

    def cut(values: Series) -> Series:
        short = days - values.shape[1]
        if short <= 0:
            return values[:, :days]
        return np.pad(values, ((0, 0), (0, short)), constant_values=np.nan)

    testing, admissions = panel.testing, panel.admissions
    return replace(
        panel,
        dates=panel.dates[:days]
        if days <= len(panel.dates)
        else pd.date_range(panel.dates[0], periods=days).as_unit(panel.dates.unit),
        cases=cut(panel.cases),
        deaths=cut(panel.deaths),
        testing=testing
        and replace(
            testing,
            positives=cut(testing.positives),
            tests=cut(testing.tests),
            positivity=cut(testing.positivity),
        ),
        admissions=admissions and replace(admissions, counts=cut(admissions.counts)),
    )
