"""The day of each cell of a sheet, and the day on which each row was published."""

import re

import numpy as np
import pandas as pd

from sirdc_jax.data.reading.dates import parse_dates
from sirdc_jax.data.reading.layouts import JHU, JHU_GLOBAL, JHU_TESTS, USAFACTS
from sirdc_jax.data.reading.options import Options, plain
from sirdc_jax.data.reading.sheet import Sheet, Texts
from sirdc_jax.data.reading.timestamps import local_days
from sirdc_jax.data.reading.weeks import week_ends
from sirdc_jax.errors import InputError

_WEEK_START = re.compile(r"week.*(start|begin|commenc)|(start|begin).*week")


def sheet_days(sheet: Sheet, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """The sheet's days in order, and each cell's index in them, as one row or as one column."""
    layout = sheet.layout
    usual = "mdy" if layout.publisher in (JHU, JHU_GLOBAL, JHU_TESTS, USAFACTS) else None
    if layout.days:

        def in_header(index: int, problem: str) -> InputError:
            return InputError(f"{sheet.name}, header of column {layout.days[index] + 1}: {problem}")

        texts = [sheet.header[column] for column in layout.days]
        dates = parse_dates(texts, options.date_order, usual, in_header)
        days, day = np.unique(dates, return_inverse=True)
        return days, day[None, :]
    if "date" not in layout.columns:
        return np.empty(0, "datetime64[D]"), np.zeros((1, 1), int)
    column = layout.columns["date"]
    codes, values = _with_years(sheet, sheet.texts(column))

    def in_column(index: int, problem: str) -> InputError:
        return sheet.error(int((codes == index).argmax()), column, problem)

    texts = local_days(list(values), options.time_zone, in_column)
    if weeks := week_ends(texts, sheet.header[column], options.week_system, in_column):
        texts = weeks[0]
        sheet.notes.append(f"{sheet.name}: {weeks[1]}")
    days, day = np.unique(
        parse_dates(texts, options.date_order, usual, in_column), return_inverse=True
    )
    weekly = not (np.diff(days).astype(int) % 7).any()
    if not weeks and weekly and _WEEK_START.search(plain(sheet.header[column])):
        days = days + np.timedelta64(6, "D")
        sheet.notes.append(f"{sheet.name}: each week's counts were dated on its last day.")
    return days, day[codes, None]


def published_days(sheet: Sheet, options: Options) -> np.ndarray:
    """The day on which each row was published."""
    column = sheet.layout.columns["as_of"]
    codes, values = sheet.texts(column)

    def in_column(index: int, problem: str) -> InputError:
        remedy = "Or give --column as_of= if it is not the day of publication."
        return sheet.error(int((codes == index).argmax()), column, f"{problem} {remedy}")

    texts = local_days(list(values), options.time_zone, None)
    return parse_dates(texts, options.date_order, None, in_column, calendar=False)[codes]


def _with_years(sheet: Sheet, weeks: Texts) -> Texts:
    """Week numbers joined to a column of years, as 2020-37; any other dates as they are."""
    if "year" not in sheet.layout.columns or any(len(text) > 2 for text in weeks.values):
        return weeks
    years = sheet.texts(sheet.layout.columns["year"])
    codes, pairs = pd.factorize(years.codes.astype(np.int64) * len(weeks.values) + weeks.codes)
    year, week = np.divmod(pairs, len(weeks.values))
    return Texts(codes, years.values[year] + "-" + weeks.values[week])
